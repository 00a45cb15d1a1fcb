"""The plots of results with traffic."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ...testbed.traffic.energy import OFF_SIGN, SIGNS
from ..pairing import changes
from ..rows import Rows, grouped
from ..summary import Summary
from ..tables import formats
from .comparisons import Looks, Measure, titled
from .style import FONT_PT, new_figure, plain, styles, with_legend, wrapped

POWER = Measure("consumed_power", "_w", 1, "Power drawn (W)", from_zero=True)
UPT = Measure("upt", "_bps", 1e-6, "Mean UPT (Mbit/s)", from_zero=True)
_UPT_CHANGE = Measure("upt_change", "", 100, "", False)
_POWER_CHANGE = Measure("power_saving", "", -100, "", False)

_AWAKE_COLOURS = {"busy": "#CC6677", "idle": "#DDCC77", "waking": "#117733"}
_OTHER_COLOURS = {
    "amplifiers": "#882255",
    "transitions": "#000000",
    "synchronisation": "#999933",
    "off": "#BBBBBB",
    "coordination": "#44AA99",
}


def _state_colours(result: Summary) -> dict[str, str | tuple[float, ...]]:
    """In the order of the timeline's signs. Deeper sleep is a paler blue."""
    count = len(result["scenario"]["sleep_states"])
    shades = np.linspace((0.2, 0.4, 0.7), (0.87, 0.93, 0.98), count)
    return {**_AWAKE_COLOURS, **{f"sleep {index}": tuple(shade) for index, shade in enumerate(shades)}}


def power_against_upt(panels: Mapping[str, Rows], looks: Looks, key: str | None = None) -> Figure:
    """The paired changes from the reference at each panel's first point. Each row has its `figures`.

    Along a swept key a scheme has a line, and the first and the last value stand at the last scheme's.
    """
    figure, all_axes = new_figure("Change in mean UPT (%)", "Change in power (%)", len(panels), share_y=False)
    for axes, (title, rows) in zip(all_axes, panels.items(), strict=True):
        titled(axes, title)
        base = next((row for row in rows if row["scheme"] == row["reference"]), rows[0])["figures"]
        paired = [{**row, **changes(row["figures"], base)} for row in rows]
        lines = grouped([row for row in paired if row.get("upt_change") is not None], "scheme")
        for scheme, own in lines.items():
            (x, x_halves), (y, y_halves) = _UPT_CHANGE.of(own), _POWER_CHANGE.of(own)
            look = looks[scheme] if key else {**looks[scheme], "linestyle": "none"}
            axes.errorbar(x, y, y_halves, x_halves, "none", ecolor=look["color"], elinewidth=0.8, capsize=2)
            axes.plot(x, y, label=plain(scheme), **look)
        for at in {0, len(own) - 1} if key and lines else ():
            text = plain(formats.setting(own[at][key or ""]), 12)
            box = {"color": "white", "alpha": 0.8, "pad": 0.5}
            axes.annotate(text, (x[at], y[at]), (5, 5), textcoords="offset points", size=FONT_PT - 1, bbox=box)
        axes.margins(0.12)
    return with_legend(figure)


def upt_distribution(result: Summary) -> Figure | None:
    figure, (axes,) = new_figure("A file's UPT (Mbit/s)", "Share of files at or below")
    for scheme, look in styles(result["schemes"]).items():
        if (percentiles := result["schemes"][scheme]["upt_percentiles_bps"]) is None:
            return None
        shares = np.linspace(0, 1, len(percentiles))
        axes.plot(np.array(percentiles) / 1e6, shares, label=plain(scheme), markevery=0.2, **look)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    return with_legend(figure)


def by_state(result: Summary, parts: Mapping[str, Mapping[str, float]], label: str) -> Figure:
    """A bar for each scheme, of its parts by state."""
    figure, (axes,) = new_figure(label, "")
    names = [wrapped(name, 22) for name in parts]
    figure.set_figheight(0.7 + len(parts) * (0.08 + 0.12 * max(name.count("\n") + 1 for name in names)))
    left = np.zeros(len(parts))
    colours = _state_colours(result) | _OTHER_COLOURS
    for state in dict.fromkeys(state for each in parts.values() for state in each):
        amounts = np.array([each.get(state, 0) for each in parts.values()])
        if amounts.any():
            axes.barh(range(len(parts)), amounts, 0.7, left, color=colours.get(state, "#DDEEFF"), label=state)
            left += amounts
    axes.set_yticks(range(len(parts)), names)
    axes.set_ylim(len(parts) - 0.4, -0.6)
    return with_legend(figure)


def timeline(result: Summary, schemes: list[str]) -> Figure:
    colours = _state_colours(result) | {"off": _OTHER_COLOURS["off"]}
    signs = SIGNS[: len(colours) - 1] + OFF_SIGN
    palette = ListedColormap(list(colours.values()))
    figure, all_axes = new_figure("Time (ms)", "Base station", len(schemes))
    seen: set[int] = set()
    for axes, scheme in zip(all_axes, schemes, strict=True):
        states = np.array([[signs.index(sign) for sign in row] for row in result["schemes"][scheme]["timeline"]])
        extent = 0, states.shape[1] * result["scenario"]["slot_ms"], len(states) - 0.5, -0.5
        axes.imshow(
            states, palette, vmin=-0.5, vmax=len(signs) - 0.5, extent=extent, aspect="auto", interpolation="none"
        )
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.grid(False)
        titled(axes, scheme)
        seen.update(np.unique(states))
    for index, (state, colour) in enumerate(colours.items()):
        if index in seen:
            all_axes[-1].add_patch(Rectangle((0, 0), 0, 0, color=colour, linewidth=0, label=state))
    return with_legend(figure)
