"""The 57-cell network, and larger ones."""

import math
import subprocess
import sys
import time

from benchmarks.timing import figure
from joulebeam.deploy import run

SCHEMES = ["statistical", "refined"]
_MEASURED_PREDICTION = """
import sys, time
from joulebeam.common.algebra.leakage import load_lapack
from joulebeam.common.process.child import peak_memory_bytes
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.prediction import predict
load_lapack(64)
start = time.process_time()
predict(prepare(Request("massive", {"cells": int(sys.argv[1])}, "statistical"), predict_only=True))
print(time.process_time() - start, peak_memory_bytes())
"""


def massive():
    runs = {}
    for slots in (2, 20, 200):
        start = time.perf_counter()
        runs[slots] = run("massive", overrides={"slots": slots}, schemes=SCHEMES), time.perf_counter() - start
    (short, short_s), (long, long_s), start_s = runs[20], runs[200], runs[2][1]
    for role in ("agent", "coordinator"):
        peak, before = (each["peak_memory_bytes"][role] / 1e6 for each in (long, short))
        yield figure(f"57 processes, 200 slots: the {role}'s peak memory", peak, " MB", f"{before:.0f} MB at 20 slots")
    cpu = [sum(each["schemes"][name]["slot_cpu_seconds"] for name in SCHEMES) for each in (short, long)]
    walls = f"wall time {start_s:.0f}, {short_s:.0f} and {long_s:.0f} s at 2, 20 and 200 slots"
    yield figure("57 processes: slot CPU at 200 slots over 20", cpu[1] / cpu[0], detail=walls)


def threshold():
    cut, whole = (
        run("massive", overrides={"link_threshold_db": level}, schemes=SCHEMES, in_process=True)["schemes"]
        for level in (-30, None)
    )
    for name in SCHEMES:
        sizes = whole[name]["backhaul_bytes"], cut[name]["backhaul_bytes"]
        detail = f"{sizes[0]:,} to {sizes[1]:,} bytes a drop"
        yield figure(f"57 cells, `link_threshold_db = -30`: cut in `{name}` bytes", sizes[0] / sizes[1], detail=detail)
        yield figure("its cost in EE", 100 * (1 - cut[name]["ee_bit_per_joule"] / whole[name]["ee_bit_per_joule"]), "%")
    report = max(row["bytes"] for row in cut["statistical"]["backhaul_traffic"] if row["kind"] == "statistics")
    yield "Links that the busiest BS then reports", f"about {report // 10} of 912"


def thousand_cells():
    """The CPU time is without that of the imports, which would flatter the exponent."""

    def measured(cells):
        return tuple(
            map(float, subprocess.check_output([sys.executable, "-c", _MEASURED_PREDICTION, str(cells)]).split())
        )

    rounds = [(measured(127), measured(1000)) for _ in range(3)]
    (small_s, small_bytes), (large_s, large_bytes) = (min(each) for each in zip(*rounds, strict=True))
    exponent = math.log(large_s / small_s) / math.log(1000 / 127)
    detail = f"{small_s:.2g} and {large_s:.3g} s"
    yield figure("`optimize massive`: exponent of the CPU time from 127 to 1,000 cells", exponent, "", detail)
    yield figure("its peak memory at 1,000 cells", large_bytes / 1e9, " GB", f"{small_bytes / 1e9:.2f} GB at 127")


BENCHMARKS = (massive, threshold, thousand_cells)
