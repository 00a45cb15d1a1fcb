"""Which cells a day has off, and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .day import spans_h
from .summary import Summary


@dataclass(frozen=True)
class Schedule:
    """Of one setting. All its schemes have the same cells off."""

    settings: dict[str, Any]
    names: list[str]
    """Of all its cells."""
    off_h: dict[int, list[tuple[float, float]]]
    """For each cell that is ever off, from and to which hours."""
    facts: dict[str, Any]
    """The field `switching_off` of its cases."""

    def name(self, bs: int) -> str:
        """For a sentence or a figure, where a bare number would say nothing."""
        return self.names[bs] if self.facts["bs_labels"] else f"cell {bs}"

    def hours_off(self, bs: int) -> float:
        return sum(end - start for start, end in self.off_h.get(bs, ()))


def schedules_of(day: Summary) -> list[Schedule]:
    """One for each setting in which a cell is ever off."""
    schedules: list[Schedule] = []
    for case in day["schemes"].values():
        # In a day of release 1.3, "auto" has other cells off in each drop. Only those that all agree on count here.
        is_off = np.array([period["off_share_by_cell"] for period in case["periods"]]).T == 1
        if not is_off.any() or any(each.settings == case["settings"] for each in schedules):
            continue
        facts = case.get("switching_off") or {"bs_labels": day["inputs"].get("bs_labels")} | (day["positions"] or {})
        names = [str(each) for each in facts["bs_labels"] or range(len(is_off))]
        off_h = {bs: spans_h(day["periods"]["start_h"], row.tolist()) for bs, row in enumerate(is_off) if row.any()}
        schedules.append(Schedule(case["settings"], names, off_h, facts))
    return schedules


def schedule_columns(day: Summary) -> list[str]:
    return ["cell", "from_h", "to_h", *next(iter(day["schemes"].values()))["settings"]]


def schedule_rows(day: Summary) -> Iterator[dict[str, Any]]:
    """The rows of schedule.csv."""
    for schedule in schedules_of(day):
        for bs, spans in schedule.off_h.items():
            for from_h, to_h in spans:
                yield {"cell": schedule.names[bs], "from_h": from_h, "to_h": to_h} | schedule.settings
