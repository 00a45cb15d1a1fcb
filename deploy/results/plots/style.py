"""How every figure looks: one colour-blind-safe style for each scheme, at the size that a paper prints it."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle, repeat
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....common.checks.notices import printable
from ..output import write_atomically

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
_OWN_COLOURS = ("#E6003C", "#6B8E00", "#C000FF", "#1A1AFF", "#00C800", "#FF00A8", "#004D40")
"""For users' schemes: each is far from all of the above, and from the others."""
_OWN_MARKERS = "<>d8"
MARKERS = "os^Dv"
DASHES = ("-", "--", ":", "-.")
KIND_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#DDCC77", "#CC6677", "#AA4499", "#882255")
"""From Paul Tol's muted palette, for things that are not schemes."""

COLUMN_IN, PAGE_IN = 3.5, 7.16
"""The widths of one column and of both, in IEEE's journals."""
FONT_PT, PRINT_DPI = 8, 300


def styles(schemes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A look for each scheme. Users' own take filled markers, and colours in the order in which they come."""
    own = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKERS), repeat("-"))
    looks = {}
    for scheme in dict.fromkeys(schemes):
        colour, marker, dashes = _STYLES.get(scheme) or next(own)
        looks[scheme] = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 5, "linewidth": 1.1}
        looks[scheme]["markerfacecolor"] = "none" if scheme in _STYLES else colour
    return looks


def style(scheme: str, **changes: Any) -> dict[str, Any]:
    return styles([scheme])[scheme] | changes


def plain(text: object, longest: int = 40) -> str:
    """A user's text, kept from being read as mathematics, and from crowding out the plot."""
    shown = printable(str(text), kept="", stand_in=" ")
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """A user's text in full, on as many lines as it takes."""
    lines = [""]
    for part in re.findall(rf"[^ _-]{{1,{width - 1}}}[ _-]?|[ _-]", text):  # A name may break after _ too.
        if len(lines[-1]) + len(part.rstrip()) > width:
            lines.append("")
        lines[-1] += part
    return "\n".join(plain(line.strip(), width) for line in lines)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        return render(self, "png", dpi=150)


def new_figure(x_label: str, y_label: str, panels: int = 1, *, share_y: bool = True) -> tuple[Figure, list[Axes]]:
    """One or two panels fill a column, one above the other. More fill the width of the page."""
    columns = {1: 1, 2: 1, 4: 2}.get(panels, 3)
    rows = math.ceil(panels / columns)
    figure = _Figure(figsize=(COLUMN_IN if columns == 1 else PAGE_IN, 2.1 * rows + 0.3), layout="constrained")
    all_axes: list[Axes] = []
    for index in range(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=all_axes[0] if all_axes and share_y else None)
        axes.set_xlabel(x_label, fontsize=FONT_PT)
        axes.set_ylabel("" if index % columns else y_label, fontsize=FONT_PT)
        axes.tick_params(which="both", labelsize=FONT_PT)
        for scale in (axes.xaxis, axes.yaxis):
            scale.get_offset_text().set_fontsize(FONT_PT)
        axes.set_axisbelow(True)
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.spines[["top", "right"]].set_visible(False)
        all_axes.append(axes)
    return figure, all_axes


def with_legend(figure: Figure) -> Figure:
    """One legend for all panels, under them, in as many columns as fit. The figure grows by its height."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"frameon": False, "fontsize": FONT_PT, "columnspacing": 0.9, "handletextpad": 0.4}
    for columns in range(min(len(entries), 6), 0, -1):
        legend = figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns, **look)
        with any_letters():
            box = legend.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            break
        legend.remove()
    return figure


@contextmanager
def any_letters() -> Iterator[None]:
    """A user's text may hold letters that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def render(figure: Figure, kind: str, dpi: int = PRINT_DPI) -> bytes:
    buffer = io.BytesIO()
    # Type 42 fonts, as publishers ask.
    with matplotlib.rc_context({"pdf.fonttype": 42}), any_letters():
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> None:
    for kind in ("png", "pdf"):
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), render(figure, kind))
