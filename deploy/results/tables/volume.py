"""The message volume of each scheme, which `--show-bytes` prints."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from typing import Any

from ....common.wire.byte_counts import BETWEEN, DOWN, UP
from ..summary import Summary, per_slot
from . import formats
from .table import Column, Table

Figures = Mapping[str, Any]


def _bytes_per_slot(direction: str, figures: Figures) -> float:
    sent = sum(row["bytes"] for row in figures["backhaul_traffic"] if row["direction"] == direction)
    return float(sent / figures["scored_slots"])


def _busiest_bps(slot_ms: float, figures: Figures) -> float:
    """A message between two BSs takes up the links of both."""
    by_bs: Counter[int] = Counter()
    for row in figures["backhaul_traffic"]:
        by_bs[row["agent"]] += row["bytes"]
        if "to" in row:
            by_bs[row["to"]] += row["bytes"]
    seconds = figures["scored_slots"] * slot_ms / 1000
    return float(8 * max(by_bs.values(), default=0) / seconds)


def volume_table(summary: Summary) -> Table:
    def way(title: str, direction: str, explanation: str) -> Column:
        return Column(title, partial(_bytes_per_slot, direction), formats.number, explanation, "B/slot")

    columns = [
        Column("scheme", itemgetter("scheme"), words=True),
        way("up", UP, "from the base stations (BSs) to the coordinator, on the wire"),
        way("down", DOWN, "from the coordinator to the BSs"),
        way("between\nBSs", BETWEEN, "from one BS to another, counted once"),
        Column(
            "messages",
            lambda figures: per_slot(figures, "backhaul_messages"),
            formats.number,
            "of all three kinds",
            "/slot",
        ),
        Column(
            "hops",
            lambda figures: figures.get("hops"),
            explanation="the messages that must follow each other before a slot's beams",
            unit="/slot",
        ),
        Column(
            "busiest\nBS",
            partial(_busiest_bps, summary["scenario"]["slot_ms"]),
            formats.prefixed,
            "all that one BS sends and receives, as a mean over the run",
            "bit/s",
        ),
    ]
    records = [figures | {"scheme": name} for name, figures in summary["schemes"].items()]
    detail = "With --out or --json, backhaul_traffic has the bytes of each BS and each kind of message."
    return Table(columns, records, [detail])
