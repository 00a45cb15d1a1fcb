"""The cells that a day switches off: when they are off, and where they are."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

from ....common.algebra.arrays import Floats
from ..day_words import settings_words
from ..schedule import Schedule, schedules_of
from ..summary import Summary
from .day import by_the_clock
from .pictures import Picture
from .style import FONT_PT, KIND_COLOURS, PAGE_IN, new_figure, with_legend, wrapped

_OFF, _ON, _PROTECTED = KIND_COLOURS[4], "#BBBBBB", KIND_COLOURS[0]
_HALF_SECTOR_DEG = 32.5
_MOST_SETTINGS = 6
_MOST_NAMED = 12
"""A map with more cells to name gives their numbers, which the chart of hours has too."""


def schedule_pictures(day: Summary) -> list[Picture]:
    pictures = []
    schedules = schedules_of(day)
    for number, schedule in enumerate(schedules[:_MOST_SETTINGS]):
        ending = f"_{number}" if number else ""
        setting = f"With {settings_words(schedule.settings)}. " if len(schedules) > 1 else ""
        caption = f"{setting}A bar is a time that the cell is off. The other cells stay on all day."
        pictures.append(Picture(f"cells_off{ending}", "Which cells are off when", caption, _hours(schedule)))
        if schedule.facts.get("sites_m"):
            caption = f"{setting}North is up. A wedge is a sector, in the direction that it faces."
            pictures.append(Picture(f"cells_off_map{ending}", "Where they are", caption, _map(schedule)))
    return pictures


def _names(schedule: Schedule) -> dict[int, str]:
    """Of the cells that are ever off."""
    return {bs: schedule.name(bs) for bs in schedule.off_h}


def _hours(schedule: Schedule) -> Figure:
    figure, (axes,) = new_figure("Hour of the day", "")
    names = list(_names(schedule).values())
    if schedule.facts["bs_labels"] and len(names) > _MOST_NAMED:
        names = [f"{name} ({bs})" for bs, name in zip(schedule.off_h, names, strict=True)]
    labels = [wrapped(name, 45) for name in names]
    lines = max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(PAGE_IN, 0.6 + len(labels) * (0.08 + 0.13 * lines))
    for row, spans in enumerate(schedule.off_h.values()):
        axes.broken_barh([(start, end - start) for start, end in spans], (row - 0.3, 0.6), color=_OFF)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    by_the_clock(axes)
    return figure


def _map(schedule: Schedule) -> Figure:
    figure, (axes,) = new_figure("East (m)", "North (m)")
    figure.set_size_inches(PAGE_IN, 4.6)
    sites = np.array(schedule.facts["sites_m"])
    bearings = schedule.facts.get("azimuths_deg") or [None] * len(sites)
    places = np.unique(sites, axis=0)
    width_m = np.ptp(places, axis=0).max() or 500.0
    reach_m = width_m / (2 + 2 * len(places) ** 0.5)
    for bs, (site, bearing) in enumerate(zip(sites, bearings, strict=True)):
        look: dict[str, Any] = {"color": _ON, "label": "on all day"}
        if bs in schedule.off_h:
            look = {"color": _OFF, "label": "off at some time"}
        elif bs in schedule.facts.get("always_on", ()):
            look = {"color": _PROTECTED, "label": "must stay on"}
        if bearing is None:
            axes.add_patch(Wedge(site, reach_m / 3, 0, 360, **look))
        else:
            facing = 90 - bearing
            axes.add_patch(Wedge(site, reach_m, facing - _HALF_SECTOR_DEG, facing + _HALF_SECTOR_DEG, **look))
    axes.plot(*places.T, "k.", markersize=3)
    axes.update_datalim([places.min(axis=0) - 2.2 * reach_m, places.max(axis=0) + 2.2 * reach_m])
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.grid(False)
    turns = np.radians([90 - (0 if each is None else each) for each in bearings])
    tips = sites + 0.7 * reach_m * np.column_stack([np.cos(turns), np.sin(turns)]) * [
        [each is not None] for each in bearings
    ]
    if len(schedule.off_h) > _MOST_NAMED:
        for bs in schedule.off_h:
            axes.annotate(str(bs), tips[bs], ha="center", va="center", fontsize=FONT_PT - 2)
    else:
        _name_at_the_sides(axes, schedule, tips, middle_m=(places[:, 0].min() + places[:, 0].max()) / 2)
    return with_legend(figure)


def _name_at_the_sides(axes: Axes, schedule: Schedule, tips: Floats, middle_m: float) -> None:
    """Each name stands beside the map with a line to its cell, so that none covers another or a cell."""
    names = _names(schedule)
    west = [bs for bs in names if tips[bs, 0] < middle_m]
    east = [bs for bs in names if bs not in west]
    if max(len(west), len(east)) > _MOST_NAMED / 2:
        west_to_east = sorted(names, key=lambda bs: tips[bs, 0])
        west = west_to_east[: len(names) // 2]
        east = west_to_east[len(names) // 2 :]
    for cells, x, align in ((west, 0.02, "left"), (east, 0.98, "right")):
        for row, bs in enumerate(sorted(cells, key=lambda bs: tips[bs, 1])):
            axes.annotate(
                f"{wrapped(names[bs], 22)}\n{schedule.hours_off(bs):.3g} h a day",
                tips[bs],
                (x, (row + 0.5) / len(cells)),
                textcoords="axes fraction",
                ha=align,
                va="center",
                fontsize=FONT_PT,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
                arrowprops={"arrowstyle": "-", "color": "#555555", "linewidth": 0.6},
            )
