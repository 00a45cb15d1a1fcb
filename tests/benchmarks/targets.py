"""The speed targets, against release 1.1.0 with its compiled core. Each release runs in fresh processes, in turns."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.core import PAPER, answered, quantiles_ms
from benchmarks.timing import LARGE, figure, seconds
from joulebeam import Agent
from joulebeam.common.algebra.compiled import NUMPY, VARIABLE, core_name
from joulebeam.coordinator.full_csi.wmmse import maximise_efficiency
from joulebeam.coordinator.large_system.waiting import WaitingPlanner
from support.releases import SECOND, installed
from support.samples import ROOT, job_for, simulated

MIDDLE = {"cells": 21, "users_per_cell": 4, "antennas": 16}
_COMMAND = "import sys; from joulebeam.deploy.cli.main import main; sys.exit(main())"
_MATCHED = """
import numpy as np
from joulebeam import Scheme

class Matched(Scheme):
    def beams(self, csi):
        own = csi[:, self.own].conj()
        return own * np.sqrt(self.limit_w / own.shape[1]) / np.linalg.norm(own, axis=2, keepdims=True)

    def observe(self, feedback):
        pass
"""
_SLOTS = """
import time
from joulebeam import Scheme, run
from joulebeam.common.model.scenario import Scenario

if not hasattr(Scheme, "observe"):
    Scenario.block_slots = 1
for slots in (100, 3000):
    start = time.process_time()
    run({"weights": [1, 2, 3], "drops": 1, "slots": slots}, schemes=["matched.py:Matched"], in_process=True)
print((time.process_time() - start) / slots)
"""


@cache
def _folder():
    """Holds release 1.1.0 in `release`, and a scheme with feedback. Both releases get their bytecode beforehand."""
    folder = tempfile.TemporaryDirectory()
    installed(SECOND, Path(folder.name, "release"))
    Path(folder.name, "matched.py").write_text(_MATCHED)
    for package in ("agents", "common", "coordinator", "deploy"):
        compileall.compile_dir(ROOT / package, quiet=1)
    return folder


def _python(code, *arguments, released, core=None):
    """What it prints, read as JSON, and its wall time. Naming the core refuses a release that was built without it."""
    folder = _folder().name
    environment = os.environ | {VARIABLE: core or core_name(), "PYTHONPATH": f"{folder}/release" if released else ""}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code, *arguments], cwd=folder, env=environment, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return json.loads(done.stdout), time.perf_counter() - start


def _run(*arguments, **options):
    return _python(_COMMAND, "run", *arguments, "--json", **options)


def _then_and_now(measure, repeats):
    """The medians of release 1.1.0 and of this code."""
    return np.median([[measure(released=each) for each in (True, False)] for _ in range(repeats)], axis=0)


def setup():
    def a_drop_ms(arguments, released):
        summary, _ = _run(*arguments, "--schemes=statistical", "--in-process", released=released)
        return 1e3 * summary["schemes"]["statistical"]["setup_cpu_seconds"] / summary["scenario"]["drops"]

    middle = [f"--set={key}={value}" for key, value in MIDDLE.items()]
    for name, arguments, target in (("`paper`", ["paper"], 25), ("21 × 4 × 16", middle, 8)):
        then, now = _then_and_now(partial(a_drop_ms, arguments), 5)
        work = f"`setup_cpu_seconds` of `statistical`, {name}: 1.1.0 over now"
        yield figure(work, then / now, detail=f"{then:.1f} and {now:.2f} ms a drop; target {target}")


def warm_solve():
    """Users leave and join in turn. `conventional` gets only the waiting users and their BSs, prepared beforehand."""
    job, random, times = job_for(**MIDDLE), np.random.default_rng(0), []
    scenario, network = job.scenario, job.scenario.network
    for drop in range(5):
        h, statistics = simulated(job, 1, drop)
        planner, waiting = WaitingPlanner(network, statistics, scenario.max_passes), random.permutation(84) < 12
        planner.solve(np.flatnonzero(waiting), np.ones(12), 100.0)
        for step in range(60):
            waiting[random.choice(np.flatnonzero(waiting == step % 2))] ^= True
            users = np.flatnonzero(waiting)
            stations, weights = np.unique(network.serving[users]), random.uniform(1, 2, len(users))
            awake = replace(network.with_users(users).only(stations.tolist())[0], weights=weights)
            warm = partial(planner.solve, users, weights, awake.total_idle_w)
            slot = partial(maximise_efficiency, awake, h[:, stations][:, :, users], scenario.max_passes)
            times.append([seconds(warm), seconds(slot)])
    warm, slot = 1e6 * np.mean(times, axis=0)
    work = "A warm solve for 12 waiting users of 21 × 4 × 16, over one `conventional` slot on them"
    yield figure(work, warm / slot, detail=f"{warm:.0f} and {slot:.0f} µs; target at most 1")


def whole_runs():
    for command, repeats, target in (("paper --set drops=100 --in-process", 2, 3), ("urban", 1, 2)):
        then, now = _then_and_now(lambda released, c=command: _run(*c.split(), released=released)[1], repeats)
        detail = f"{then:.1f} and {now:.1f} s; target {target}"
        yield figure(f"`run {command}`, wall time: 1.1.0 over now", then / now, detail=detail)


def feedback_slot():
    then, now = 1e6 * _then_and_now(lambda released: _python(_SLOTS, released=released)[0], 3)
    work = "One slot of a scheme with feedback on `paper`, CPU in one process: 1.1.0 in blocks of one over now"
    yield figure(work, then / now, detail=f"{then:.0f} and {now:.0f} µs; target 4")


def slowest_calls():
    sizes = {f"`paper` with {antennas} antennas": PAPER | {"antennas": antennas} for antennas in (4, 16, 64)}
    for name, keys in (sizes | {"7 × 16 × 64": LARGE}).items():
        with answered(Agent, keys, "refined") as calls:
            ((median, tail),) = quantiles_ms(calls)
        work = f"An embedded `refined` call, {name}: the 99th percentile over the median"
        yield figure(work, tail / median, detail=f"{tail:.3f} and {median:.3f} ms; target at most 3")


def numpy_path():
    schemes = ["statistical", "refined", "uncoordinated", "conventional", "wmmse"]

    def cpu_seconds(released):
        summary, _ = _run("paper", f"--schemes={','.join(schemes)}", "--in-process", released=released, core=NUMPY)
        return [sum(summary["schemes"][name][f"{part}_cpu_seconds"] for part in ("setup", "slot")) for name in schemes]

    for name, then, now in zip(schemes, *_then_and_now(cpu_seconds, 5), strict=True):
        work = f"`{name}` on `paper` with NumPy alone, CPU: 1.1.0 over now"
        yield figure(work, then / now, detail=f"{then:.2f} and {now:.2f} s; target 1")


BENCHMARKS = (setup, warm_solve, whole_runs, feedback_slot, slowest_calls, numpy_path)
