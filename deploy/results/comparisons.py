"""Plots that compare schemes. Rows are those of `rows.scheme_rows`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from .labels import axis_label
from .rows import Rows, grouped
from .style import EE_LABEL, Mark, draw_marks, new_figure, plain, styles, with_legend

_CLOSE = 0.8
"""A scheme with this share of the best EE is in the close-up."""


@dataclass(frozen=True)
class Measure:
    column: str
    stem: str
    """Of the columns of its interval."""
    scale: float
    label: str
    from_zero: bool

    def of(self, rows: Rows) -> tuple[Any, Any]:
        """The values, and half of each one's interval."""
        values, high = (
            np.array([row[key] for row in rows], dtype=float) for key in (self.column, f"{self.stem}_ci95_high")
        )
        return values * self.scale, np.nan_to_num(high - values) * self.scale


EE = Measure("ee_bit_per_joule", "ee", 1e-6, EE_LABEL, from_zero=True)
PREDICTED_EE = Measure("predicted_ee_bit_per_joule", "predicted_ee", 1e-6, "Predicted EE (Mbit/J)", from_zero=True)


def share_of(scheme: str) -> Measure:
    return Measure(f"share_of_{scheme}", f"share_of_{scheme}", 100, f"EE, as a share of {scheme} (%)", from_zero=False)


def close_to_best(rows: Rows, key: str = "ee_bit_per_joule") -> Rows:
    """The rows of the schemes that a close-up shows: the others would flatten the few percent between these."""
    best = {scheme: max(row[key] or 0 for row in own) for scheme, own in grouped(rows, "scheme").items()}
    return [row for row in rows if best[row["scheme"]] >= _CLOSE * max(best.values())]


def _limits(marks: list[Mark], from_zero: bool) -> tuple[float, float]:
    """Never below zero, where no EE is."""
    low, high = min(mark.y - mark.reach for mark in marks), max(mark.y + mark.reach for mark in marks)
    margin = 0.06 * max(high - low * (not from_zero), 0.01 * high, 1e-9)
    return 0 if from_zero else max(low - margin, 0), high + margin


def against(
    key: str, panels: Mapping[str, Rows], measure: Measure, looks: dict[str, Any], *, bands: bool = True
) -> Figure:
    """A measure against a scenario key, with 95% intervals."""
    figure, all_axes = new_figure(axis_label(key), measure.label, len(panels))
    marks = [
        _lines(axes, key, rows, measure, looks, bands) for axes, rows in zip(all_axes, panels.values(), strict=True)
    ]
    if any(marks):
        all_axes[0].set_ylim(*_limits([mark for own in marks for mark in own], measure.from_zero))
    for axes, title, own in zip(all_axes, panels, marks, strict=True):
        axes.set_title("\n".join(map(plain, title.splitlines())), fontsize=10)
        draw_marks(axes, own)
    return with_legend(figure)


def _lines(axes: Axes, key: str, rows: Rows, measure: Measure, looks: dict[str, Any], bands: bool) -> list[Mark]:
    values, marks = list(grouped(rows, key)), []
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    for scheme, own in grouped(rows, "scheme").items():
        own = sorted(own, key=lambda row: row[key]) if numeric else own
        x = [row[key] if numeric else values.index(row[key]) for row in own]
        y, reach = measure.of(own)
        # With no marker of its own on the axes, the line still shows one in the legend.
        axes.plot(x, y, label=plain(scheme), markevery=[], **looks[scheme] | ({} if numeric else {"linestyle": "none"}))
        marks += [
            Mark(at, value, looks[scheme], half * bands)
            for at, value, half in zip(x, y, reach, strict=True)
            if np.isfinite(value)
        ]
    if not numeric:
        axes.set_xticks(range(len(values)), [plain(value) for value in values], rotation=20, ha="right")
        axes.set_xlim(-0.5, len(values) - 0.5)
        return marks
    if min(values) > 0 and max(values) >= 100 * min(values):
        axes.set(xscale="log", xlim=(min(values) / 1.8, max(values) * 1.8))
        return marks
    if all(isinstance(value, int) for value in values):
        steps = np.diff(sorted(values))
        spaced = not len(steps) or steps.min() >= steps.sum() / 12
        axes.xaxis.set_major_locator(FixedLocator(sorted(values), 6) if spaced else MaxNLocator(6, integer=True))
    margin = 0.08 * (max(values) - min(values)) or 1
    axes.set_xlim(min(values) - margin, max(values) + margin)
    return marks


def ee_by_scheme(rows: Rows) -> Figure:
    figure, (axes,) = new_figure(EE_LABEL, "")
    (ee, reach), looks = EE.of(rows), styles(grouped(rows, "scheme"))
    colours = [look["color"] for look in looks.values()]
    bars = [np.minimum(reach, ee), reach]
    axes.barh(list(map(plain, looks)), ee, 0.65, color=colours, xerr=bars, ecolor="#999999", capsize=3 * reach.any())
    _label_ends(axes, ee, [f"{value:.3g}" for value in ee])
    axes.set_xlim(0, 1.12 * max((ee + reach).max(), 1e-9))
    return figure


def share_by_scheme(rows: Rows, of: str, looks: dict[str, Any]) -> Figure:
    measure = share_of(of)
    figure, (axes,) = new_figure(measure.label, "")
    shares, reach = measure.of(rows)
    for row, share, half in zip(rows, shares, reach, strict=True):
        axes.errorbar(
            share, plain(row["scheme"]), xerr=half or None, capsize=3, **looks[row["scheme"]] | {"markersize": 7}
        )
    _label_ends(axes, shares, [f"{share:.1f}%" for share in shares])
    low, high = (shares - reach).min(), (shares + reach).max()
    span = max(high - low, 1)
    axes.set_xlim(max(low - 0.05 * span, 0), high + 0.1 * span)
    axes.margins(y=0.15)
    return figure


def _label_ends(axes: Axes, ends: Any, texts: list[str]) -> None:
    for place, (end, text) in enumerate(zip(ends, texts, strict=True)):
        axes.annotate(text, (end, place), (4, 2), textcoords="offset points", va="bottom", fontsize=9)
    axes.invert_yaxis()


def ee_against_bytes(panels: Mapping[str, Rows], of: str | None = None) -> Figure:
    """A point for each row, and its `label` beside it if it has one. With `of`, a second scale gives shares of that."""
    figure, all_axes = new_figure("Backhaul (bytes per slot)", EE_LABEL, len(panels), share_y=False)
    looks = styles(row["scheme"] for rows in panels.values() for row in rows)
    looks = {
        name: look | {"linestyle": "none", "markersize": 7, "markeredgewidth": 1.5} for name, look in looks.items()
    }
    for axes, (title, rows) in zip(all_axes, panels.items(), strict=True):
        marks = [
            Mark(
                row["backhaul_bytes_per_slot"],
                row["ee_bit_per_joule"] / 1e6,
                looks[row["scheme"]],
                note=row.get("label", ""),
            )
            for row in rows
        ]
        for scheme in grouped(rows, "scheme"):
            axes.plot([], [], label=plain(scheme), **looks[scheme])
        sizes = [mark.x for mark in marks if mark.x] or [1]
        linear_to = 10 ** np.floor(np.log10(min(*sizes, 1)))
        axes.set_xscale("symlog", linthresh=linear_to, linscale=0.6)
        axes.set(title=title, ylabel=EE_LABEL, xlim=(-0.6 * linear_to, 5 * max(sizes)))
        axes.set_ylim(*_limits(marks, from_zero=len(close_to_best(rows)) < len(rows)))
        if whole := next((mark.y for mark, row in zip(marks, rows, strict=True) if row["scheme"] == of), 0):
            _percent_scale(axes, whole, f"Of {of} (%)")
        draw_marks(axes, marks)
    return with_legend(figure)


def _percent_scale(axes: Axes, whole: float, label: str) -> None:
    factor = 100 / whole
    there_and_back = (lambda ee: np.multiply(ee, factor)), (lambda share: np.divide(share, factor))
    axes.secondary_yaxis("right", functions=there_and_back).set_ylabel(label)
