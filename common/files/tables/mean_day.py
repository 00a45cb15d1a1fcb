"""Folds loads over any number of days into the periods of one mean day."""

import numpy as np

from ...algebra.arrays import Floats
from .load_spans import Spans
from .load_times import DAY_H

_ROUNDING_H = 1e-6


def times_of_day(spans: list[Spans]) -> Floats:
    """0, and each time of day at which some cell gets a load."""
    starts_h = np.concatenate([[0], *(each.edges_h[:-1][~np.isnan(each.loads)] for each in spans)])
    rounded: Floats = np.unique(np.round(starts_h % DAY_H, 6) % DAY_H)
    return rounded


def mean_day(spans: Spans, starts_h: Floats) -> Floats:
    """(period,): the mean over the time that was measured. A period that never was keeps the load before it."""
    is_measured = ~np.isnan(spans.loads)
    carried = _sum_over_days(spans, np.nan_to_num(spans.loads), starts_h)
    measured_h = _sum_over_days(spans, is_measured.astype(float), starts_h)
    measured = np.flatnonzero(measured_h > _rounding_error_h(spans))
    latest = measured[np.searchsorted(measured, np.arange(len(starts_h)), side="right") - 1]
    means: Floats = carried[latest] / measured_h[latest]
    return means


def measured_hours_of_day(spans: Spans) -> float:
    """How many of the 24 hours were measured on at least one day."""
    starts_h = np.unique(np.round(np.r_[0, spans.edges_h % DAY_H], 6) % DAY_H)
    measured_h = _sum_over_days(spans, (~np.isnan(spans.loads)).astype(float), starts_h)
    return float(np.diff(starts_h, append=DAY_H)[measured_h > _rounding_error_h(spans)].sum())


def _rounding_error_h(spans: Spans) -> float:
    """Each day may add a sliver to a period, since the periods' starts are rounded."""
    return float(_ROUNDING_H * (2 + np.ptp(spans.edges_h) / DAY_H))


def _sum_over_days(spans: Spans, values: Floats, starts_h: Floats) -> Floats:
    """(period,): the integral of the spans' values over that period of all days."""
    edges_h = spans.edges_h
    midnights_h = DAY_H * np.arange(edges_h[0] // DAY_H, edges_h[-1] // DAY_H + 1)
    bounds_h = midnights_h[:, None] + np.r_[starts_h, DAY_H]
    integral = np.interp(bounds_h, edges_h, np.r_[0, np.cumsum(values * spans.hours)])
    sums: Floats = np.diff(integral).sum(axis=0)
    return sums
