"""Which scheme is best when each message takes time."""

from itertools import product

import numpy as np

import joulebeam

from .drawing import BARS, LOOKS, new_figure, save
from .runs import EE, EXAMPLES, change, kept_run, measure, one, signed, table

DECENTRALISED = f"{EXAMPLES}/decentralised.py:Decentralised"
TRACKING = f"{EXAMPLES}/tracking.py:Tracking"
CHAIN = f"{EXAMPLES}/chain.py:Chain"
HOPS_MS = 0.05, 0.2, 1, 3, 10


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
    wmmse, wmmse_rounds = best_of(folder, DECENTRALISED, "dense", delayed, "decentralised.rounds", (2, 5, 20))
    settling = max(30, round(12 * hop_ms))  # slots, for a scheme that goes on from its last exchange
    tracking = change(settled_ee(folder, TRACKING, delayed, settling), settled_ee(folder, "refined", keys, settling))
    return {
        "conventional": (change(one(folder, "conventional", "dense", **delayed)[EE], ours), ""),
        "priced": (change(priced, ours), priced_rounds),
        "decentralised WMMSE": (change(wmmse, ours), wmmse_rounds),
        "tracking WMMSE": (tracking, 1),
    }


def rivals_on_cellfree(folder, keys, hop_ms):
    """Likewise from `statistical`, with 8 serving BSs for each user."""
    keys = keys | {"drops": 8, "slots": 3, "servers": 8}
    ours = one(folder, "statistical", "cellfree", **keys)[EE]
    rivals = measure(folder, f"conventional,{CHAIN}", "cellfree", hop_delay_ms=hop_ms, **keys)
    return {name: (change(figures[EE], ours), "") for name, figures in rivals.items()}


def backhauls(folder):
    figure, panels = new_figure(9.5, 5.4, rows=2, columns=4, sharex=True, sharey="row")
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
    save(figure, folder / "backhauls.png")


def draw_rivals(axes, points):
    axes.axhline(0, color="#999999", linewidth=0.8)
    for name in points[0]:
        gains, halves = np.transpose([point[name][0] for point in points])
        axes.errorbar(HOPS_MS, gains, halves, label=name, **LOOKS[name], **BARS)
    axes.set_xscale("log")
    axes.set_xticks(HOPS_MS, map(str, HOPS_MS))
    axes.minorticks_off()


def rounds(folder):
    """At 3 km/h with fresh CSI, each number of rounds and not only the best."""
    keys = {"speed_kmh": 3, "csi_age_ms": 0, "drops": 24, "slots": 5}
    ours = one(folder, "refined", "dense", **keys)[EE]
    rows = []
    for scheme, option, counts in (("priced", "rounds", (1, 3)), (DECENTRALISED, "decentralised.rounds", (2, 5, 20))):
        for count in counts:
            runs = [one(folder, scheme, "dense", hop_delay_ms=hop_ms, **keys | {option: count}) for hop_ms in HOPS_MS]
            rows.append([scheme.rpartition(":")[2], count, *(signed(change(each[EE], ours)) for each in runs)])
    table("`dense`: the change in EE from `refined` in percent", ["Scheme", "Rounds", *HOPS_MS], rows)


def rivals_bytes(folder):
    """What each sends in a slot. Two lengths of a drop tell that apart from what it sends once."""
    rivals = [
        ("dense", "conventional", {}),
        *(("dense", "priced", {"rounds": rounds}) for rounds in (1, 3)),
        *(("dense", DECENTRALISED, {"decentralised.rounds": rounds}) for rounds in (2, 5, 20)),
        ("dense", TRACKING, {}),
        ("cellfree", "conventional", {"servers": 8}),
        ("cellfree", CHAIN, {"servers": 8}),
    ]
    rows = []
    for scenario, scheme, keys in rivals:
        short, long = (one(folder, scheme, scenario, slots=slots, **keys) for slots in (2, 6))
        sent = (long["backhaul_bytes"] - short["backhaul_bytes"]) / (long["scored_slots"] - short["scored_slots"])
        rows.append([scenario, scheme.rpartition(":")[2], keys, long["hops"], f"{sent:,.0f}"])
    table("The messages of a slot", ["Network", "Scheme", "Keys", "Most hops", "Bytes"], rows)
