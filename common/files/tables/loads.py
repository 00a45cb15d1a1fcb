"""A table of loads over a day or longer, for the network or for each cell, as the periods of one mean day.

The steps have a file each: the table's layout, its values, its times and its cells, then each cell's series of loads,
the spans of time that they stand for, and the mean day of those. docs/loads.md has the rules.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...algebra.arrays import Floats
from ...checks.notices import notice, report
from . import load_gaps
from .load_cells import NetworkCells, row_owners
from .load_series import Series, cell_series
from .load_spans import Spans, held_spans, sampled_spans, sampling_step
from .load_table import load_table
from .load_times import DAY_H, LoadTimes, load_times
from .load_values import LoadKind, LoadValues, load_values
from .mean_day import mean_day, times_of_day

__all__ = ["DAY_H", "Loads", "read_loads"]

_MOST_PERIODS = 96


@dataclass(frozen=True, eq=False)
class Loads:
    starts_h: Floats
    """(period,): rising from 0."""
    factors: Floats
    """(period, cell), or (period, 1) for the whole network. They multiply `load_bps`, unless they are volumes."""
    kind: LoadKind = "factor"
    """A "resource_share" is a factor whose title calls it a utilisation. With "volume", `factors` holds bit/s."""
    per_cell: bool = False
    """Whether the table gave each cell's load. If not, a volume is the whole network's total."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.starts_h, append=DAY_H)


def read_loads(
    path: Path,
    columns: object,
    cells: int,
    bs_labels: Sequence[str] | None,
    gaps: str = "skip",
    other_labels: Mapping[str, Sequence[str]] | None = None,
    *,
    is_a_selection: bool = False,
) -> Loads:
    """`columns` and `gaps` are the values of load_columns and load_gaps. `other_labels` are those of a `SiteList`."""
    gaps_are_zero = load_gaps.gaps_are_zero(gaps)
    network = NetworkCells(cells, bs_labels, other_labels or {}, is_a_selection)
    found = load_table(path, columns, network.known)
    table = found.table
    times = load_times(table)
    read = load_values(found)
    owners, cell_title = row_owners(table, network, read) or (np.zeros(len(table.lines), dtype=int), None)
    names = None if cell_title is None else network.shown

    series = cell_series(table, owners, times, read, gaps_are_zero=gaps_are_zero)
    load_gaps.refuse_busy_hours(table, series, times)
    spans = _spans(path, series, times, read)
    if gaps_are_zero:
        load_gaps.report_zeroed_gaps(table, spans)
        spans = [each.with_zero_in_gaps() for each in spans]
    else:
        load_gaps.refuse_unmeasured_cells(table, spans, names or [""])
        load_gaps.notice_skipped_gaps(table, spans, names)

    starts_h = times_of_day(spans)
    if len(starts_h) > _MOST_PERIODS:
        notice(f"{path} has {len(starts_h):,} times of day, so its loads are averaged over each hour")
        starts_h = np.arange(DAY_H)
    if np.ptp(times.hours[owners >= 0]) >= DAY_H:
        report(f"{path} is longer than a day, so it is folded to its mean day")
    report("; ".join([f"read {np.isfinite(read.values).sum():,} loads from {path}", *found.remarks(cell_title)]))
    means = np.column_stack([mean_day(each, starts_h) for each in spans])
    # Periods that are equal but for rounding errors must be simulated only once.
    decimals = 3 if read.kind == "volume" else 9
    return Loads(starts_h, means.round(decimals), read.kind, per_cell=names is not None)


def _spans(path: Path, series: list[Series], times: LoadTimes, read: LoadValues) -> list[Spans]:
    """With volumes turned into bit/s."""
    step_h = sampling_step(series, dated=times.dated, are_volumes=read.in_bits)
    if step_h is None:
        spans = [held_spans(each) for each in series]
        _doubt_steps(path, spans, read)
    else:
        spans = sampled_spans(series, step_h, times)
    if read.in_bits:
        return [replace(each, loads=each.loads / (3600 * each.hours)) for each in spans]
    return spans


def _doubt_steps(path: Path, spans: list[Spans], read: LoadValues) -> None:
    hours = np.unique(np.concatenate([each.edges_h[:-1] for each in spans]))
    rest_h = DAY_H - np.ptp(hours)
    if len(hours) > 1 and rest_h > max(3 * np.diff(hours).max(), DAY_H / 4):
        notice(
            f"the last row of {path} comes only {np.ptp(hours):.3g} hours after the first, "
            "and holds for the rest of the day"
        )
    lengths_h = np.concatenate([each.hours for each in spans])
    if read.in_bits and (len(hours) == 1 or np.ptp(lengths_h) > 0.01):
        notice(
            f"the rows of {path} have no regular period, so each volume is spread over the time until the next row, "
            f"which is up to {lengths_h.max():.3g} hours: if that is wrong, give a row for every period"
        )
