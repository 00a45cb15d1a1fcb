"""What each technique saves with file traffic, at one load."""

import json
import os
from itertools import groupby

import numpy as np

import joulebeam

from .drawing import BARS, LOOKS, new_figure, save
from .runs import EXAMPLES, LOW_UPT, POWER, UPT, change, compared, measure, one

FULL_POWER = f"{EXAMPLES}/full_power.py:FullPower"
LOADS_BPS = 2.5e6, 10e6, 20e6
MICRO = {"power_w": 50}
LIGHT = {"power_w": 25, "after_ms": 4, "wake_ms": 3, "transition_j": 0.09}
EIGHT_ANTENNAS = {"antennas": 8, "circuit_power_dbm": 38.7506}
PILOTS = {"csi": "pilots", "pilots": 12, "sounding": "on_demand", "pilot_power_dbm": 36}
"""A handset sounds a part of the band at a time. On a twentieth of it, 23 dBm are as strong as 36 dBm on all of it."""


def tuning(folder):
    tried = {
        price: one(folder, FULL_POWER, training=True, drops=3, **{"fullpower.foreign_price": price})
        for price in (0, 1e-4, 1e-3, 1e-2, 0.1)
    }
    compared("The full-power baseline's price on foreign users, on training drops", tried, tried[0])


def ladder(folder):
    for load in LOADS_BPS:
        whole = measure(folder, f"vsinr,{FULL_POWER},uncoordinated,refined", load_bps=load)
        muted = measure(folder, "uncoordinated,refined,statistical", load_bps=load, antenna_muting=True)
        steps = {
            "Micro sleep": one(folder, "vsinr", load_bps=load, sleep_states=[MICRO]),
            "Deeper sleep": whole["vsinr"],
            "Better beams": whole["fullpower"],
            "Power control": whole["uncoordinated"],
            "Muting": muted["uncoordinated"],
            "Coordination": muted["refined"],
        }
        compared(f"Each step at {load / 1e6:g} Mbit/s a user", steps)
        ends = {"All steps": muted["refined"], "All steps, with `statistical`": muted["statistical"]}
        compared("Against micro sleep", ends, steps["Micro sleep"])
        compared("Coordination on all antennas", {"`refined`": whole["refined"]}, whole["uncoordinated"])
        compared("Muting with coordination", {"`refined`": muted["refined"]}, whole["refined"])


def knowing_each_gap(folder):
    """The power by drop of a BS that sleeps through each gap in its cheapest state, and wakes just in time."""
    if not (path := folder / "each_gap.json").exists():
        keys = {"drops": 8, "sleep_states": [MICRO]}
        summary = joulebeam.run("nr", schemes="refined", overrides=keys, jobs=os.cpu_count(), per_slot=True)
        figures, slots = summary["schemes"]["refined"], summary["scenario"]["slots"]
        awake = np.array(figures["slots"]["user_power_w"]).any(axis=2).reshape(8, slots, -1)
        awake[:, ::20] = True  # the synchronisation signals, between which deep sleep never fits
        saved_w = []
        for drop in awake:
            gaps_ms = np.array([len(list(run)) for bs in drop.T for on, run in groupby(bs) if not on])
            saved_j = (MICRO["power_w"] - LIGHT["power_w"]) * gaps_ms / 1000 - LIGHT["transition_j"]
            saved_w.append(saved_j[saved_j > 0].sum() / (slots / 1000))
        path.write_text(json.dumps((np.array(figures[POWER]) - saved_w).tolist()))
    return json.loads(path.read_text())


def trade(axes, results, base, offsets, **look):
    """Draw each result's changes in UPT and in power, with its name at this offset in points."""
    upt = np.array([change(each[UPT], base[UPT]) for each in results.values()])
    power = np.array([change(each[POWER], base[POWER]) for each in results.values()])
    axes.errorbar(upt[:, 0], power[:, 0], power[:, 1], upt[:, 1], color=LOOKS["refined"]["color"], **BARS | look)
    for name, x, y, offset in zip(results, upt[:, 0], power[:, 0], offsets, strict=True):
        axes.annotate(name, (x, y), offset, textcoords="offset points", ha="left" if offset[0] > 0 else "right", size=9)


def timers(folder):
    base = one(folder, "refined", sleep_states=[MICRO])
    timed = {f"{ms} ms": one(folder, "refined", sleep_states=[MICRO, LIGHT | {"after_ms": ms}]) for ms in (12, 4, 1)}
    costs = {f"{cost} W": one(folder, "refined", latency_cost_w=cost) for cost in (0, 1000)}
    costs = {"0 W": costs["0 W"], "100 W": timed["4 ms"], "1000 W": costs["1000 W"]}
    others = {
        "Perfect timers": base | {POWER: knowing_each_gap(folder)},
        "Signals every 160 ms": one(folder, "refined", sync_period_ms=160),
    }
    compared("`refined` by its timer and its cost of latency, against micro sleep", timed | costs | others, base)

    figure, axes = new_figure(5.8, 3.7)
    axes.set(xlabel="Change in mean user-perceived throughput (%)", ylabel="Change in power (%)")
    trade(axes, costs, base, [(5, 6), (6, -16), (5, 6)], marker="D", label="Cost of latency")
    del timed["4 ms"]
    hollow = {"marker": "s", "linestyle": "", "markerfacecolor": "white"}
    trade(axes, timed, base, [(-5, 12), (-6, -14)], label="Idle time before deeper sleep", **hollow)
    bounds = {"Perfect timers": others["Perfect timers"], "Micro sleep": base}
    trade(axes, bounds, base, [(-6, -14), (-8, -3)], marker="*", linestyle="", markersize=8)
    save(figure, folder / "timers.png")


def back_off(folder):
    whole = measure(folder, f"vsinr,{FULL_POWER},uncoordinated,refined", load_bps=10e6)
    fixed = {f"{db} dB less": one(folder, FULL_POWER, **{"fullpower.back_off_db": db}) for db in (3, 6, 10)}
    compared("Against full power", fixed | {"Power control": whole["uncoordinated"]}, whole["fullpower"])
    compared("Against 6 dB less", {"Power control": whole["uncoordinated"]}, fixed["6 dB less"])
    by_cell = measure(folder, "uncoordinated,refined", power_price="cell")
    for name, figures in by_cell.items():
        compared("The cell's price of a watt, against the network's", {f"`{name}`": figures}, whole[name])


def knowledge(folder):
    schemes = "conventional,statistical,refined,uncoordinated"
    aged = EIGHT_ANTENNAS | {"speed_kmh": 3, "csi_age_ms": 5, "drops": 4}
    settings = {
        "`nr`": {},
        "With 12 pilots": PILOTS | {"drops": 4},
        "With 8 antennas": EIGHT_ANTENNAS,
        "With 8 antennas, at 3 km/h with CSI that is 5 ms old": aged,
        "The same, with 5 ms more on the backhaul": aged | {"backhaul_delay_ms": 5},
    }
    for name, keys in settings.items():
        results = measure(folder, schemes, **keys)
        if keys.keys().isdisjoint({"sounding", "speed_kmh"}):
            results["overhearing"] = one(folder, "uncoordinated", sounding="on_demand", **keys)
        compared(f"{name}, against `conventional`", results, results["conventional"])
        if "overhearing" in results:
            compared("Overhearing, against none", {"overhearing": results["overhearing"]}, results["uncoordinated"])
    overhearing = measure(folder, schemes, **settings["With 12 pilots"])["uncoordinated"]
    periodic = one(folder, "uncoordinated", **settings["With 12 pilots"] | {"sounding": "periodic"})
    compared("With 12 pilots: overhearing, against periodic sounding", {"overhearing": overhearing}, periodic)

    coarse = measure(folder, "conventional,statistical,refined", wire_precision="int8", drops=4)
    for name, figures in coarse.items():
        exact = {field: measure(folder, schemes)[name][field][:4] for field in (POWER, UPT, LOW_UPT)}
        compared("At int8, against float64 on the same four drops", {f"`{name}`": figures}, exact)
