"""The main table: a row for each scheme of a run, or for each point and scheme of a sweep.

A column's record holds the scheme's row of results.csv, its fields of summary.json, and the swept values as `point`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..intervals import Estimate, from_columns, mean_of, quantile_of, ratio_of_means
from ..repeats import without_repeats
from ..rows import EE_UNIT, shown_reference
from ..summary import CELL_EDGE, jain_by_drop, per_slot, rates_by_drop
from ..sweep_results import SweepResults
from . import formats
from .notes import notes
from .table import Column, Table
from .traffic import against_first, traffic_columns

Record = Mapping[str, Any]


def results_table(results: SweepResults) -> Table:
    records = [
        result.get("schemes", {}).get(row["scheme"], {}) | row
        for _, result in results.points
        for row in results.rows_of(result)
    ]
    keys = list(results.manifest["over"])
    figures = [name for name in results.rows[0] if name not in keys and "_vs_first" not in name] if records else []
    kept = without_repeats(results.rows, keys, figures)
    records = [records[index] | {"point": values} for index, values in kept]
    names = [Column(key, partial(_swept, key), formats.setting, words=True) for key in results.manifest["over"]]
    names.append(Column("scheme", itemgetter("scheme"), words=True))
    weighted = "weighted\n" * results.weighted
    if results.manifest["predict_only"]:
        return Table([*names, *_predicted_columns(weighted)], records)
    reference = shown_reference(records) if len({record["scheme"] for record in records}) > 1 else None
    ee, share, *on_request = _ee_columns("" if results.has_traffic else weighted, reference)
    columns = [ee, share, against_first("ee_change", "EE", 3), *on_request, *_RATE_AND_POWER, *_FAIRNESS]
    if results.has_traffic:
        columns = traffic_columns(reference, ee, *on_request)
    return Table([*names, *columns, *_COSTS], records, notes(results))


def _swept(key: str, record: Record) -> Any:
    return record["point"][key]


def _predicted_ee(record: Record) -> Estimate | None:
    return from_columns(record, "predicted_ee", EE_UNIT)


def _predicted_columns(weighted: str) -> list[Column]:
    return [
        Column(
            f"predicted\n{weighted}EE",
            _predicted_ee,
            formats.mega(formats.with_interval),
            "the large-system prediction, ± 95% over drops",
            "Mbit/J",
        ),
        Column(
            "saturates\nat",
            itemgetter("saturation_power_dbm"),
            "{:.1f}".format,
            "the power limit above which the EE no longer rises",
            "dBm",
        ),
    ]


def _ee_columns(weighted: str, reference: str | None) -> list[Column]:
    ee = f"{weighted}EE".replace("\n", " ")
    rates = "Σ user's weight × rate" if weighted else "sum rate"
    return [
        Column(
            f"{weighted}EE",
            lambda record: from_columns(record, "ee", EE_UNIT),
            formats.mega(formats.with_interval),
            f"{rates} ÷ power drawn, slot by slot; 95% CI",
            "Mbit/J",
        ),
        Column(
            f"EE as %\nof {formats.short_name(reference)}",
            lambda record: from_columns(record, f"share_of_{reference}") if reference else None,
            formats.percent,
            f"{ee} ÷ {reference}'s, drop by drop; 95% CI",
        ),
        Column(
            f"{weighted}net EE",
            _net_ee,
            formats.mega(formats.known),
            f"{ee} with the power of CPU and backhaul counted",
            "Mbit/J",
            spare=1,
        ),
        Column(
            f"predicted\n{weighted}EE",
            _predicted_ee,
            formats.mega(formats.known),
            f"the large-system prediction of the {ee}",
            "Mbit/J",
            spare=8,
        ),
        Column(
            "active\nant.",
            lambda record: (
                mean_of(np.mean(record["active_antennas"], axis=1)) if "mean_active_antennas" in record else None
            ),
            formats.known,
            "the antennas that a base station keeps on",
            spare=1,
        ),
    ]


def _net_ee(record: Record) -> Estimate | None:
    """It is known no better than the EE, of which it is a part."""
    net = record.get("net_ee_bit_per_joule")
    ee = from_columns(record, "ee", EE_UNIT)
    return None if net is None or ee is None else ee * (net / (ee.value or 1))


def _if_scored(value: Callable[[Record], Any]) -> Callable[[Record], Any]:
    """A meter that has had no healthy slot has no drop."""
    return lambda record: value(record) if record["drops_used"] else None


def _sum_rates(record: Record) -> Any:
    return rates_by_drop(record).sum(axis=1)


def _power_drawn(record: Record) -> Estimate | None:
    """Releases up to 1.1.0 stored only the mean."""
    return mean_of(record.get("consumed_power_by_drop_w", [record["consumed_power_w"]]))


def _unweighted_ee(record: Record) -> Estimate:
    return ratio_of_means(_sum_rates(record), record.get("consumed_power_by_drop_w", record["consumed_power_w"]))


_RATE_AND_POWER = [
    Column(
        "sum\nrate",
        _if_scored(lambda record: mean_of(_sum_rates(record))),
        formats.mega(formats.known),
        "the bits delivered to all users, with no weights",
        "Mbit/s",
        spare=2,
    ),
    Column(
        "power\ndrawn",
        _if_scored(_power_drawn),
        formats.known,
        "by all base stations: amplifiers, circuits and static power",
        "W",
        spare=2,
    ),
    Column(
        "rate ÷\npower",
        _if_scored(_unweighted_ee),
        formats.mega(formats.known),
        "sum rate ÷ power drawn: all bits over all joules, unweighted",
        "Mbit/J",
        spare=2,
    ),
    Column(
        "power\nradiated",
        _if_scored(lambda record: mean_of([sum(map(sum, drop)) for drop in record["user_power_w"]])),
        formats.known,
        "the part of the power drawn that leaves the antennas",
        "W",
        spare=7,
    ),
]

_FAIRNESS = [
    Column(
        "5%\nrate",
        _if_scored(lambda record: quantile_of(rates_by_drop(record), CELL_EDGE)),
        formats.mega(partial(formats.known, digits=1, most_decimals=2)),
        "the mean rate that 95% of the users reach: the cell edge",
        "Mbit/s",
        spare=3,
    ),
    Column(
        "Jain",
        _if_scored(lambda record: mean_of(jain_by_drop(rates_by_drop(record)))),
        partial(formats.known, most_decimals=2),
        "the fairness index of the users' rates: 1 if all are equal",
        spare=5,
    ),
    Column(
        "users\noff",
        itemgetter("share_without_power"),
        "{:.0%}".format,
        "the share of the users who get no power",
        spare=6,
    ),
]

_COSTS = [
    Column(
        "backhaul",
        itemgetter("backhaul_bytes_per_slot"),
        formats.number,
        "bytes on the wire, in both directions, of all base stations",
        "B/slot",
    ),
    Column(
        "shared\ndata",
        lambda record: record.get("shared_data_bps") or None,
        formats.prefixed,
        "the users' data that is copied to their further serving BSs",
        "bit/s",
    ),
    Column(
        "payload",
        itemgetter("backhaul_payload_bytes_per_slot"),
        formats.number,
        "the numbers in those bytes; the rest is framing",
        "B/slot",
        spare=7,
    ),
    Column(
        "backhaul\nrate",
        itemgetter("backhaul_bps"),
        formats.prefixed,
        "the bytes on the wire over the simulated time",
        "bit/s",
        spare=9,
    ),
    Column("messages", itemgetter("backhaul_messages"), "{:,}".format, "on the backhaul, in the whole run", spare=10),
    Column(
        "CPU",
        lambda record: per_slot(record, "slot_cpu_seconds"),
        lambda seconds: formats.rough(seconds * 1e6),
        "time per slot in all processes, without a drop's setup",
        "µs",
        spare=4,
    ),
]
