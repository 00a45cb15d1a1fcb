"""The tables on traffic and sleep in docs/findings.md.

    python docs/examples/traffic_study.py FOLDER [DROPS SLOTS]

Each run is kept in FOLDER, so that an interrupted study goes on where it stopped.
"""

import hashlib
import json
import sys
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from scipy import stats

import joulebeam

FOLDER = Path(sys.argv[1])
DROPS, SLOTS = map(int, sys.argv[2:] or (6, 1000))
LOADS_BPS = 2.5e6, 10e6, 20e6, 40e6
POWER, UPT = "consumed_power_by_drop_w", "upt_by_drop_bps"
OVERHEARING = {"sounding": "on_demand"}


def measure(scheme, **keys):
    """One scheme's results in `bursty`. Every call has the same drops, so that any two can be paired."""
    keys |= {"drops": DROPS, "slots": SLOTS}
    out = FOLDER / f"{scheme}-{hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:8]}"
    if not (out / "summary.json").exists():
        joulebeam.run("bursty", schemes=scheme, overrides=keys, in_process=True, out=out)
    return joulebeam.load(out).summaries[0]["schemes"][scheme]


def mean(values, form, unit=""):
    """With Student's 95% interval."""
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):{form}}{unit} ± {half:{form.lstrip('+')}}"


def change(new, old):
    """Of the power and of the UPT in percent, drop by drop."""
    power, upt = (mean(100 * (np.divide(new[field], old[field]) - 1), "+.1f", "%") for field in (POWER, UPT))
    return f"power {power}<br>UPT {upt}"


def level(figures):
    return f"{mean(figures[POWER], '.0f')} W<br>{mean(np.divide(figures[UPT], 1e6), '.0f')} Mbit/s"


def table(titles, rows):
    for cells in (titles, ["---"] * len(titles), *rows):
        print("|", " | ".join(cells), "|", flush=True)
    print()


def by_load(scheme, **keys):
    return [measure(scheme, load_bps=load, **keys) for load in LOADS_BPS]


loads = [f"{load / 1e6:g} Mbit/s" for load in LOADS_BPS]
steps = {
    "`vsinr` at full power, never asleep": by_load("vsinr", sleep_states=[]),
    "Micro sleep": by_load("vsinr", sleep_states=[{"power_w": 50}]),
    "Light and deep sleep": by_load("vsinr"),
    "Power control: `uncoordinated`": by_load("uncoordinated"),
    "Coordination: `refined`": by_load("refined"),
    "Muting": by_load("refined", antenna_muting=True),
}
(start, first), *_ = steps.items()
changes = ([name, *map(change, new, old)] for (_, old), (name, new) in pairwise(steps.items()))
table(["Step", *loads], [[start, *map(level, first)], *changes])

full_csi = by_load("conventional")
rivals = {
    "`statistical`": by_load("statistical"),
    "`refined`": by_load("refined"),
    "`uncoordinated`, overhearing": by_load("uncoordinated", **OVERHEARING),
    "`uncoordinated`": by_load("uncoordinated"),
}
table(
    ["Scheme", *loads],
    [
        ["`conventional`", *map(level, full_csi)],
        ["Its busy time", *(f"{each['busy_share']:.0%}" for each in full_csi)],
        ["Its overloaded users", *(f"{each['overloaded_users'] / (84 * DROPS):.1%}" for each in full_csi)],
        *([name, *map(change, results, full_csi)] for name, results in rivals.items()),
    ],
)
coordinated = {"`conventional`": full_csi} | {name: rivals[name] for name in ("`statistical`", "`refined`")}
table(
    ["Backhaul, kB/s", *loads],
    ([name, *(f"{each['backhaul_bps'] / 8e3:,.0f}" for each in results)] for name, results in coordinated.items()),
)

settings = {
    "As above": {},
    "`latency_cost_w = 0`": {"latency_cost_w": 0},
    "`latency_cost_w = 10000`": {"latency_cost_w": 1e4},
    "`antennas = 2`": {"antennas": 2},
    '`csi = "pilots"`, with 12 pilots': {"csi": "pilots", "pilots": 12},
    "With 4 pilots": {"csi": "pilots", "pilots": 4},
}
schemes, rows = ("conventional", "uncoordinated", "statistical", "refined"), []
for name, keys in settings.items():
    reference, *others = (measure(each, **keys | OVERHEARING) for each in schemes)
    rows.append([name, level(reference), *(change(each, reference) for each in others)])
table(["With sounding on demand", *(f"`{each}`" for each in schemes)], rows)

delays_ms, rows = (1, 5, 20), []
for scheme in ("statistical", "refined", "conventional"):
    prompt, *late = (measure(scheme, speed_kmh=3, backhaul_delay_ms=delay) for delay in (0, *delays_ms))
    rows.append([f"`{scheme}`", level(prompt), *(change(each, prompt) for each in late)])
table(["Scheme", "No delay", *(f"{delay} ms" for delay in delays_ms)], rows)

rows = []
for antennas, cost_w in product((8, 32), (0, 100)):
    keys = {"antennas": antennas, "circuit_power_dbm": 30 + 10 * np.log10(60 / antennas), "latency_cost_w": cost_w}
    full, muted = measure("refined", **keys), measure("refined", **keys, antenna_muting=True)
    rows.append(
        [str(antennas), str(cost_w), level(full), f"{np.mean(muted['active_antennas']):.1f}", change(muted, full)]
    )
table(["Antennas", "`latency_cost_w`", "`refined`", "Antennas left on", "Muting"], rows)
