"""The plots of a day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..day_words import case_names
from ..summary import Summary
from .comparisons import Measure
from .pictures import Picture
from .style import KIND_COLOURS, new_figure, styles, with_legend, wrapped
from .traffic import POWER, UPT, by_state

_DASHES = ("-", "--", ":", "-.")
_UPT_CAPTION = "UPT is the user-perceived throughput: a file's size over the time from its arrival to its delivery."


def day_pictures(day: Summary) -> list[Picture]:
    by_case = (case["energy_by_state_kwh"] for case in day["schemes"].values())
    spent = by_state(day, dict(zip(case_names(day), by_case, strict=True)), "Energy in a day (kWh)")
    states = "Busy is a sending cell's fixed power, and its amplifiers come on top."
    if len(day["scenario"]["sleep_states"]) > 1:
        states += " Sleep 0 is the lightest sleep."
    pictures = [
        Picture("power", "Power over the day", "Of the whole network.", _over_the_day(day, POWER)),
        Picture("upt", "Download speed over the day", _UPT_CAPTION, _over_the_day(day, UPT)),
        Picture("states", "Where the kWh go", states, spent),
    ]
    if day.get("loads_are") == "resource_share":
        caption = "The two agree if load_bps fits your network."
        pictures.append(Picture("busy", "Your load and the simulated one", caption, _busy_share(day)))
    return pictures


def _edges(day: Summary) -> list[float]:
    return [*day["periods"]["start_h"], 24]


def by_the_clock(axes: Axes) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 4))


def _over_the_day(day: Summary, measure: Measure) -> Figure:
    """A scheme keeps its colour, and a setting its dashes."""
    figure, (axes,) = new_figure("Hour of the day", measure.label)
    looks = styles(case["scheme"] for case in day["schemes"].values())
    for index, (name, case) in enumerate(zip(case_names(day), day["schemes"].values(), strict=True)):
        look = {"color": looks[case["scheme"]]["color"], "linestyle": _DASHES[index // len(looks) % len(_DASHES)]}
        axes.stairs(measure.of(case["periods"])[0], _edges(day), baseline=None, label=wrapped(name, 45), **look)
    by_the_clock(axes)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return with_legend(figure)


def _busy_share(day: Summary) -> Figure:
    figure, (axes,) = new_figure("Hour of the day", "Mean over the cells (%)")
    busy = [period["busy_share"] for period in day["schemes"][day["reference"]]["periods"]]
    lines = {
        "Resources in use, in your table": day["periods"]["load"],
        "Time that the simulated baseline is busy": busy,
    }
    for (label, shares), colour, dashes in zip(
        lines.items(), (KIND_COLOURS[0], KIND_COLOURS[4]), _DASHES, strict=False
    ):
        axes.stairs(100 * np.array(shares), _edges(day), baseline=None, label=label, color=colour, linestyle=dashes)
    by_the_clock(axes)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return with_legend(figure)
