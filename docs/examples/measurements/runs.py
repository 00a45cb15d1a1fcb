"""Runs that are kept in a folder, paired comparisons of their results, and tables of those."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
from scipy import stats

import joulebeam

EXAMPLES = Path(__file__).parent.parent
POWER = "consumed_power_by_drop_w"
UPT = "upt_by_drop_bps"
LOW_UPT = "upt_5_by_drop_bps"
EE = "ee_by_drop_bit_per_joule"


def kept_run(folder, schemes, scenario, keys):
    named = [scenario, schemes.replace(str(EXAMPLES), ""), keys]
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


def whole_table(folder, scenario, schemes, **keys):
    """Print a run's own table."""
    print(f"\n{scenario}, {keys}\n\n{joulebeam.load(kept_run(folder, schemes, scenario, keys))}", flush=True)
