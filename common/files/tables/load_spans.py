"""How long each load lasts, and where the gaps are.

A table of *samples* has a row for each regular step, such as an hour. A row stands for one step, and a step with no row
is a gap. In a table of *steps*, such as two rows for 00:00 and 08:00, a row holds until the next.
In both, a row with no load is a gap.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...algebra.arrays import Bools, Floats, Ints
from .load_series import Series
from .load_times import DAY_H, LoadTimes

_FEWEST_STEPS = 4
_LONGEST_STEP_H = 6
_MOST_HANDWRITTEN_STEPS = 8


@dataclass(frozen=True, eq=False)
class Spans:
    """One cell's load as a function of time."""

    edges_h: Floats
    """(span + 1,): rising."""
    loads: Floats
    """(span,): NaN where nothing was measured."""
    is_gap: Bools
    """(span,): the hour that summer time skips was not measured, and is no gap."""
    rows: Ints
    """(span,): the table's row for the span, or else the nearest one before it."""
    has_row: Bools

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges_h)

    def with_zero_in_gaps(self) -> "Spans":
        return replace(self, loads=np.where(self.is_gap, 0, self.loads))


def sampling_step(series: list[Series], *, dated: bool, are_volumes: bool) -> float | None:
    """The hours between the rows of a table of samples, or None for a table of steps."""
    intervals = np.concatenate([np.diff(each.hours) for each in series])
    # Nobody writes volumes as steps, so two rows an hour apart already show their period.
    step_h = _usual_interval(intervals, 1 if are_volumes else _FEWEST_STEPS, dated=dated)
    if step_h is None:
        return None
    if step_h <= 1:
        return step_h if are_volumes or not _has_few_uneven_times(series) else None
    # Rows that are hours apart may be written by hand, unless they go round the whole clock.
    times_of_day = np.unique(np.concatenate([each.hours for each in series]).round(3) % DAY_H)
    fill_the_day = bool(np.isclose(len(times_of_day) * step_h, DAY_H))
    return step_h if step_h <= _LONGEST_STEP_H and fill_the_day else None


def _has_few_uneven_times(series: list[Series]) -> bool:
    """As a table of steps at 05:00, 06:00, 07:00 and 21:00 has, though most of its rows are an hour apart."""
    for each in series:
        times_of_day = np.unique(each.hours.round(3) % DAY_H)
        if len(times_of_day) > _MOST_HANDWRITTEN_STEPS:
            return False
    # An unbroken run of hours is a part of a day that was measured. It has one longer interval, round the clock.
    times_of_day = np.unique(np.concatenate([each.hours for each in series]).round(3) % DAY_H)
    intervals = np.diff(times_of_day, append=times_of_day[0] + DAY_H)
    return int((intervals > 1.5 * intervals.min()).sum()) > 1


def _usual_interval(intervals: Floats, fewest: int, *, dated: bool) -> float | None:
    """The interval that most rows have. With no dates the table may be handwritten, so more rows must agree."""
    if len(intervals) < fewest:
        return None
    middle = np.quantile(intervals, 0.5, method="lower")
    usual = intervals[np.abs(intervals - middle) <= middle / 10]
    if len(usual) < max(fewest, len(intervals) * (1 / 2 if dated else 2 / 3)):
        return None
    # Time stamps may be a few seconds late, and hours may be written with few digits.
    minutes = 60 * float(usual.mean())
    return (round(minutes) if minutes > 0.9 else minutes) / 60


def sampled_spans(series: list[Series], step_h: float, times: LoadTimes) -> list[Spans]:
    """All cells share the table's start and its end, which is at least a day later."""
    steps_h = [_own_step(each, step_h, dated=times.dated) for each in series]
    start_h = min(each.hours[0] for each in series)
    latest_h = max(each.hours[-1] + step for each, step in zip(series, steps_h, strict=True))
    # A last time stamp that is a few seconds late must not reach into the next period.
    end_h = start_h + max(DAY_H, round((latest_h - start_h) / min(steps_h)) * min(steps_h))
    return [_samples(each, step, start_h, end_h, times.skipped_h) for each, step in zip(series, steps_h, strict=True)]


def _own_step(series: Series, step_h: float, *, dated: bool) -> float:
    """One vendor may report every 15 minutes, and another every hour."""
    own = _usual_interval(np.diff(series.hours), _FEWEST_STEPS, dated=dated)
    return own if own is not None and own <= 1 else step_h


def _samples(series: Series, step_h: float, start_h: float, end_h: float, skipped_h: list[float]) -> Spans:
    before_gap = np.flatnonzero(np.diff(series.hours, append=end_h) > 1.5 * step_h)
    places = before_gap + 1
    gap_starts_h = series.hours[before_gap] + step_h
    if series.hours[0] - start_h > step_h / 2:
        before_gap = np.r_[0, before_gap]
        places = np.r_[0, places]
        gap_starts_h = np.r_[start_h, gap_starts_h]
    edges_h = np.r_[np.insert(series.hours, places, gap_starts_h), end_h]
    loads = np.insert(series.loads, places, np.nan)
    has_row = np.insert(np.ones(len(series.hours), dtype=bool), places, False)
    was_skipped = ~has_row & np.isin(edges_h[1:], skipped_h) & (np.diff(edges_h) < 1.01)
    rows = np.insert(series.rows, places, series.rows[before_gap])
    return Spans(edges_h, loads, np.isnan(loads) & ~was_skipped, rows, has_row)


def held_spans(series: Series) -> Spans:
    """The last row holds until a day is complete, or in a longer table for the usual step."""
    hours = series.hours
    is_long = np.ptp(hours) >= DAY_H
    end_h = hours[-1] + np.median(np.diff(hours)) if is_long else hours[0] + DAY_H
    has_row = np.ones(len(hours), dtype=bool)
    return Spans(np.r_[hours, end_h], series.loads, np.isnan(series.loads), series.rows, has_row)
