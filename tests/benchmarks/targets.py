"""The speed targets, against release 1.2.0 with its compiled core. Each release runs in fresh processes, in turns."""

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
from joulebeam.common.algebra.compiled import VARIABLE, core_name
from joulebeam.coordinator.full_csi.wmmse import maximise_efficiency
from joulebeam.coordinator.large_system.waiting import WaitingOptimiser
from support.releases import THIRD, installed
from support.samples import ROOT, job_for, simulated

MIDDLE = {"cells": 21, "users_per_cell": 4, "antennas": 16}
_COMMAND = "import sys; from joulebeam.deploy.cli.main import main; sys.exit(main())"
_THREE = "uncoordinated,statistical,refined"
_CPU = """
import json, logging, sys, time, joulebeam
logging.disable(logging.WARNING)
scenario, schemes, keys = json.loads(sys.argv[1])
for sizes in ({"drops": 2, "slots": 5}, {}):
    start = time.process_time()
    joulebeam.run(scenario, schemes=schemes, overrides=keys | sizes, in_process=True)
print(time.process_time() - start)
"""
_STEPS = """
import sys, time, numpy, joulebeam
env, random = joulebeam.parallel_env("bursty"), numpy.random.default_rng(0)
# An exploring policy leaves sleep to the timers, since random sleep would starve the users.
counts = [1, 4, 5] if sys.argv[1] == "exploring" else [1, 1, 1]
for seed in (0, 1, 2):
    env.reset(seed=seed)
    start = start if seed == 2 else time.process_time()
    while env.agents:
        env.step(dict(zip(env.agents, random.integers(counts, size=(len(env.agents), 3)))))
print(time.process_time() - start)
"""


@cache
def _folder():
    """Holds release 1.2.0 in `release`. Both releases get their bytecode beforehand."""
    folder = tempfile.TemporaryDirectory()
    installed(THIRD, Path(folder.name, "release"))
    for package in ("agents", "common", "coordinator", "deploy"):
        compileall.compile_dir(ROOT / package, quiet=1)
    return folder


def _python(code, *arguments, released):
    """What it prints, read as JSON, and its wall time. Naming the core refuses a release that was built without it."""
    folder = _folder().name
    environment = os.environ | {VARIABLE: core_name(), "PYTHONPATH": f"{folder}/release" if released else ""}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code, *arguments], cwd=folder, env=environment, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return json.loads(done.stdout), time.perf_counter() - start


def _run(*arguments, **options):
    return _python(_COMMAND, "run", *arguments, "--json", **options)


def _then_and_now(measure, repeats):
    """The times of release 1.2.0, and those of this code."""
    return np.array([[measure(released=each) for each in (True, False)] for _ in range(repeats)]).T


def _cpu(scenario, schemes, keys, repeats=9):
    return _then_and_now(
        lambda released: _python(_CPU, json.dumps([scenario, schemes, keys]), released=released)[0], repeats
    )


def _faster(work, then, now, target):
    """The median of the pairs' ratios, with their range, since a shared machine's speed drifts."""
    ratios, times = then / now, f"{np.median(then):.2f} and {np.median(now):.2f} s"
    detail = f"{ratios.min():.2f} to {ratios.max():.2f} in {len(ratios)} pairs; {times}; target {target}"
    return figure(work, np.median(ratios), detail=detail)


def one_core():
    for keys in ({"antennas": 8}, {"antennas": 32, "circuit_power_dbm": 32.73}):
        times = _cpu("bursty", _THREE, keys | {"drops": 2})
        yield _faster(f"`bursty` with three schemes and {keys['antennas']} antennas, CPU of 1.2.0 over now", *times, 2)


def two_jobs():
    arguments = "bursty", "--schemes", _THREE, "--set", "drops=12"
    times = np.array([[_run(*arguments, f"--jobs={n}", released=False)[1] for n in (1, 2)] for _ in range(5)])
    yield _faster("`--jobs 1` over `--jobs 2` on 12 drops, wall time", *times.T, 1.7)


def launched():
    times = _then_and_now(lambda released: _run("bursty", released=released)[1], 3)
    yield _faster("A launched `run bursty`, wall time of 1.2.0 over now", *times, 1.5)


def environment():
    for policy in ("neutral", "exploring"):
        times = _then_and_now(lambda released, policy=policy: _python(_STEPS, policy, released=released)[0], 9)
        yield _faster(f"Two episodes' steps with {policy} actions, CPU of 1.2.0 over now", *times, 2)


def full_buffers():
    for scenario, keys in (("paper", {"drops": 30}), ("urban", {"drops": 1, "slots": 2})):
        yield _faster(f"`{scenario}` with every default scheme, CPU of 1.2.0 over now", *_cpu(scenario, None, keys), 1)


def warm_solve():
    """Users leave and join in turn. `conventional` gets only the waiting users and their BSs, prepared beforehand."""
    job, random, times = job_for(**MIDDLE), np.random.default_rng(0), []
    scenario, network = job.scenario, job.scenario.network
    for drop in range(5):
        h, statistics = simulated(job, 1, drop)
        planner, waiting = WaitingOptimiser(network, statistics, scenario.max_passes), random.permutation(84) < 12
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


def slowest_calls():
    sizes = {f"`paper` with {antennas} antennas": PAPER | {"antennas": antennas} for antennas in (4, 16, 64)}
    for name, keys in (sizes | {"7 × 16 × 64": LARGE}).items():
        with answered(Agent, keys, "refined") as calls:
            ((median, tail),) = quantiles_ms(calls)
        work = f"An embedded `refined` call, {name}: the 99th percentile over the median"
        yield figure(work, tail / median, detail=f"{tail:.3f} and {median:.3f} ms; target at most 3")


BENCHMARKS = (one_core, two_jobs, launched, environment, full_buffers, warm_solve, slowest_calls)
