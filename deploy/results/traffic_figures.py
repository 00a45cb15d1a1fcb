"""The fields that a scheme's results have with traffic."""

from typing import Any

import numpy as np

from ...common.arrays import TINY
from ..testbed.scoreboard import Tally
from ..testbed.traffic.files import FileRecord

UPT_PERCENTS = range(101)


def traffic_figures(tallies: list[Tally], slot_s: float) -> dict[str, Any]:
    """Some take the place of fields of a full buffer: the EE is all delivered bits over all joules."""
    drops = [each.traffic for each in tallies if each.traffic is not None]
    files, seconds = FileRecord.pooled(each.files for each in drops), sum(each.slots for each in tallies) * slot_s
    bits, joules = np.array([(each.rate_bps.sum() * slot_s, each.consumed_w * slot_s) for each in tallies]).T
    percentiles = files.upt_percentiles_bps(UPT_PERCENTS)
    return {
        "ee_bit_per_joule": float(bits.sum() / (joules.sum() + TINY)),
        "ee_by_drop_bit_per_joule": (bits / (joules + TINY)).tolist(),
        "offered_bps": files.offered_bits / seconds,
        "delivered_bps": float(bits.sum()) / seconds,
        "upt_bps": files.upt_bps,
        "upt_5_bps": percentiles and percentiles[5],
        "latency_ms": files.latency_ms,
        "busy_share": float(np.mean([each.busy_share for each in drops])),
        "delivered_files": files.delivered,
        "unfinished_files": files.unfinished,
        "overloaded_users": sum(each.overloaded_users for each in drops),
        "upt_by_drop_bps": [each.files.upt_bps for each in drops],
        "upt_5_by_drop_bps": [(low := each.files.upt_percentiles_bps([5])) and low[0] for each in drops],
        "latency_by_drop_ms": [each.files.latency_ms for each in drops],
        "upt_percentiles_bps": percentiles,
        "power_by_state_w": {state: sum(each.joules[state] for each in drops) / seconds for state in drops[0].joules},
        "timeline": drops[0].timeline,
    }
