"""The fields that a scheme's results have with traffic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.algebra.arrays import TINY
from ..testbed.scoreboard import Tally
from ..testbed.traffic.files import FileRecord
from .intervals import Estimate, between, ratio_of_means, to_columns

UPT_PERCENTS = range(101)
_LOW_PERCENT = 5


def traffic_figures(tallies: list[Tally], slot_s: float) -> dict[str, Any]:
    """Some take the place of fields of a full buffer: the EE is all delivered bits over all joules."""
    drops = [each.traffic for each in tallies if each.traffic is not None]
    records = [each.files for each in drops]
    seconds = sum(each.slots for each in tallies) * slot_s
    files = FileRecord.pooled(records)
    bits, joules = np.array([(each.rate_bps.sum() * slot_s, each.consumed_w * slot_s) for each in tallies]).T
    upt, upt_by_drop = _mean_over_files([each.summed_upt_bps for each in records], [each.files for each in records])
    latency, latency_by_drop = _mean_over_files(
        [1000 * each.latency_s for each in records], [each.delivered for each in records]
    )
    return {
        "ee_bit_per_joule": float(bits.sum() / (joules.sum() + TINY)),
        "ee_by_drop_bit_per_joule": (bits / (joules + TINY)).tolist(),
        "offered_bps": files.offered_bits / seconds,
        "delivered_bps": float(bits.sum()) / seconds,
        **to_columns("upt", upt, "_bps"),
        **to_columns("upt_5", _low_upt(files, records), "_bps"),
        **to_columns("latency", latency, "_ms"),
        "busy_share": float(np.mean([each.busy_share for each in drops])),
        "delivered_files": files.delivered,
        "unfinished_files": files.unfinished,
        "unserved_files": files.files_up_to(0),
        "overloaded_users": sum(each.overloaded_users for each in drops),
        "backlog_share": sum(each.backlog_bits for each in drops) / (files.offered_bits + TINY),
        "upt_by_drop_bps": upt_by_drop,
        "upt_5_by_drop_bps": [(low := each.upt_percentiles_bps([_LOW_PERCENT])) and low[0] for each in records],
        "latency_by_drop_ms": latency_by_drop,
        "upt_percentiles_bps": files.upt_percentiles_bps(UPT_PERCENTS),
        "power_by_state_w": {state: sum(each.joules[state] for each in drops) / seconds for state in drops[0].joules},
        "timeline": drops[0].timeline,
    }


def _mean_over_files(sums: Sequence[float], files: Sequence[int]) -> tuple[Estimate | None, list[float | None]]:
    """Over all drops, and in each."""
    by_drop = [summed / count if count else None for summed, count in zip(sums, files, strict=True)]
    return ratio_of_means(sums, files) if any(files) else None, by_drop


def _low_upt(pooled: FileRecord, drops: Sequence[FileRecord]) -> Estimate | None:
    """With Woodruff's interval, from how the share of such slow files varies between drops."""
    if (found := pooled.upt_percentiles_bps([_LOW_PERCENT])) is None:
        return None
    below = ratio_of_means([100 * each.files_up_to(found[0]) for each in drops], [each.files for each in drops])
    if below.half is None:
        return Estimate(found[0])
    ends = pooled.upt_percentiles_bps(np.clip([_LOW_PERCENT - below.half, _LOW_PERCENT + below.half], 0, 100))
    return between(found[0], *ends or found * 2)
