"""What joint transmission gains in a cell-free network, and what that rests on."""

import numpy as np

import joulebeam

from .drawing import BARS, LOOKS, new_figure, save
from .runs import EE, EXAMPLES, POWER, change, measure, one, signed, table

BOOK = f"{EXAMPLES}/cell_free.py:LpMmse,{EXAMPLES}/cell_free.py:PMmse"
NAMES = {"statistical": "statistical", "conventional": "conventional", "lp_mmse": "LP-MMSE", "p_mmse": "P-MMSE"}
SERVING = 1, 2, 4, 8, 12, "all"
DROPS = 16
SLOTS = 30
J_PER_BIT = 0.25e-9


def net_ee(figures):
    """By drop, with the backhaul charged. A drop's share of the copied data is that of its rates."""
    rates = np.array([sum(map(sum, drop)) for drop in figures["user_rate_bps"]])
    extra_w = J_PER_BIT * (figures["backhaul_bps"] + figures["shared_data_bps"] * rates / rates.mean())
    return np.multiply(figures[EE], figures[POWER]) / (figures[POWER] + extra_w)


def cell_free(folder):
    lines = {name: {} for name in NAMES.values()}
    for servers in SERVING:
        keys = {"servers": servers, "drops": DROPS, "slots": SLOTS}
        for name, figures in measure(folder, f"statistical,conventional,{BOOK}", "cellfree", **keys).items():
            lines[NAMES[name]][servers] = figures

    base = lines["conventional"][1]
    rows = []
    figure, (gross_axes, net_axes) = new_figure(9, 3.6, columns=2, sharey=True)
    for name, line in lines.items():
        gains = [change(each[EE], base[EE]) for each in line.values()]
        nets = [change(net_ee(each), net_ee(base)) for each in line.values()]
        best = max(line.values(), key=lambda each: net_ee(each).mean())
        for (servers, each), gain, net in zip(line.items(), gains, nets, strict=True):
            mbps = [f"{each[field] / 1e6:,.0f}" for field in ("backhaul_bps", "shared_data_bps")]
            rows.append([name, servers, *mbps, signed(gain), signed(net), signed(change(net_ee(each), net_ee(best)))])
        for axes, estimates in ((gross_axes, gains), (net_axes, nets)):
            axes.errorbar(list(map(str, SERVING)), *np.transpose(estimates), label=name, **LOOKS[name], **BARS)
    titles = [
        "Scheme",
        "Serving BSs",
        "Messages, Mbit/s",
        "Copied data, Mbit/s",
        "EE, %",
        "Net EE, %",
        "From its best, %",
    ]
    table("`cellfree`, against `conventional` with one serving BS", titles, rows)

    gross_axes.set_title("With free backhaul", size=10)
    net_axes.set_title("With 0.25 nJ for each bit on the backhaul", size=10)
    gross_axes.set_ylabel("Change in EE from conventional\nwith one serving BS (%)")
    figure.supxlabel("Serving base stations for each user", size=10)
    save(figure, folder / "cell_free.png")


def scored(channels, beams, **keys):
    """One drop's mean EE, without and with the energy of the copied data."""
    slots = joulebeam.score(channels, beams, "cellfree", overrides=keys)
    power_w = slots["consumed_power_w"]
    net = slots["ee_bit_per_joule"] * power_w / (power_w + J_PER_BIT * slots["shared_data_bps"])
    return slots["ee_bit_per_joule"].mean(), net.mean()


def with_phase_errors(beams, degrees, random):
    """Each BS's oscillator is off by its own angle in each slot, with this RMS."""
    angles = np.radians(degrees) * random.standard_normal(beams.shape[:2])
    return beams * np.exp(1j * angles)[:, :, None, None, None]


def cases_of_a_drop(drop):
    channels = joulebeam.draw("cellfree", drop=drop, overrides={"slots": SLOTS})

    def solved(scheme, **keys):
        return joulebeam.solve(channels, "cellfree", scheme, overrides=keys)

    single = solved("conventional", servers=1)
    cases = {"One serving BS": scored(channels, single)}
    for scheme in ("conventional", "statistical"):
        joint = solved(scheme, servers=8)
        for degrees in (0, 3, 10, 30):
            beams = with_phase_errors(joint, degrees, np.random.default_rng(drop))
            cases[f"8 serving BSs, `{scheme}`, phases off by {degrees}°"] = scored(channels, beams)

    idle = [bs for bs in range(single.shape[1]) if not single[:, bs].any()]
    left = single.shape[1] - len(idle)
    for name, servers in (("One serving BS, idle BSs off", 1), ("8 serving BSs, idle BSs off", min(8, left))):
        cases[name] = scored(channels, solved("conventional", servers=servers, cells_off=idle), cells_off=idle)
    return cases, len(idle)


def cell_free_assumptions(folder):
    drops, idle = zip(*map(cases_of_a_drop, range(DROPS)), strict=True)
    cases = {name: np.transpose([drop[name] for drop in drops]) for name in drops[0]}
    for base in ("One serving BS", "One serving BS, idle BSs off"):
        rows = [[name, *map(signed, map(change, each, cases[base]))] for name, each in cases.items()]
        table(f"Against '{base}', where {np.mean(idle):.1f} BSs are idle", ["", "EE, %", "Net EE, %"], rows)

    rows = []
    for subbands in (1, 100):
        keys = {"subbands": subbands, "drops": DROPS, "slots": 1}
        single = one(folder, "conventional", "cellfree", servers=1, **keys)
        joint = one(folder, "conventional", "cellfree", servers=8, **keys)
        gbps = [f"{joint[field] / 1e9:.2f}" for field in ("backhaul_bps", "shared_data_bps")]
        rows.append([subbands, *gbps, signed(change(net_ee(joint), net_ee(single)))])
    titles = ["Subbands", "CSI and beams, Gbit/s", "Copied data, Gbit/s", "Net EE against one serving BS, %"]
    table("The backhaul of 8 serving BSs", titles, rows)
