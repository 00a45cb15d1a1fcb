"""The figures of `joulebeam reproduce`, each from the rows of one experiment."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from matplotlib.figure import Figure

from ..results import comparisons
from ..results.labels import axis_label
from ..results.rows import Rows, grouped
from ..results.style import (
    DASHES,
    EE_LABEL,
    KIND_COLOURS,
    MARKERS,
    Mark,
    draw_marks,
    new_figure,
    style,
    styles,
    with_legend,
)
from .claims import crossing_delays_ms

_POWER = "max_power_dbm"


def mega(rows: Rows, key: str) -> list[float]:
    return [row[key] / 1e6 for row in rows]


def _ee_against_power(panels: Mapping[str, Rows]) -> Figure:
    looks = styles(row["scheme"] for rows in panels.values() for row in rows)
    return comparisons.against(_POWER, panels, comparisons.EE, looks, bands=False)


def _convergence(rows: Rows) -> Figure:
    figure, (axes,) = new_figure("Inner pass", "Inner objective (bit/s/Hz)")
    for drop, own in grouped(rows, "drop").items():
        look = style("statistical", color=KIND_COLOURS[drop], marker=MARKERS[drop], markevery=5)
        axes.plot(
            [row["pass"] for row in own],
            [row["objective_bit_per_s_per_hz"] for row in own],
            label=f"drop {drop + 1}",
            **look,
        )
    return with_legend(figure)


def _power(rows: Rows) -> Figure:
    return _ee_against_power({"": rows})


def _users(rows: Rows) -> Figure:
    return _ee_against_power({f"{users} users a cell": own for users, own in grouped(rows, "users_per_cell").items()})


def _correlation(rows: Rows) -> Figure:
    named = [{**row, "scheme": f"ρ = {row['correlation']:g}"} for row in rows]
    looks = {
        name: style("statistical")
        | {"color": KIND_COLOURS[2 * index], "marker": MARKERS[index], "linestyle": DASHES[index]}
        for index, name in enumerate(grouped(named, "scheme"))
    }
    measure = replace(comparisons.EE, from_zero=False)
    return comparisons.against(_POWER, {"statistical, by antenna correlation": named}, measure, looks, bands=False)


def _prediction(rows: Rows) -> Figure:
    sizes = grouped(rows, "antennas")
    figure, all_axes = new_figure(axis_label(_POWER), EE_LABEL, len(sizes))
    for axes, (antennas, own) in zip(all_axes, sizes.items(), strict=True):
        x = [row[_POWER] for row in own]
        line, dots = style("statistical", marker=None), style("statistical", linestyle="none")
        axes.plot(x, mega(own, "predicted_ee_bit_per_joule"), label="prediction", **line)
        ee, spread = mega(own, "ee_bit_per_joule"), mega(own, "ee_std_bit_per_joule")
        axes.errorbar(x, ee, spread, capsize=3, label="Monte Carlo,\nmean ± 1 s.d.", **dots)
        axes.set_title(f"{antennas} antennas, {antennas // 2} users a cell", fontsize=10)
        axes.set_xticks(range(26, 47, 4))
    return with_legend(figure)


def _backhaul(rows: Rows) -> Figure:
    """Full CSI also as 8-bit numbers, which is the least that it can cost here."""
    noted = [{**row, "label": "" if row["wire_precision"] == "float64" else row["wire_precision"]} for row in rows]
    return comparisons.ee_against_bytes(grouped(noted, "name"), of="searched")


def _delay(rows: Rows) -> Figure:
    """Up to a few times the crossing delay, so that the crossing can be read."""
    speeds, crossings = grouped(rows, "speed_kmh"), crossing_delays_ms(rows)
    figure, all_axes = new_figure(axis_label("backhaul_delay_ms"), EE_LABEL, len(speeds), share_y=False)
    for axes, (speed, at_speed) in zip(all_axes, speeds.items(), strict=True):
        crossing, marks = crossings[str(speed)], []
        shown = [row for row in at_speed if not crossing or row["backhaul_delay_ms"] <= 3 * crossing]
        for scheme, own in grouped(shown, "scheme").items():
            delays, ee = [row["backhaul_delay_ms"] for row in own], mega(own, "ee_bit_per_joule")
            axes.plot(delays, ee, label=scheme, markevery=[], **style(scheme))
            marks.append(Mark(delays[-1], ee[-1], style(scheme)))
        if crossing:
            axes.axvline(crossing, color="#777777", linewidth=0.9)
            axes.annotate(
                f" refined leads from {crossing:.2g} ms",
                (crossing, 0.97),
                xycoords=("data", "axes fraction"),
                va="top",
                fontsize=9,
            )
        axes.set(title=f"{speed} km/h", ylabel=EE_LABEL)
        axes.margins(y=0.12)
        axes.autoscale_view()
        draw_marks(axes, marks)
    return with_legend(figure)


FIGURES: dict[str, tuple[str, Callable[[Rows], Figure]]] = {
    "convergence": ("The inner layer, for four users a cell and five drops", _convergence),
    "power": ("EE against the power limit", _power),
    "users": ("EE against the power limit, by the users in a cell", _users),
    "correlation": ("EE against the power limit, by antenna correlation", _correlation),
    "prediction": ("Prediction against Monte Carlo", _prediction),
    "backhaul": ("EE against backhaul bytes", _backhaul),
    "delay": ("EE against backhaul delay", _delay),
}
"""An experiment's name → its figure's title, and what draws it."""
