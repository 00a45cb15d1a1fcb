"""The figures of `joulebeam reproduce`, each from the rows of one experiment."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from matplotlib.figure import Figure

from ..results.plots import comparisons
from ..results.plots.labels import axis_label
from ..results.plots.style import DASHES, FONT_PT, KIND_COLOURS, MARKERS, new_figure, style, styles, with_legend
from ..results.rows import Rows, grouped
from ..results.tables.formats import with_interval
from .claims import crossing_delays_ms

_POWER = "max_power_dbm"
_EE = comparisons.ee(weighted=False)


def _looks(rows: Rows) -> comparisons.Looks:
    return styles(grouped(rows, "scheme"))


def _convergence(rows: Rows) -> Figure:
    figure, (axes,) = new_figure("Inner pass", "Inner objective (bit/s/Hz)")
    for (drop, own), colour, marker in zip(grouped(rows, "drop").items(), KIND_COLOURS, MARKERS, strict=False):
        axes.plot(
            [row["pass"] for row in own],
            [row["objective_bit_per_s_per_hz"] for row in own],
            label=f"drop {drop + 1}",
            **style("statistical", color=colour, marker=marker, markevery=5),
        )
    return with_legend(figure)


def _power(rows: Rows) -> Figure:
    return comparisons.against(_POWER, {"": rows}, comparisons.ee(weighted=True), _looks(rows))


def _users(rows: Rows) -> Figure:
    panels = {f"{users} users a cell": own for users, own in grouped(rows, "users_per_cell").items()}
    return comparisons.against(_POWER, panels, _EE, _looks(rows))


def _correlation(rows: Rows) -> Figure:
    named = [{**row, "scheme": f"ρ = {row['correlation']:g}"} for row in rows]
    looks = {
        name: style("statistical", color=KIND_COLOURS[2 * index], marker=MARKERS[index], linestyle=DASHES[index])
        for index, name in enumerate(grouped(named, "scheme"))
    }
    panels = {"statistical, by correlation ρ": named}
    return comparisons.against(_POWER, panels, replace(_EE, from_zero=False), looks)


def _prediction(rows: Rows) -> Figure:
    sizes = grouped(rows, "antennas")
    figure, all_axes = new_figure(axis_label(_POWER), _EE.label, len(sizes))
    for axes, (antennas, own) in zip(all_axes, sizes.items(), strict=True):
        x = [row[_POWER] for row in own]
        (ee, half) = _EE.of(own)
        line = style("statistical", marker=None)
        dots = style("statistical", linestyle="none")
        axes.plot(x, comparisons.ee(weighted=False, predicted=True).of(own)[0], label="prediction", **line)
        spread = [row["ee_std_bit_per_joule"] * _EE.scale for row in own]
        axes.errorbar(x, ee, spread, capsize=2, label="Monte Carlo, ± 1 s.d. over slots", **dots)
        axes.fill_between(
            x, ee - half, ee + half, color=line["color"], alpha=0.15, lw=0, label="95% interval over drops"
        )
        axes.set_title(f"{antennas} antennas, {antennas // 2} users a cell", fontsize=FONT_PT)
        axes.set_xticks(x)
    return with_legend(figure)


def _backhaul(rows: Rows) -> Figure:
    """Full CSI also as 8-bit numbers, which is the least that it can cost here."""
    noted = [{**row, "label": "" if row["wire_precision"] == "float64" else row["wire_precision"]} for row in rows]
    panels = {f"The scenario {name}": own for name, own in reversed(grouped(noted, "name").items())}
    return comparisons.against_bytes(panels, comparisons.share_of("searched", weighted=True), _looks(rows))


def _delay(rows: Rows) -> Figure:
    speeds = grouped(rows, "speed_kmh")
    crossings = crossing_delays_ms(rows)
    panels: Mapping[str, Rows] = {f"{speed} km/h": own for speed, own in speeds.items()}
    figure = comparisons.against("backhaul_delay_ms", panels, comparisons.share_of("refined", True), _looks(rows))
    for axes, (speed, crossing) in zip(figure.axes, crossings.items(), strict=True):
        if crossing is not None:
            half = crossing.half or 0
            axes.axvspan(crossing.value - half, crossing.value + half, color="#777777", alpha=0.25, linewidth=0)
            title = f"{speed} km/h: conventional falls below\nrefined at {with_interval(crossing)} ms"
            axes.set_title(title, fontsize=FONT_PT)
    return figure


FIGURES: dict[str, tuple[str, Callable[[Rows], Figure]]] = {
    "convergence": ("The inner layer, for four users a cell and five drops", _convergence),
    "power": ("Weighted EE against the power limit", _power),
    "users": ("EE against the power limit, by the users in a cell", _users),
    "correlation": ("EE against the power limit, by antenna correlation", _correlation),
    "prediction": ("Prediction against Monte Carlo", _prediction),
    "backhaul": ("Weighted EE against backhaul bytes", _backhaul),
    "delay": ("Weighted EE against backhaul delay", _delay),
}
"""An experiment's name → its figure's title, and what draws it."""
