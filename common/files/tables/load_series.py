"""Each cell's loads in the order of time, with one value for each time."""

from dataclasses import dataclass

import numpy as np

from ...algebra.arrays import Bools, Floats, Ints
from ...checks.errors import InputError
from ...checks.notices import notice
from .load_times import DAY_H, LoadTimes, is_night
from .load_values import IF_NO_TRAFFIC, LoadValues
from .table import Table, label


@dataclass(frozen=True, eq=False)
class Series:
    hours: Floats
    """Rising."""
    loads: Floats
    """NaN where a row has no load."""
    rows: Ints
    """The table's first row for each time."""


def cell_series(table: Table, owners: Ints, times: LoadTimes, read: LoadValues, *, gaps_are_zero: bool) -> list[Series]:
    """One for each cell. `owners` has each row's cell, or −1 for a row that is left out."""
    rule = _rule_for_repeats(table, read)
    order = np.lexsort((times.hours, owners))
    ends = np.searchsorted(owners[order], np.arange(owners.max() + 2))
    series = []
    has_hour_twice = False
    has_partial_times = False
    for rows in np.split(order, ends)[1:-1]:
        hours, first, which, counts = np.unique(
            times.hours[rows], return_index=True, return_inverse=True, return_counts=True
        )
        is_measured = ~np.isnan(read.values[rows])
        measured = np.bincount(which, is_measured)
        sums = np.bincount(which, np.nan_to_num(read.values[rows]))
        twice = _hour_that_came_twice(hours, counts) if times.dated else np.zeros(len(hours), dtype=bool)
        has_hour_twice |= bool(twice.any())
        is_repeat = (measured > 1) & ~twice
        if rule is None and is_repeat.any():
            earlier, again = rows[(which == is_repeat.argmax()) & is_measured][:2]
            raise _repeated(table, owners, times, read, int(earlier), int(again))
        usual_count = counts[~twice].max() if rule else 1
        wanted = np.maximum(counts, usual_count) if rule else measured
        has_partial_times |= bool(((measured > 0) & (measured < wanted)).any())
        divisor = wanted if gaps_are_zero else measured
        loads = np.divide(sums, divisor, out=np.full(len(hours), np.nan), where=measured > 0)
        series.append(Series(hours, loads * usual_count if rule == "sum" else loads, rows[first]))
    if has_hour_twice:
        notice(f"{table.path} has an hour of the night twice, as when summer time ends: it gets the mean of both")
    if has_partial_times and not gaps_are_zero:
        notice(
            f"{table.path}: some times have fewer loads than others, and each missing one is taken to be like those "
            f"that are there. {IF_NO_TRAFFIC}"
        )
    return series


def _rule_for_repeats(table: Table, read: LoadValues) -> str | None:
    """mean or sum, if a cell may have several rows for one time."""
    rule = table.stated.options.get("repeats", "").lower()
    if rule not in ("", "mean", "sum"):
        raise InputError(f"load_columns has repeats:{rule}: give repeats:mean or repeats:sum")
    if not rule and table.stated.titles.get("cell") == []:
        return read.natural_rule
    return rule or None


def _hour_that_came_twice(hours: Floats, counts: Ints) -> Bools:
    """The times that have twice the rows of any other, if they lie within one hour of one night in a year."""
    twice: Bools = counts == counts.max()
    if twice.sum() > len(hours) / 4 or counts.max() != 2 * counts[~twice].max():
        return np.zeros_like(twice)
    nights = np.split(hours[twice], np.flatnonzero(np.diff(hours[twice]) > 300 * DAY_H) + 1)
    if all(np.ptp(night) < 1 and is_night(night) for night in nights):
        return twice
    return np.zeros_like(twice)


def _repeated(table: Table, owners: Ints, times: LoadTimes, read: LoadValues, earlier: int, again: int) -> InputError:
    """The refusal. It advises to keep one value of a column only where that leaves each cell one row for a time."""
    rule = read.natural_rule
    cures = [f"take their {rule} with {table.stated.flag(repeats=rule)}"]
    for title in table.unused if "rows" not in table.stated.options else ():
        cells = table.unused[title]
        if label(cells[earlier]) == label(cells[again]):
            continue
        for value in filter(None, (cells[earlier], cells[again])):
            is_kept = np.array([cell == value for cell in cells]) & (owners >= 0)
            if _has_each_time_once(owners, times.hours, is_kept):
                cures.append(f"keep one '{title}' with {table.stated.flag(rows=f'{title}={value}')}")
                break
    if not owners.any() and "cell" not in table.stated.titles:
        cures.append(f"if they are different cells, name their column as in {table.stated.flag(cell='TITLE')}")
    problem = f"an earlier row has the same time and cell (line {table.lines[earlier]})"
    return table.error(again, f"{problem}: {', or '.join(cures[:4])}")


def _has_each_time_once(owners: Ints, hours: Floats, is_kept: Bools) -> bool:
    """Whether the kept rows have all cells, most of the times, and no time twice for a cell."""
    if len(np.unique(owners[is_kept])) <= owners.max():
        return False
    if 2 * len(np.unique(hours[is_kept])) <= len(np.unique(hours)):
        return False
    return len(np.unique(np.column_stack([owners, hours])[is_kept], axis=0)) == int(is_kept.sum())
