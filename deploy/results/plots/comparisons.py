"""Plots that compare schemes. Rows are those of `rows.scheme_rows`. Every marker stands exactly at its data."""

import textwrap
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FixedLocator, MaxNLocator, NullLocator

from ..intervals import Estimate, from_columns
from ..rows import EE_UNIT, Rows, grouped
from ..tables import formats
from .labels import axis_label, ee_label
from .point_labels import Point, label_points
from .style import FONT_PT, new_figure, plain, with_legend

Looks = Mapping[str, dict[str, Any]]

_CLOSE = 0.8
"""A scheme with this share of the best is in the close-up."""
_NESTED_PT = {"conventional": 7, "searched": 11}
"""These cost the bytes of `priced` for much the same EE, so their markers are large enough to go round its own."""


@dataclass(frozen=True)
class Measure:
    """A column of the rows that has an interval, and how it is shown."""

    stem: str
    unit: str
    scale: float
    label: str
    from_zero: bool

    def estimates(self, rows: Rows) -> list[Estimate]:
        return [(from_columns(row, self.stem, self.unit) or Estimate(np.nan)) * self.scale for row in rows]

    def of(self, rows: Rows) -> tuple[Any, Any]:
        """The values, and half of each one's interval."""
        estimates = self.estimates(rows)
        return np.array([each.value for each in estimates]), np.array([each.half or 0.0 for each in estimates])

    def limits(self, rows: Rows) -> tuple[float, float]:
        """Of an axis that holds every interval, but never goes below zero."""
        values, halves = self.of(rows)
        known = np.isfinite(values)
        if not known.any():
            return 0, 1
        low = 0 if self.from_zero else (values - halves)[known].min()
        high = (values + halves)[known].max()
        margin = 0.07 * max(high - max(low, 0), 0.01 * high, 1e-9)
        return max(low - margin, 0), high + margin


def ee(weighted: bool, predicted: bool = False) -> Measure:
    return Measure("predicted_ee" if predicted else "ee", EE_UNIT, 1e-6, ee_label(weighted, predicted), from_zero=True)


def share_of(scheme: str, weighted: bool) -> Measure:
    label = f"{'Weighted EE' if weighted else 'EE'}\n(% of {plain(scheme, 16)})"
    return Measure(f"share_of_{scheme}", "", 100, label, from_zero=False)


def close_to_best(rows: Rows, measure: Measure, kept: Container[str] = ()) -> Rows:
    """The rows of the schemes that a close-up shows: the others would flatten the few percent between these."""
    best = {scheme: np.nan_to_num(measure.of(own)[0]).max() for scheme, own in grouped(rows, "scheme").items()}
    return [row for row in rows if row["scheme"] in kept or best[row["scheme"]] >= _CLOSE * max(best.values())]


def _draw(axes: Axes, x: Any, rows: Rows, measure: Measure, label: str, look: dict[str, Any]) -> None:
    """A user's scheme has filled markers, which go under our hollow ones so that neither hides the other."""
    y, halves = measure.of(rows)
    if halves.any():
        axes.errorbar(x, y, halves, fmt="none", ecolor=look["color"], elinewidth=0.7, capsize=2, capthick=0.7, zorder=2)
    axes.plot(x, y, label=plain(label), zorder=3 + (look["markerfacecolor"] == "none"), **look)


def titled(axes: Axes, title: str) -> None:
    """In lines that fit the narrowest panel."""
    lines = (plain(line) for whole in title.splitlines() for line in textwrap.wrap(whole, 30, max_lines=2))
    axes.set_title("\n".join(lines), fontsize=FONT_PT)


def against(key: str, panels: Mapping[str, Rows], measure: Measure, looks: Looks) -> Figure:
    """A measure against a scenario key, with 95% intervals."""
    figure, all_axes = new_figure(axis_label(key), measure.label, len(panels))
    for axes, (title, rows) in zip(all_axes, panels.items(), strict=True):
        titled(axes, title)
        _lines(axes, key, rows, measure, looks)
    all_axes[0].set_ylim(*measure.limits([row for rows in panels.values() for row in rows]))
    return with_legend(figure)


def _lines(axes: Axes, key: str, rows: Rows, measure: Measure, looks: Looks) -> None:
    values = list(grouped(rows, key))
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    for scheme, own in grouped(rows, "scheme").items():
        own = sorted(own, key=lambda row: row[key]) if numeric else own
        x = [row[key] if numeric else values.index(row[key]) for row in own]
        _draw(axes, x, own, measure, scheme, looks[scheme] | ({} if numeric else {"linestyle": "none"}))
    if not numeric:
        labels = [plain(formats.setting(value), 20) for value in values]
        if len(set(labels)) < len(labels):
            labels = [f"{place}: {label}" for place, label in enumerate(labels, 1)]
        axes.set_xticks(range(len(values)), labels, rotation=20, ha="right")
        axes.set_xlim(-0.5, len(values) - 0.5)
        return
    least = min(filter(None, values), default=0)
    if least > 0 and max(values) >= 100 * least:
        axes.set(xscale="log", xlim=(least / 1.8, max(values) * 1.8))
        if 0 in values:
            axes.set_xscale("symlog", linthresh=least)
            axes.set_xlim(left=-0.2 * least)
        return
    if max(values) >= 1e5:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_major_locator(MaxNLocator(5))
    elif all(isinstance(value, int) for value in values):
        steps = np.diff(sorted(values))
        spaced = not len(steps) or steps.min() >= steps.sum() / 14
        axes.xaxis.set_major_locator(FixedLocator(sorted(values), 6) if spaced else MaxNLocator(6, integer=True))
    margin = 0.06 * (max(values) - min(values)) or 1
    axes.set_xlim(min(values) - margin, max(values) + margin)


def by_scheme(rows: Rows, measure: Measure, looks: Looks) -> Figure:
    """A line for each scheme, with its value, its 95% interval, and both in figures at the right."""
    figure, (axes,) = new_figure(measure.label.replace("\n", " "), "")
    figure.set_figheight(0.7 + 0.2 * len(rows))
    estimates = measure.estimates(rows)
    for place, (row, each) in enumerate(zip(rows, estimates, strict=True)):
        axes.errorbar(each.value, place, xerr=each.half or None, capsize=2, **looks[row["scheme"]])
        text = formats.with_interval(each) if measure.unit else formats.percent(each * 0.01)
        axes.annotate(text, (1.02, place), xycoords=("axes fraction", "data"), va="center", fontsize=FONT_PT)
    axes.set_yticks(range(len(rows)), [plain(row["scheme"], 20) for row in rows])
    axes.set(xlim=measure.limits(rows), ylim=(len(rows) - 0.4, -0.6))
    return figure


def against_bytes(panels: Mapping[str, Rows], measure: Measure, looks: Looks) -> Figure:
    """A marker for each row at its bytes on the wire, with any `label`."""
    figure, all_axes = new_figure("Backhaul on the wire (bytes per slot)", measure.label, len(panels), share_y=False)
    key = "backhaul_bytes_per_slot"
    sizes = [row[key] for rows in panels.values() for row in rows if row[key]]
    linear_to = 10 ** np.floor(np.log10(min([*sizes, 1])))
    points: dict[Axes, list[Point]] = {axes: [] for axes in all_axes}
    for axes, (title, rows) in zip(all_axes, panels.items(), strict=True):
        for row, y in zip(rows, measure.of(rows)[0], strict=True):
            wire = row[key]
            look = looks[row["scheme"]]
            size = _NESTED_PT.get(row["scheme"], look["markersize"])
            _draw(axes, [wire], [row], measure, row["scheme"], look | {"linestyle": "none", "markersize": size})
            points[axes].append(Point(wire, y, row.get("label", ""), look["color"]))
        titled(axes, title)
        axes.set_xscale("symlog", linthresh=linear_to, linscale=0.6)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlim=(-0.6 * linear_to, 2.5 * max([*sizes, 1])), ylim=measure.limits(rows))
    label_points(with_legend(figure), points)
    return figure
