"""What a slot costs with traffic, beside one with full buffers."""

import time

import numpy as np

from benchmarks.timing import figure
from joulebeam import Scheme, run

LOW_LOAD_BPS = 7.5e6
"""With it, the base stations of `bursty` are busy for about 15% of the time."""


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


BENCHMARKS = (light_load,)
