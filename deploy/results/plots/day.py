"""The plots of a day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..summary import Summary
from .comparisons import Measure, titled
from .pictures import Picture
from .style import FONT_PT, new_figure, plain, styles, with_legend
from .traffic import POWER, UPT, by_state

_DASHES = ("-", "--", ":", "-.")
_MOST_PANELS = 6


def day_pictures(day: Summary) -> list[Picture]:
    cases = day["schemes"]
    spent = by_state(day, {name: case["energy_by_state_kwh"] for name, case in cases.items()}, "Energy in a day (kWh)")
    pictures = [
        Picture("power", "Power over the day", "The mean over the drops.", _over_the_day(day, POWER)),
        Picture("upt", "User-perceived throughput over the day", "The mean over files.", _over_the_day(day, UPT)),
        Picture("states", "Where the kWh go", "Busy is a sending base station's fixed power.", spent),
    ]
    if (figure := _cells_off(day)) is not None:
        caption = "The share of the drops in which a cell is off. Each drop has other users."
        pictures.append(Picture("cells_off", "Which cells are off when", caption, figure))
    return pictures


def _edges(day: Summary) -> list[float]:
    return [*day["periods"]["start_h"], 24]


def _by_the_clock(axes: Axes) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 4))


def _over_the_day(day: Summary, measure: Measure) -> Figure:
    """A scheme keeps its colour, and a setting its dashes."""
    figure, (axes,) = new_figure("Hour of the day", measure.label)
    looks = styles(case["scheme"] for case in day["schemes"].values())
    for index, (name, case) in enumerate(day["schemes"].items()):
        look = {"color": looks[case["scheme"]]["color"], "linestyle": _DASHES[index // len(looks) % len(_DASHES)]}
        axes.stairs(measure.of(case["periods"])[0], _edges(day), baseline=None, label=plain(name, 50), **look)
    _by_the_clock(axes)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return with_legend(figure)


def _cells_off(day: Summary) -> Figure | None:
    """The schemes of a setting have the same cells off."""
    shares = {}
    for case in day["schemes"].values():
        if (off := np.array([each["off_share_by_cell"] for each in case["periods"]])).any():
            shares[", ".join(f"{key} = {value}" for key, value in case["settings"].items())] = off.T
    if not shares:
        return None
    labels = day["inputs"].get("bs_labels")
    figure, all_axes = new_figure("Hour of the day", "Cell", min(len(shares), _MOST_PANELS))
    for axes, (title, off) in zip(all_axes, shares.items(), strict=False):
        mesh = axes.pcolormesh(_edges(day), np.arange(len(off) + 1) - 0.5, 100 * off, cmap="Greys", vmin=0, vmax=100)
        axes.yaxis.set_major_locator(MaxNLocator(12, integer=True))
        if labels and len(labels) <= 16:
            axes.set_yticks(range(len(labels)), [plain(each, 12) for each in labels])
        axes.set_ylim(len(off) - 0.5, -0.5)
        axes.grid(False)
        _by_the_clock(axes)
        titled(axes, title)
    bar = figure.colorbar(mesh, ax=all_axes)
    bar.set_label("Off (% of the drops)", fontsize=FONT_PT)
    bar.ax.tick_params(labelsize=FONT_PT)
    return figure
