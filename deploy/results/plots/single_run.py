"""The plots of a single run."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon, Wedge
from matplotlib.ticker import NullLocator

from ..summary import Summary, rates_by_drop
from ..tables.formats import number
from .style import FONT_PT, KIND_COLOURS, new_figure, plain, styles, with_legend

_KINDS = {
    "csi": "CSI",
    "errors": "estimation errors",
    "quote": "a slot's prices",
    "waiting": "who waits",
    "waitinglist": "who waits",
    "newparameters": "new parameters",
    "newprices": "new prices",
    "asplanned": "back to full buffers",
    "cells": "cells that are off",
}
"""The messages whose names on the wire are no words."""
_SECTOR_COLOURS = KIND_COLOURS[4], KIND_COLOURS[2], KIND_COLOURS[3]


def rate_distribution(summary: Summary) -> Figure:
    figure, (axes,) = new_figure("Mean user rate (Mbit/s)", "Share of users at or below")
    for scheme, figures in summary["schemes"].items():
        rates = np.sort(rates_by_drop(figures), axis=None) / 1e6
        shares = np.arange(1, len(rates) + 1) / len(rates)
        axes.step(
            np.r_[rates[0], rates],
            np.r_[0, shares],
            where="post",
            label=plain(scheme),
            **styles(summary["schemes"])[scheme],
            markevery=0.2,
        )
    axes.set_ylim(0, 1.02)
    return with_legend(figure)


def bytes_by_kind(summary: Summary) -> Figure | None:
    """Points on a logarithmic axis, where the length of a bar would mean nothing."""
    totals: dict[tuple[str, str], Any] = {}
    for scheme, figures in summary["schemes"].items():
        for row in figures["backhaul_traffic"] or ():
            kind = _KINDS.get(row["kind"], row["kind"])
            key = scheme, "between BSs" if "to" in row else f"{kind}, {row['direction']}"
            totals[key] = totals.get(key, 0) + np.array([row["bytes"], row["payload_bytes"]]) / figures["scored_slots"]
    if not totals:
        return None
    figure, (axes,) = new_figure("Bytes per slot", "")
    figure.set_figheight(0.7 + 0.19 * len(totals))
    looks = styles(summary["schemes"])
    for place, ((scheme, _), (wire, payload)) in enumerate(totals.items()):
        colour = looks[scheme]["color"]
        axes.plot(wire, place, "o", color=colour, markersize=3.5)
        if payload:
            axes.plot([payload, wire], [place] * 2, "|-", color=colour, markevery=[0], markersize=8, linewidth=0.8)
        text = f"{number(wire)} ({number(payload)})"
        axes.annotate(text, (wire, place), (5, 0), textcoords="offset points", va="center", fontsize=FONT_PT - 1)
    axes.plot([], [], "ko", markersize=3.5, label="on the wire")
    axes.plot([], [], "k|", markersize=8, label="payload (in brackets)")
    sizes = [size for pair in totals.values() for size in pair if size]
    low = min(sizes) / 2
    high = max(sizes) * 2
    axes.set(xscale="log", xlim=(low, high * (high / low) ** 0.65), ylim=(len(totals) - 0.4, -0.6))
    axes.set_yticks(range(len(totals)), [f"{plain(scheme, 16)}: {plain(kind)}" for scheme, kind in totals])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(False)
    return with_legend(figure)


def _draw_links(axes: Axes, result: Summary) -> list[int]:
    """A line from each user to each of its servers. Returns the BSs that are off."""
    positions = result["positions"]
    figures = next(iter(result.get("schemes", {}).values()), dict[str, Any]())
    listed = [[bs] * len(users) for bs, users in enumerate(positions["users_m"])]
    servers = positions.get("servers") or [[bs] for cell in figures.get("serving_by_drop", [listed])[0] for bs in cell]
    side_m = result["scenario"].get("square_side_m")
    lines = []
    for user, own in zip((user for cell in positions["users_m"] for user in cell), servers, strict=True):
        offsets = np.array(positions["sites_m"])[own] - user
        lines += [(user, user + each) for each in (offsets - side_m * np.rint(offsets / side_m) if side_m else offsets)]
    axes.add_collection(LineCollection(lines, colors="#cccccc", linewidths=0.5, zorder=1), autolim=False)
    return list(figures.get("cells_off_by_drop", [[]])[0])


def network_map(result: Summary) -> Figure | None:
    positions = result["positions"]
    if positions is None:
        return None
    figure, (axes,) = new_figure("x (m)", "y (m)")
    figure.set_figheight(3.1)
    sites = positions["sites_m"]
    few = len(sites) < 22
    bearings = positions.get("azimuths_deg") or [None] * len(sites)
    everything = np.array([*sites, *(user for cell in positions["users_m"] for user in cell)])
    reach_m = np.ptp(everything, axis=0).max() / (6 + 3 * len({tuple(site) for site in sites}) ** 0.5)
    off = _draw_links(axes, result)
    for bs, (site, bearing, users) in enumerate(zip(sites, bearings, positions["users_m"], strict=True)):
        if positions["hexagonal"]:
            radius = result["scenario"]["cell_radius_m"]
            axes.add_patch(RegularPolygon(site, 6, radius=radius, orientation=np.pi / 6, fill=False, color="#999999"))
        colour = KIND_COLOURS[4]
        label_at = np.add(site, 0.3 * reach_m)
        if bearing is not None:
            colour = _SECTOR_COLOURS[bs % 3]
            facing = 90 - bearing
            look: dict[str, Any] = (
                {"color": "#BBBBBB"} if bs in off else {"color": colour, "alpha": 0.35, "label": "sector"}
            )
            axes.add_patch(Wedge(site, reach_m, facing - 32.5, facing + 32.5, **look))
            label_at = site + 1.25 * reach_m * np.array([np.cos(np.radians(facing)), np.sin(np.radians(facing))])
        points = np.reshape(users, (-1, 2)).T
        axes.scatter(points[0], points[1], s=9 if few else 2, color=colour, zorder=3, label="user")
        colour, kind = ("#BBBBBB", "switched off") if bs in off else (KIND_COLOURS[0], "base station")
        axes.scatter(site[0], site[1], marker="^", s=30 if few else 10, color=colour, zorder=4, label=kind)
        if few:
            axes.annotate(str(bs), label_at, ha="center", va="center", fontsize=FONT_PT - 1, zorder=5)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    return with_legend(figure)
