"""Labels beside a plot's markers, which cover neither each other nor a marker."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from .style import FONT_PT, any_letters, plain

_MARKER_RADIUS_PT = 3
_PLACES = ((6, 0, "left"), (-6, 0, "right"), (4, -8, "left"), (-4, -8, "right"))
"""The offsets in points, each with the text's alignment, in the order in which they are tried."""


class Point(NamedTuple):
    x: float
    y: float
    label: str
    colour: str


def label_points(figure: Figure, points: Mapping[Axes, Sequence[Point]]) -> None:
    """Call it last, since it measures the finished figure. A label that has no room is left out."""
    if not any(point.label for each in points.values() for point in each):
        return
    radius = _MARKER_RADIUS_PT * figure.dpi / 72
    with any_letters():
        figure.draw_without_rendering()
        for axes, each in points.items():
            centres = [axes.transData.transform((point.x, point.y)) for point in each]
            taken = [Bbox([centre - radius, centre + radius]) for centre in centres]
            for point in each:
                if point.label:
                    _place(axes, point, taken)


def _place(axes: Axes, point: Point, taken: list[Bbox]) -> None:
    for right, up, alignment in _PLACES:
        text = axes.annotate(
            plain(point.label),
            (point.x, point.y),
            (right, up),
            textcoords="offset points",
            ha=alignment,
            va="center",
            size=FONT_PT - 1,
            color=point.colour,
        )
        box = text.get_window_extent()
        if not box.count_overlaps(taken):
            taken.append(box)
            return
        text.remove()
