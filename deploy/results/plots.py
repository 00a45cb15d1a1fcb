"""The plots of runs and sweeps. Rows are those of `sweep_results.scheme_rows`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon
from matplotlib.ticker import FixedLocator, MaxNLocator

from .style import EE_LABEL, KIND_COLOURS, axis_label, new_figure, plain, styles, with_legend
from .summary import Summary

Rows = Sequence[Mapping[str, Any]]


def grouped(rows: Rows, key: str) -> dict[Any, list[Mapping[str, Any]]]:
    groups: dict[Any, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def mega(rows: Rows, key: str) -> Any:
    return np.array([row[key] for row in rows], dtype=float) / 1e6


def ee_against(
    key: str, panels: Mapping[str, Rows], measure: str = "ee", groups: int = 0, *, bands: bool = True
) -> Figure:
    """EE against a scenario key, with 95% intervals. `groups` is how many panels there could have been."""
    y_label = EE_LABEL if measure == "ee" else "Predicted EE (Mbit/J)"
    figure, all_axes = new_figure(axis_label(key), y_label, len(panels))
    looks = styles(row["scheme"] for rows in panels.values() for row in rows)
    for axes, (title, rows) in zip(all_axes, panels.items(), strict=True):
        values = list(grouped(rows, key))
        numeric = all(isinstance(value, int | float) for value in values)
        for scheme, own in grouped(rows, "scheme").items():
            own = sorted(own, key=lambda row: row[key]) if numeric else own
            x = [row[key] if numeric else values.index(row[key]) for row in own]
            look, ee = looks[scheme], mega(own, f"{measure}_bit_per_joule")
            axes.plot(x, ee, label=plain(scheme), **look | ({} if numeric else {"linestyle": "none"}))
            if bands:
                half = mega(own, f"{measure}_ci95_high") - ee
                axes.errorbar(x, ee, half, fmt="none", ecolor=look["color"], alpha=0.45, capsize=2.5, elinewidth=0.9)
        if not numeric:
            axes.set_xticks(range(len(values)), [plain(value) for value in values], rotation=20, ha="right")
            axes.set_xlim(-0.5, len(values) - 0.5)
        elif all(isinstance(value, int) for value in values):
            steps = np.diff(sorted(values))
            spaced = not len(steps) or steps.min() >= steps.sum() / 12
            axes.xaxis.set_major_locator(FixedLocator(sorted(values), 6) if spaced else MaxNLocator(6, integer=True))
        axes.set_title(plain(title), fontsize=10)
    all_axes[0].set_ylim(0, 1.03 * all_axes[0].get_ylim()[1])
    if groups > len(panels):
        figure.suptitle(f"The first {len(panels)} of {groups} settings; results.csv has all", fontsize=10)
    return with_legend(figure)


def ee_by_scheme(rows: Rows) -> Figure:
    figure, (axes,) = new_figure(EE_LABEL, "")
    ee, colours = mega(rows, "ee_bit_per_joule"), [look["color"] for look in styles(grouped(rows, "scheme")).values()]
    half = np.nan_to_num(mega(rows, "ee_ci95_high") - ee)
    axes.barh(
        [plain(row["scheme"]) for row in rows],
        ee,
        0.65,
        color=colours,
        xerr=half,
        ecolor="#999999",
        capsize=3 * half.any(),
    )
    for place, (value, reach) in enumerate(zip(ee, half, strict=True)):
        axes.annotate(
            f"{value:.3g}",
            (value + reach, place),
            (5, 0),
            textcoords="offset points",
            va="center",
            fontsize=9,
        )
    axes.margins(x=0.1)
    axes.invert_yaxis()
    return figure


def ee_against_bytes(rows: Rows) -> Figure:
    """A point for each row. A row's `label`, if it has one, is written beside its point."""
    figure, (axes,) = new_figure("Backhaul (bytes per slot)", EE_LABEL)
    looks = styles(grouped(rows, "scheme"))
    for row in rows:
        point = row["backhaul_bytes_per_slot"], row["ee_bit_per_joule"] / 1e6
        look = looks[row["scheme"]] | {"linestyle": "none", "markersize": 8, "markeredgewidth": 1.5}
        axes.plot(*point, label=plain(row["scheme"]), **look)
        if row.get("label"):
            axes.annotate(
                row["label"],
                point,
                (0, -9),
                textcoords="offset points",
                ha="center",
                va="top",
                rotation=90,
                fontsize=8,
            )
    sizes = [row["backhaul_bytes_per_slot"] for row in rows if row["backhaul_bytes_per_slot"]] or [1]
    linear_to = 10 ** np.floor(np.log10(min(*sizes, 1)))
    axes.set_xscale("symlog", linthresh=linear_to, linscale=0.6)
    axes.set_xlim(-0.4 * linear_to, 4 * max(sizes))
    axes.set_ylim(0, 1.08 * max(mega(rows, "ee_bit_per_joule").max(), 1e-9))
    return with_legend(figure)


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
