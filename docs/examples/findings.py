"""Measure the findings of docs/findings.md again, and print their full tables.

    python docs/examples/findings.py FOLDER [NAME ...]

With no name it measures all of them. The figures and each run are kept in FOLDER, so an interrupted study goes on.
"""

import hashlib
import json
import os
import sys
from itertools import groupby, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import joulebeam

HERE = Path(__file__).parent
FULL_POWER = f"{HERE}/full_power.py:FullPower"
POWER, UPT, LOW_UPT = "consumed_power_by_drop_w", "upt_by_drop_bps", "upt_5_by_drop_bps"
EE = "ee_by_drop_bit_per_joule"
BOOK = f"{HERE}/cell_free.py:LpMmse,{HERE}/cell_free.py:PMmse"
DECENTRALISED, TRACKING = f"{HERE}/decentralised.py:Decentralised", f"{HERE}/tracking.py:Tracking"
CHAIN = f"{HERE}/chain.py:Chain"
HOPS_MS = 0.05, 0.2, 1, 3, 10
RIVAL_LOOKS = {
    "conventional": "C0o-",
    "priced": "C2s-",
    "decentralised WMMSE": "C1^-",
    "the same, tracking": "C3v--",
    "chain": "C4D-",
}
LOADS_BPS = 2.5e6, 10e6, 20e6
MICRO, LIGHT = {"power_w": 50}, {"power_w": 25, "after_ms": 4, "wake_ms": 3, "transition_j": 0.09}
EIGHT_ANTENNAS = {"antennas": 8, "circuit_power_dbm": 38.7506}


def kept_run(folder, schemes, scenario, keys):
    named = [scenario, schemes.replace(str(HERE), ""), keys]
    out = folder / hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:12]
    if not (out / "summary.json").exists():
        joulebeam.run(scenario, schemes=schemes, overrides=keys, jobs=os.cpu_count(), out=out)
    return out


def measure(folder, schemes, scenario="nr", **keys):
    """Each scheme's results. Every call has the same drops, so that any two can be paired."""
    return joulebeam.load(kept_run(folder, schemes, scenario, {"drops": 8} | keys)).summaries[0]["schemes"]


def one(folder, scheme, scenario="nr", **keys):
    (figures,) = measure(folder, scheme, scenario, **keys).values()
    return figures


def half_interval(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def change(new, old):
    """The change in the mean over the drops in percent, and half of its paired 95% interval."""
    new, old = np.array(new), np.array(old)
    ratio = new.mean() / old.mean()
    return 100 * (ratio - 1), 100 * half_interval(new - ratio * old) / old.mean()


def signed(estimate):
    return "{:+.1f} ± {:.1f}".format(*estimate)


def changes(new, old):
    return [signed(change(new[field], old[field])) for field in (POWER, UPT, LOW_UPT)]


def levels(figures):
    scaled = (np.divide(figures[field], unit) for field, unit in ((POWER, 1), (UPT, 1e6), (LOW_UPT, 1e6)))
    return [f"{each.mean():.0f} ± {half_interval(each):.0f}" for each in scaled]


def table(title, titles, rows):
    print(f"\n{title}\n")
    for cells in (titles, ["---"] * len(titles), *rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def compared(title, results, base=None):
    """Against the base, or else each against the row above."""
    bases = [base] * len(results) if base else [None, *results.values()]
    rows = [
        [name, *levels(each), *(changes(each, old) if old else [""] * 3), f"{each['backhaul_bps'] / 8e3:,.1f}"]
        for (name, each), old in zip(results.items(), bases, strict=False)
    ]
    table(title, ["", "W", "UPT", "5% UPT", "Power, %", "UPT, %", "5% UPT, %", "Backhaul, kB/s"], rows)


def new_plot(x_label, y_label):
    figure = Figure(figsize=(5.6, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e8e8e8")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure, axes, path):
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=150)


def trade(axes, results, base, offsets, **look):
    """Draw each result's changes in UPT and in power, with its name at this offset in points."""
    upt, power = (np.array([change(each[field], base[field]) for each in results.values()]) for field in (UPT, POWER))
    axes.errorbar(upt[:, 0], power[:, 0], power[:, 1], upt[:, 1], markersize=4, capsize=2, elinewidth=0.8, **look)
    for name, x, y, offset in zip(results, upt[:, 0], power[:, 0], offsets, strict=True):
        axes.annotate(name, (x, y), offset, textcoords="offset points", ha="left" if offset[0] > 0 else "right", size=9)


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


def front(folder):
    base = one(folder, "refined", sleep_states=[MICRO])
    timers = {f"{ms} ms": one(folder, "refined", sleep_states=[MICRO, LIGHT | {"after_ms": ms}]) for ms in (12, 4, 1)}
    costs = {f"{cost} W": one(folder, "refined", latency_cost_w=cost) for cost in (0, 1000)}
    costs = {"0 W": costs["0 W"], "100 W": timers["4 ms"], "1000 W": costs["1000 W"]}
    others = {
        "Knowing each gap": base | {POWER: knowing_each_gap(folder)},
        "Signals every 160 ms": one(folder, "refined", sync_period_ms=160),
    }
    compared("`refined` by its timer and its cost of latency, against micro sleep", timers | costs | others, base)
    figure, axes = new_plot("Change in mean UPT (%)", "Change in power (%)")
    trade(axes, costs, base, [(5, 6), (6, -16), (5, 6)], fmt="o-", label="latency_cost_w")
    del timers["4 ms"]
    trade(axes, timers, base, [(-5, 12), (-6, -14)], fmt="s", label="the timer of light sleep, in place of 4 ms")
    trade(
        axes,
        {"Knowing each gap": others["Knowing each gap"], "Micro sleep": base},
        base,
        [(-6, -14), (-6, -3)],
        fmt="kD",
    )
    save(figure, axes, folder / "front.png")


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
    settings = {
        "`nr`": {},
        "With 8 antennas": EIGHT_ANTENNAS,
        "With 8 antennas and 12 pilots": EIGHT_ANTENNAS | {"csi": "pilots", "pilots": 12, "drops": 4},
        "With 8 antennas, 3 km/h and 5 ms of delay": EIGHT_ANTENNAS
        | {"speed_kmh": 3, "backhaul_delay_ms": 5, "drops": 4},
    }
    for name, keys in settings.items():
        results = measure(folder, schemes, **keys)
        if "speed_kmh" not in keys:
            results["overhearing"] = one(folder, "uncoordinated", sounding="on_demand", **keys)
        compared(f"{name}, against `conventional`", results, results["conventional"])
    coarse = measure(folder, "conventional,statistical,refined", wire_precision="int8", drops=4)
    for name, figures in coarse.items():
        exact = {field: measure(folder, schemes)[name][field][:4] for field in (POWER, UPT, LOW_UPT)}
        compared("At int8, against float64 on the same four drops", {f"`{name}`": figures}, exact)


def one_day(folder, name, schemes, scenario="nr", **keys):
    """With the kWh in the place of the power."""
    out = folder / f"day-{name}"
    day = joulebeam.day(scenario, "itu", schemes=schemes, overrides=keys, jobs=os.cpu_count(), out=out)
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


def day(folder):
    whole = one_day(folder, "whole", "vsinr,uncoordinated")
    muted = one_day(folder, "muted", "uncoordinated,refined", antenna_muting=True)
    micro = one_day(folder, "micro", "vsinr", sleep_states=[MICRO])["vsinr"]
    steps = {
        "Micro sleep": micro,
        "Deeper sleep": whole["vsinr"],
        "Power control": whole["uncoordinated"],
        "Muting": muted["uncoordinated"],
        "Coordination": muted["refined"],
        "Switching off": with_cells_off(folder, "nr", micro, muted["refined"], off_power_w=1),
    }
    compared("Each step over a day, with kWh in the place of W", steps)
    compared("Against micro sleep", steps, micro)
    metered = one_day(folder, "metered", "vsinr,refined", "metered", antenna_muting=True)
    with_cells_off(folder, "metered", metered["vsinr"], metered["refined"])
    figure, axes = new_plot("Change in mean user-perceived throughput (%)", "Change in kWh a day (%)")
    trade(axes, steps, steps["Micro sleep"], [(-8, -1), (7, -12), (7, -12), (-7, 7), (7, 5), (7, -14)], fmt="o-")
    axes.margins(0.1)
    save(figure, axes, folder / "day.png")


def net_ee(figures):
    """By drop, with the backhaul charged. A drop's share of the copied data is that of its rates."""
    rates = np.array([sum(map(sum, drop)) for drop in figures["user_rate_bps"]])
    extra_w = 0.25e-9 * (figures["backhaul_bps"] + figures["shared_data_bps"] * rates / rates.mean())
    return np.multiply(figures[EE], figures[POWER]) / (figures[POWER] + extra_w)


def cell_free(folder):
    names = {"statistical": "statistical", "conventional": "conventional", "lp_mmse": "LP-MMSE", "p_mmse": "P-MMSE"}
    lines = {name: {} for name in (*names.values(), "conventional, int8")}
    for servers in (1, 2, 4, 8, 12, "all"):
        keys = {"servers": servers, "drops": 16, "slots": 30}
        for name, figures in measure(folder, f"statistical,conventional,{BOOK}", "cellfree", **keys).items():
            lines[names[name]][servers] = figures
        lines["conventional, int8"][servers] = one(folder, "conventional", "cellfree", wire_precision="int8", **keys)
    base, rows = lines["conventional"][1], []
    figure, axes = new_plot("Backhaul: messages and copied data (Mbit/s)", "EE against full CSI with one server (%)")
    for name, line in lines.items():
        mbps = [(each["backhaul_bps"] + each["shared_data_bps"]) / 1e6 for each in line.values()]
        gains, nets = ([change(of(each), of(base)) for each in line.values()] for of in (lambda each: each[EE], net_ee))
        best = line[max(line, key=lambda servers: net_ee(line[servers]).mean())]
        for servers, rate, gain, net in zip(line, mbps, gains, nets, strict=True):
            rows.append(
                [name, servers, f"{rate:,.0f}", *map(signed, (gain, net, change(net_ee(line[servers]), net_ee(best))))]
            )
        shown = slice(name == "LP-MMSE", None)  # With one server it has no backhaul at all.
        axes.errorbar(mbps[shown], *np.transpose(gains[shown]), fmt="o-", markersize=3, capsize=2, label=name)
        for servers, rate, (gain, half) in zip(line, mbps, gains, strict=True) if name == "conventional" else ():
            axes.annotate(servers, (rate, gain + half), (0, 3), textcoords="offset points", ha="center")
    axes.set_xscale("log")
    save(figure, axes, folder / "cell_free.png")
    titles = ["Scheme", "Servers", "Mbit/s", "EE, %", "Net EE, %", "Net EE against its best, %"]
    table("`cellfree`, against `conventional` with one server", titles, rows)


def cell_free_delay(folder):
    rows = []
    for speed_kmh, delays_ms in ((3, (0.5, 1, 2, 4, 8)), (30, (0.2, 0.4, 0.8))):
        keys = {"servers": 8, "slots": 20, "speed_kmh": speed_kmh}
        local = one(folder, "statistical", "cellfree", **keys)
        for delay_ms in delays_ms:
            full = one(folder, "conventional", "cellfree", backhaul_delay_ms=delay_ms, **keys)
            rows.append([speed_kmh, delay_ms, signed(change(full[EE], local[EE]))])
    table("`conventional` against `statistical`, with 8 servers", ["km/h", "Delay, ms", "EE, %"], rows)


def best_of(folder, scheme, scenario, keys, option, values):
    """The strongest form of a rival at this point, chosen on the drops that score it."""
    runs = {value: one(folder, scheme, scenario, **keys | {option: value})[EE] for value in values}
    best = max(runs, key=lambda value: sum(runs[value]))
    return runs[best], best


def settled_ee(folder, scheme, keys, slots):
    """By drop, over the last five of so many slots."""
    results = joulebeam.load(kept_run(folder, scheme, "dense", keys | {"slots": slots}))
    return results.slots["ee_bit_per_joule"].reshape(-1, slots)[:, -5:].mean(axis=1)


def rivals_on_dense(folder, keys, hop_ms):
    """Each one's change in EE from `refined`, and the rounds that it does best with."""
    keys = keys | {"drops": 24, "slots": 5}
    delayed = keys | {"hop_delay_ms": hop_ms}
    ours = one(folder, "refined", "dense", **keys)[EE]
    priced, priced_rounds = best_of(folder, "priced", "dense", delayed, "rounds", (1, 3))
    wmmse, rounds = best_of(folder, DECENTRALISED, "dense", delayed, "decentralised.rounds", (2, 5, 20))
    settling = max(30, round(12 * hop_ms))  # slots, for a scheme that goes on from its last exchange
    tracking = change(settled_ee(folder, TRACKING, delayed, settling), settled_ee(folder, "refined", keys, settling))
    return {
        "conventional": (change(one(folder, "conventional", "dense", **delayed)[EE], ours), ""),
        "priced": (change(priced, ours), priced_rounds),
        "decentralised WMMSE": (change(wmmse, ours), rounds),
        "the same, tracking": (tracking, 1),
    }


def rivals_on_cellfree(folder, keys, hop_ms):
    """Likewise from `statistical`, with 8 serving BSs for each user."""
    keys = keys | {"drops": 8, "slots": 3, "servers": 8}
    ours = one(folder, "statistical", "cellfree", **keys)[EE]
    rivals = measure(folder, f"conventional,{CHAIN}", "cellfree", hop_delay_ms=hop_ms, **keys)
    return {name: (change(figures[EE], ours), "") for name, figures in rivals.items()}


def backhauls(folder):
    figure = Figure(figsize=(9.5, 5.4), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey="row")
    networks = ("dense", "refined", rivals_on_dense), ("cellfree", "statistical", rivals_on_cellfree)
    for row, (scenario, ours, rivals) in zip(panels, networks, strict=True):
        lines = []
        for axes, (speed_kmh, age_ms) in zip(row, product((3, 30), (0, 5)), strict=True):
            points = [rivals(folder, {"speed_kmh": speed_kmh, "csi_age_ms": age_ms}, hop_ms) for hop_ms in HOPS_MS]
            for hop_ms, point in zip(HOPS_MS, points, strict=True):
                lines.append([speed_kmh, age_ms, hop_ms, *(f"{signed(ee)} {n}" for ee, n in point.values())])
            draw_rivals(axes, points)
            axes.set_title(f"{speed_kmh} km/h, " + (f"CSI {age_ms} ms old" if age_ms else "fresh CSI"), size=10)
        row[0].set_ylabel(f"{scenario}: EE against\n{ours} (%)")
        titles = ["km/h", "Age of the CSI, ms", "Hop, ms", *points[0]]
        table(f"`{scenario}`: the change in EE from `{ours}` in percent, and the best rounds", titles, lines)
    figure.supxlabel("The time of one hop (ms)", size=10)
    entries = {line.get_label(): line for axes in panels.flat for line in axes.containers}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(folder / "backhauls.png", dpi=150)


def draw_rivals(axes, points):
    axes.axhline(0, color="black", linewidth=0.8)
    for name in points[0]:
        gains, halves = np.transpose([point[name][0] for point in points])
        look = {"fmt": RIVAL_LOOKS[name], "markersize": 4, "capsize": 2, "elinewidth": 0.7}
        axes.errorbar(HOPS_MS, gains, halves, label=name, **look)
    axes.set_xscale("log")
    axes.set_xticks(HOPS_MS, map(str, HOPS_MS))
    axes.minorticks_off()
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def whole_table(folder, scenario, schemes, **keys):
    """Print a run's own table."""
    print(f"\n{scenario}, {keys}\n\n{joulebeam.load(kept_run(folder, schemes, scenario, keys))}", flush=True)


def full_buffers(folder):
    schemes = f"conventional,uncoordinated,{HERE}/learned.py:Learned,statistical,refined,priced"
    whole_table(folder, "paper", schemes, drops=500, slots=10)
    whole_table(folder, "paper", schemes, drops=100, slots=10, max_power_dbm=26)
    whole_table(folder, "dense", schemes, drops=800, slots=10)
    whole_table(folder, "paper", schemes, drops=200, slots=10, cell_radius_m=1200)


def pilots(folder):
    schemes = "conventional,uncoordinated,statistical,refined"
    for keys in ({"pilots": 4}, {"pilots": 12}, {"pilots": 84}, {"csi": "perfect"}):
        whole_table(folder, "urban", schemes, drops=10, slots=2, **keys)


def fairness(folder):
    whole_table(folder, "paper", f"refined,{HERE}/proportional_fair.py:ProportionalFair", drops=200)
    whole_table(folder, "paper", "statistical,refined,uncoordinated", drops=50, slots=300, min_rate_bps=1e6)


WITH_TRAFFIC = tuning, ladder, front, back_off, knowledge, day
FINDINGS = *WITH_TRAFFIC, cell_free, cell_free_delay, backhauls, full_buffers, pilots, fairness

if __name__ == "__main__":
    by_name = {each.__name__: each for each in FINDINGS}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(by_name):
        sys.exit(f"{__doc__}\nThe names are: {', '.join(by_name)}")
    for wanted in sys.argv[2:] or by_name:
        by_name[wanted](Path(sys.argv[1]))
