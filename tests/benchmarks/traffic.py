"""What a slot costs with traffic, beside one with full buffers."""

import cProfile
import pstats
import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks.timing import figure, seconds
from joulebeam import Scheme, run

LOW_LOAD_BPS = 7.5e6
"""With it, the base stations of `bursty` are busy for about 15% of the time."""
_ONE_SIZE = """
import logging, sys, time, joulebeam
from joulebeam.common.process.child import peak_memory_bytes
logging.disable(logging.WARNING)
keys = {"cells": int(sys.argv[1]), "wrap_around": False, "drops": 1, "slots": 500}
joulebeam.run("bursty", overrides=keys | {"cells": 3}, schemes="refined", jobs=1)
start = time.process_time()
joulebeam.run("bursty", overrides=keys, schemes="refined", jobs=1)
print(2 * (time.process_time() - start), peak_memory_bytes())
"""


class Matched(Scheme):
    def beams(self, csi):
        own = csi[:, self.own].conj() * (self.queued_bits > 0)[:, None]
        each_w = self.limit_w / np.count_nonzero(self.queued_bits)
        return own * np.sqrt(each_w) / (np.linalg.norm(own, axis=2, keepdims=True) + 1e-30)


class WithFeedback(Matched):
    def observe(self, feedback):
        pass


def _slot(scheme, **keys):
    """The CPU seconds and the wall seconds of a slot, with the drop's start; and the scheme's results."""
    slots, cpu, wall = 2000, time.process_time(), time.perf_counter()
    (figures,) = run("bursty", overrides={"drops": 1, "slots": slots} | keys, schemes=[scheme], in_process=True)[
        "schemes"
    ].values()
    return (time.process_time() - cpu) / slots, (time.perf_counter() - wall) / slots, figures


def light_load():
    full, *_ = _slot(WithFeedback, traffic_model="full_buffer")
    for scheme in ("mrt", "statistical", "refined", "uncoordinated", "conventional", Matched, WithFeedback):
        cpu, wall, figures = _slot(scheme, load_bps=LOW_LOAD_BPS)
        work = f"`{getattr(scheme, '__name__', scheme)}` at a light load, over a full-buffer slot with feedback"
        detail = f"{1e6 * cpu:.0f} and {1e6 * full:.0f} µs; busy {figures['busy_share']:.0%}"
        yield figure(work, cpu / full, detail=f"{detail}; {1e-3 / wall:.2f} simulated seconds a second")


def over_the_mathematics():
    """The limit is the time inside the draws of the fading, the core and LAPACK."""
    for antennas in (8, 32):
        keys = {"antennas": antennas, "drops": 1, "slots": 1000}
        whole = partial(run, "bursty", overrides=keys, schemes="uncoordinated,statistical,refined", in_process=True)
        profile, total_s = cProfile.Profile(), np.median([seconds(whole) for _ in range(3)])
        profile.runcall(whole)
        bare_s = sum(
            times[2]
            for (_, _, name), times in pstats.Stats(profile).stats.items()
            if "core" in name.partition("built-in")[2] or name in ("complex_normal", "_with_lapack")
        )
        detail = f"{total_s / 3:.2f} s of CPU for a simulated second of one scheme"
        yield figure(f"`bursty` at {antennas} antennas, over its bare mathematics", total_s / bare_s, detail=detail)


def growth():
    for cells in (21, 57, 210):
        cpu_s, peak = map(float, subprocess.check_output([sys.executable, "-c", _ONE_SIZE, str(cells)]).split())
        detail = f"{peak / 1e9:.2f} GB"
        yield figure(f"`refined` on `bursty` with {cells} cells: CPU for a simulated second", cpu_s, " s", detail)


BENCHMARKS = (light_load, over_the_mathematics, growth)
