"""The figures of `joulebeam reproduce`, each from the rows of one experiment."""

from collections.abc import Callable

from matplotlib.figure import Figure

from ..results.plots import Rows, ee_against, ee_against_bytes, grouped, mega
from ..results.style import DASHES, EE_LABEL, KIND_COLOURS, MARKERS, axis_label, new_figure, style, with_legend

_POWER = "max_power_dbm"


def _convergence(rows: Rows) -> Figure:
    figure, (axes,) = new_figure("Inner pass", "Inner objective (bit/s/Hz)")
    for drop, own in grouped(rows, "drop").items():
        look = style("statistical") | {"color": KIND_COLOURS[drop], "marker": MARKERS[drop], "markevery": 5}
        axes.plot(
            [row["pass"] for row in own],
            [row["objective_bit_per_s_per_hz"] for row in own],
            label=f"drop {drop + 1}",
            **look,
        )
    return with_legend(figure)


def _power(rows: Rows) -> Figure:
    return ee_against(_POWER, {"": rows}, bands=False)


def _users(rows: Rows) -> Figure:
    return ee_against(
        _POWER, {f"K = {users}": own for users, own in grouped(rows, "users_per_cell").items()}, bands=False
    )


def _correlation(rows: Rows) -> Figure:
    figure, (axes,) = new_figure(axis_label(_POWER), EE_LABEL)
    for dashes, (rho, own) in zip(DASHES, grouped(rows, "correlation").items(), strict=False):
        look = style("statistical") | {"linestyle": dashes}
        axes.plot(
            [row[_POWER] for row in own],
            mega(own, "ee_bit_per_joule"),
            label=f"statistical, ρ = {rho:g}",
            **look,
        )
    axes.set_xticks(range(26, 47, 4))
    return with_legend(figure)


def _prediction(rows: Rows) -> Figure:
    sizes = grouped(rows, "antennas")
    figure, all_axes = new_figure(axis_label(_POWER), EE_LABEL, len(sizes))
    for axes, (antennas, own) in zip(all_axes, sizes.items(), strict=True):
        x, look = [row[_POWER] for row in own], style("statistical")
        axes.plot(x, mega(own, "predicted_ee_bit_per_joule"), label="prediction", **look | {"marker": None})
        ee, spread = mega(own, "ee_bit_per_joule"), mega(own, "ee_std_bit_per_joule")
        axes.errorbar(x, ee, spread, capsize=3, label="Monte Carlo,\nmean ± 1 s.d.", **look | {"linestyle": "none"})
        axes.set_title(f"N = {antennas}, K = {antennas // 2}", fontsize=10)
        axes.set_xticks(range(26, 47, 4))
    return with_legend(figure)


def _backhaul(rows: Rows) -> Figure:
    """Each scheme at full precision, and the conventional one at every precision."""
    frugal = [{**row, "label": row["wire_precision"]} for row in rows if row["scheme"] == "conventional"]
    rest = [row for row in rows if row["scheme"] != "conventional" and row["wire_precision"] == "float64"]
    return ee_against_bytes([*frugal, *rest])


def _delay(rows: Rows) -> Figure:
    speeds = grouped(rows, "speed_kmh")
    figure, all_axes = new_figure(axis_label("backhaul_delay_ms"), EE_LABEL, len(speeds), share_y=False)
    for axes, (speed, at_speed) in zip(all_axes, speeds.items(), strict=True):
        for scheme, own in grouped(at_speed, "scheme").items():
            delays = [row["backhaul_delay_ms"] for row in own]
            axes.plot(delays, mega(own, "ee_bit_per_joule"), label=scheme, markevery=0.1, **style(scheme))
        axes.set(title=f"{speed} km/h", ylabel=EE_LABEL)
    return with_legend(figure)


FIGURES: dict[str, Callable[[Rows], Figure]] = {
    "convergence": _convergence,
    "power": _power,
    "users": _users,
    "correlation": _correlation,
    "prediction": _prediction,
    "backhaul": _backhaul,
    "delay": _delay,
}
