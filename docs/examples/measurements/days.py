"""What the techniques save in a day, on two power models."""

import json
import os
from itertools import pairwise

import numpy as np

import joulebeam

from .drawing import new_figure, save
from .runs import POWER, change, compared
from .traffic import MICRO, PILOTS

TITLES = {"nr": "On 3GPP's power model (nr)", "metered": "On the model of metered radios (metered)"}
TOTAL_COLOUR = "#332288"
STEP_COLOUR = "#88CCEE"


def one_day(folder, name, schemes, scenario="nr", **keys):
    """With the kWh in the place of the power."""
    out = folder / f"day-{name}"
    if not (out / "day.json").exists():
        joulebeam.day(scenario, "itu", schemes=schemes, overrides=keys, jobs=os.cpu_count(), out=out)
    day = json.loads((out / "day.json").read_text())
    return {scheme: each | {POWER: each["energy_by_drop_kwh"]} for scheme, each in day["schemes"].items()}


def with_cells_off(folder, scenario, base, all_on, **keys):
    """Against the base: every technique with no cell off, and then under each limit on the coverage."""
    days = {"No cell off": all_on}
    for limit_db in (1, 3):
        chosen = keys | {"antenna_muting": True, "cells_off": "auto", "coverage_loss_db": limit_db}
        day = one_day(folder, f"{scenario}-{limit_db}", "refined", scenario, **chosen)["refined"]
        on = [period["cells_on"] for period in day["periods"]]
        loss_db = max(period["coverage_loss_db"] for period in day["periods"])
        days[f"At {limit_db} dB: {min(on):.0f} to {max(on):.0f} cells on, and {loss_db:.1f} dB lost"] = day
    compared(
        f"A day of `{scenario}` against micro sleep, with kWh in the place of W", {"Micro sleep": base} | days, base
    )
    return day


def steps_of_nr(folder):
    whole = one_day(folder, "whole", "vsinr,uncoordinated")
    muted = one_day(folder, "muted", "uncoordinated,refined", antenna_muting=True)
    micro = one_day(folder, "micro", "vsinr", sleep_states=[MICRO])["vsinr"]
    return {
        "Micro sleep": micro,
        "Deeper sleep": whole["vsinr"],
        "Power control": whole["uncoordinated"],
        "Antenna muting": muted["uncoordinated"],
        "Coordination": muted["refined"],
        "Cells off": with_cells_off(folder, "nr", micro, muted["refined"], off_power_w=1),
    }


def steps_of_metered(folder):
    """These radios have no deeper sleep."""
    ends = one_day(folder, "metered", "vsinr,refined", "metered", antenna_muting=True)
    whole = one_day(folder, "metered-whole", "uncoordinated", "metered")
    muted = one_day(folder, "metered-muted", "uncoordinated", "metered", antenna_muting=True)
    return {
        "Micro sleep": ends["vsinr"],
        "Deeper sleep": ends["vsinr"],
        "Power control": whole["uncoordinated"],
        "Antenna muting": muted["uncoordinated"],
        "Coordination": ends["refined"],
        "Cells off": with_cells_off(folder, "metered", ends["vsinr"], ends["refined"]),
    }


def draw_steps(axes, steps):
    """Each step's bar starts where the one above it ends."""
    base = steps["Micro sleep"]
    kwh = np.round([np.mean(each[POWER]) for each in steps.values()], 1)
    names = ["Micro sleep alone", *(f"+ {name}" for name in list(steps)[1:]), "All steps"]
    axes.barh([names[0]], kwh[0], color=TOTAL_COLOUR)
    axes.barh(names[1:-1], np.diff(kwh), left=kwh[:-1], color=STEP_COLOUR)
    axes.barh([names[-1]], kwh[-1], color=TOTAL_COLOUR)
    for row, (before, after) in enumerate(pairwise(kwh), 1):
        axes.plot([before, before], [row - 1.4, row + 0.4], color="#555555", linewidth=0.7)
        axes.annotate(
            f"−{before - after:.1f}" if before != after else "none", (after - 0.8, row), ha="right", va="center"
        )
    axes.plot([kwh[-1]] * 2, [len(kwh) - 1.4, len(kwh) + 0.4], color="#555555", linewidth=0.7)
    saved, half = change(steps["Cells off"][POWER], base[POWER])
    inside = {"ha": "right", "va": "center", "color": "white"}
    axes.annotate(f"{kwh[0]}", (kwh[0] - 0.8, 0), **inside)
    axes.annotate(f"{kwh[-1]}", (kwh[-1] - 0.8, len(kwh)), **inside)
    axes.annotate(f"{-saved:.1f}% ± {half:.1f} less", (kwh[-1] + 0.8, len(kwh)), va="center")
    axes.grid(False, axis="y")
    axes.set_xlabel("Energy of the network in a day (kWh)")


def day(folder):
    figure, panels = new_figure(9, 3.3, columns=2, sharex=True, sharey=True)
    for axes, (scenario, steps_of) in zip(
        panels, {"nr": steps_of_nr, "metered": steps_of_metered}.items(), strict=True
    ):
        steps = steps_of(folder)
        compared(f"Each step over a day of `{scenario}`, with kWh in the place of W", steps)
        compared("Against micro sleep", steps, steps["Micro sleep"])
        draw_steps(axes, steps)
        axes.set_title(TITLES[scenario], size=10)
    panels[0].invert_yaxis()
    panels[0].set_xlim(0, 64)
    save(figure, folder / "day.png")


def day_assumptions(folder):
    """The day of `nr` again, without one of the assumptions that flatter it."""
    for name, keys in {"pilots": PILOTS, "uncapped": {"max_sinr_db": None}}.items():
        micro = one_day(folder, f"{name}-micro", "vsinr", sleep_states=[MICRO], **keys)["vsinr"]
        all_steps = one_day(folder, f"{name}-all", "refined", antenna_muting=True, **keys)["refined"]
        compared(f"A day with {keys}, with kWh in the place of W", {"Micro sleep": micro, "All steps": all_steps})
