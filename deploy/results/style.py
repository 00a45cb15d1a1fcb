"""How every figure looks: one colour-blind-safe style for each scheme, and legends beside the data."""

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, cycle, repeat
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from ...common.notices import printable
from .output import write_atomically

# The palette of Okabe and Ito, with grey in place of yellow. Markers and dashes repeat the difference.
_STYLES = {
    "statistical": ("#0072B2", "o", "-"),
    "refined": ("#009E73", "D", "-"),
    "priced": ("#CC79A7", "P", "-."),
    "conventional": ("#000000", "s", "--"),
    "searched": ("#5D3A9B", "H", "-"),
    "uncoordinated": ("#E69F00", "p", "-."),
    "wmmse": ("#D55E00", "^", "--"),
    "mrt": ("#8C564B", "v", ":"),
    "zf": ("#56B4E9", "X", ":"),
    "vsinr": ("#777777", "*", ":"),
}
_OWN_COLOURS = ("#AA3377", "#999933", "#332288", "#EE6677", "#117733", "#88CCEE", "#44AA99")
_OWN_MARKERS = "h<>pd"
MARKERS, DASHES = "os^Dv", ("-", "--", ":", "-.")
KIND_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#DDCC77", "#CC6677", "#AA4499", "#882255")
"""From Paul Tol's muted palette, for things that are not schemes."""

EE_LABEL = "Energy efficiency (Mbit/J)"
_APART_PT = 7.5
_NOTE: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": 8}


def styles(schemes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A look for each scheme. Users' own take filled markers, and colours in the order in which they come."""
    own = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKERS), repeat("-"))
    looks = {}
    for scheme in dict.fromkeys(schemes):
        colour, marker, dashes = _STYLES.get(scheme) or next(own)
        looks[scheme] = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 5.5, "linewidth": 1.4}
        looks[scheme]["markerfacecolor"] = "none" if scheme in _STYLES else colour
    return looks


def style(scheme: str, **changes: Any) -> dict[str, Any]:
    return styles([scheme])[scheme] | changes


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics, and from crowding out the plot."""
    shown = printable(str(text), kept="", stand_in=" ")
    return (shown if len(shown) <= 48 else shown[:47] + "…").replace("$", r"\$")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        return render(self, "png", dpi=110)


def new_figure(x_label: str, y_label: str, panels: int = 1, *, share_y: bool = True) -> tuple[Figure, list[Axes]]:
    columns = min(panels, 2 if panels == 4 else 3)
    rows = math.ceil(panels / columns)
    size = {1: (7.0, 4.0), 2: (10.8, 3.9)}.get(panels, (3.3 * columns + 1.8, 3.2 * rows + 0.3))
    figure = _Figure(figsize=size, layout="constrained")
    all_axes: list[Axes] = []
    for index in range(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=all_axes[0] if all_axes and share_y else None)
        axes.set(xlabel=x_label, ylabel="" if index % columns else y_label, axisbelow=True)
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.spines[["top", "right"]].set_visible(False)
        all_axes.append(axes)
    return figure, all_axes


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    look: dict[str, Any]
    reach: float = 0.0
    """Half of an interval around y."""
    note: str = ""


def draw_marks(axes: Axes, marks: Sequence[Mark]) -> None:
    """Draw markers on axes whose limits are final. Those that would hide each other are set side by side."""
    if not marks:
        return
    axes.set_autoscale_on(False)
    figure = cast(Figure, axes.figure)
    places = axes.transData.transform([(mark.x, mark.y) for mark in marks]) * 72 / figure.dpi
    crowds: list[list[int]] = []
    for index, place in enumerate(places):
        near = [crowd for crowd in crowds if (np.abs(places[crowd] - place).max(axis=1) < _APART_PT).any()]
        crowds = [crowd for crowd in crowds if crowd not in near] + [sorted([index, *chain(*near)])]
    for crowd in crowds:
        for rank, index in enumerate(crowd):
            mark, shift_pt = marks[index], (rank - (len(crowd) - 1) / 2) * _APART_PT
            moved = offset_copy(axes.transData, figure, x=shift_pt, units="points")
            look: dict[str, Any] = mark.look | {"linestyle": "none"}
            axes.plot(mark.x, mark.y, transform=moved, zorder=3, **look)
            if mark.reach > 0:
                ends = [mark.y - mark.reach, mark.y + mark.reach]
                axes.plot([mark.x] * 2, ends, "_-", transform=moved, color=mark.look["color"], alpha=0.5, linewidth=0.9)
            if mark.note:
                axes.annotate(mark.note, (mark.x, mark.y), (shift_pt, -9), textcoords="offset points", **_NOTE)


def with_legend(figure: Figure) -> Figure:
    """One legend for all panels, outside them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), list(entries), loc="outside right center", frameon=False, fontsize=9, handlelength=3
        )
    return figure


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    # Type 42 fonts, as publishers ask. A user's text may hold letters that the font lacks.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> None:
    for kind in ("png", "pdf"):
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), render(figure, kind))
