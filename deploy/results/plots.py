"""The plots of a single run."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon

from .style import KIND_COLOURS, new_figure, plain, styles, with_legend
from .summary import Summary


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
    few = len(positions["sites_m"]) < 20
    for bs, (site, users) in enumerate(zip(positions["sites_m"], positions["users_m"], strict=True)):
        if positions["hexagonal"]:
            radius = result["scenario"]["cell_radius_m"]
            axes.add_patch(RegularPolygon(site, 6, radius=radius, orientation=np.pi / 6, fill=False, color="#999999"))
        for user in users:
            axes.plot(*zip(site, user, strict=True), color="#bbbbbb", linewidth=0.6, zorder=2)
        points = np.reshape(users, (-1, 2)).T
        axes.scatter(points[0], points[1], s=20 if few else 4, color=KIND_COLOURS[4], zorder=3, label="user")
        axes.scatter(
            site[0], site[1], marker="^", s=60 if few else 20, color=KIND_COLOURS[0], zorder=4, label="base station"
        )
        if few:
            axes.annotate(str(bs), site, (6, 4), textcoords="offset points", fontsize=9)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    return with_legend(figure)
