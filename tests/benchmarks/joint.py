"""The full-CSI solver for several servers."""

import subprocess
import sys
import time
from itertools import islice

import numpy as np

from benchmarks.timing import figure, seconds
from joulebeam.coordinator.full_csi.joint import jointly
from joulebeam.coordinator.full_csi.wmmse import maximise_efficiency
from support import reference
from support.samples import joint_case

_MOST_PASSES = 1000
_RUN = """
import json, sys, joulebeam
from joulebeam.common.process.child import peak_memory_bytes
joulebeam.run("cellfree", overrides=json.loads(sys.argv[1]), in_process=sys.argv[2] == "one")
print(peak_memory_bytes())
"""


def _solved(network, clusters, csi):
    """The mean EE, and the time with that of the start from one server."""
    start = time.process_time()
    alone = maximise_efficiency(network, csi, 10_000, (), 1e-5).beams
    beams = jointly(network, clusters, csi, (), alone, 10_000, 1e-5, sum_rate=False).beams
    return time.process_time() - start, reference.joint_efficiency(network, csi, beams).mean()


def against_plain_wmmse():
    """The plain one is batched over the slots too. It stops within 0.1% of our EE, or after many passes."""
    for servers in (4, "all"):
        ours_s = plain_s = 0
        shares = []
        for drop in range(3):
            case = joint_case({"servers": servers}, 16, drop)
            spent_s, ee = _solved(*case)
            start = time.process_time()
            for beams in islice(reference.joint_wmmse(*case), _MOST_PASSES):
                if (share := reference.joint_efficiency(case[0], case[2], beams).mean() / ee) > 0.999:
                    break
            ours_s, plain_s = ours_s + spent_s, plain_s + time.process_time() - start
            shares.append(share)
        detail = f"{ours_s / 48 * 1e3:.1f} ms a slot; the plain one has then reached {np.mean(shares):.1%}; target 20"
        yield figure(
            f"`cellfree`, servers = {servers}: plain WMMSE over `conventional`", plain_s / ours_s, detail=detail
        )


def growth():
    for servers in (4, "all"):
        times = []
        for factor in (1, 2, 4):
            keys = {"cells": 25 * factor, "total_users": 10 * factor, "square_side_m": 500 * factor**0.5}
            times.append(_solved(*joint_case(keys | {"servers": servers}, 8))[0] / 8)
        detail = ", ".join(f"{1e3 * each:.0f}" for each in times) + " ms a slot"
        work = f"servers = {servers}: the exponent of the time from 25 to 100 access points"
        yield figure(work, np.log(times[2] / times[0]) / np.log(4), "", detail)


def whole_runs():
    book = '{"cells": 100, "total_users": 40, "square_side_m": 1000, "drops": 1, "slots": 32}'
    for name, keys, driver in (
        ("`run cellfree`", "{}", "many"),
        ("The book's size, 32 slots in one process", book, "one"),
    ):
        printed = []
        wall_s = seconds(
            lambda a=(keys, driver), to=printed: to.append(subprocess.check_output([sys.executable, "-c", _RUN, *a]))
        )
        yield figure(name, wall_s, " s", f"this process peaks at {int(printed[0]) / 1e9:.2f} GB")


BENCHMARKS = (against_plain_wmmse, growth, whole_runs)
