"""The plots of a single run."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon, Wedge

from .style import KIND_COLOURS, new_figure, plain, styles, with_legend
from .summary import Summary

_SECTOR_COLOURS = KIND_COLOURS[4], KIND_COLOURS[2], KIND_COLOURS[3]


def rate_distribution(summary: Summary) -> Figure:
    figure, (axes,) = new_figure("Mean user rate (Mbit/s)", "Share of users at or below")
    for scheme, figures in summary["schemes"].items():
        rates = np.sort([rate for drop in figures["user_rate_bps"] for cell in drop for rate in cell]) / 1e6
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
    totals: dict[tuple[str, str], float] = {}
    for scheme, figures in summary["schemes"].items():
        for row in figures["backhaul_traffic"] or ():
            key = scheme, f"{row['kind']} ({row['direction']})"
            totals[key] = totals.get(key, 0) + row["bytes"] / figures["scored_slots"]
    if not totals:
        return None
    figure, (axes,) = new_figure("Backhaul (bytes per slot)", "")
    bars = axes.barh(
        [plain(f"{s}: {kind}") for s, kind in totals],
        list(totals.values()),
        color=[styles(summary["schemes"])[s]["color"] for s, _ in totals],
        log=True,
    )
    axes.bar_label(
        bars,
        [f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in totals.values()],
        padding=3,
        fontsize=9,
    )
    axes.set_xlim(min(totals.values()) / 3, max(totals.values()) * 4)
    axes.invert_yaxis()
    return figure


def network_map(result: Summary) -> Figure | None:
    positions = result["positions"]
    if positions is None:
        return None
    figure, (axes,) = new_figure("x (m)", "y (m)")
    sites = positions["sites_m"]
    few = len(sites) < 22
    bearings = positions.get("azimuths_deg") or [None] * len(sites)
    everything = np.array([*sites, *(user for cell in positions["users_m"] for user in cell)])
    reach_m = np.ptp(everything, axis=0).max() / (6 + 3 * len({tuple(site) for site in sites}) ** 0.5)
    for bs, (site, bearing, users) in enumerate(zip(sites, bearings, positions["users_m"], strict=True)):
        if positions["hexagonal"]:
            radius = result["scenario"]["cell_radius_m"]
            axes.add_patch(RegularPolygon(site, 6, radius=radius, orientation=np.pi / 6, fill=False, color="#999999"))
        colour, label_at = KIND_COLOURS[4], np.add(site, 0.3 * reach_m)
        if bearing is not None:
            colour, facing = _SECTOR_COLOURS[bs % 3], 90 - bearing
            axes.add_patch(Wedge(site, reach_m, facing - 32.5, facing + 32.5, color=colour, alpha=0.35, label="sector"))
            label_at = site + 1.25 * reach_m * np.array([np.cos(np.radians(facing)), np.sin(np.radians(facing))])
        for user in users:
            axes.plot(*zip(site, user, strict=True), color="#cccccc", linewidth=0.5, zorder=1)
        points = np.reshape(users, (-1, 2)).T
        axes.scatter(points[0], points[1], s=14 if few else 4, color=colour, zorder=3, label="user")
        axes.scatter(
            site[0], site[1], marker="^", s=50 if few else 20, color=KIND_COLOURS[0], zorder=4, label="base station"
        )
        if few:
            axes.annotate(str(bs), label_at, ha="center", va="center", fontsize=8, zorder=5)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    return with_legend(figure)
