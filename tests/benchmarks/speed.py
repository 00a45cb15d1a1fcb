"""The mathematics against its limits."""

import time
from functools import partial
from itertools import islice

import numpy as np
from scipy.linalg import blas, lapack

from benchmarks.timing import LARGE, figure, seconds, side_by_side
from joulebeam.common.algebra.beams import leakage_beams
from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.coordinator.full_csi.wmmse import maximise_efficiency
from joulebeam.coordinator.large_system.compiled import fastest_optimiser
from joulebeam.coordinator.large_system.muting import with_chosen_antennas
from joulebeam.coordinator.large_system.planning import plan
from support import reference
from support.samples import job_for, quick_run, simulated


def beams():
    job = job_for(**LARGE)
    network = job.scenario.network
    h, statistics = simulated(job, 1)
    point, _ = plan(job.scenario, network, statistics)
    local = [np.ascontiguousarray(h[:, bs]) for bs in range(network.cells)]
    weighted = [np.asfortranarray((csi[0] * np.sqrt(point.beta)[:, None]).T) for csi in local]
    loading = [np.asfortranarray(lam * np.eye(network.antennas, dtype=complex)) for lam in point.lam]

    def ours():
        for csi, own, lam in zip(local, network.own, point.lam, strict=True):
            leakage_beams(LocalCsi(csi, own), point.beta, lam, point.power_w[own])

    def bare():
        for csi, own, columns, start in zip(local, network.own, weighted, loading, strict=True):
            lapack.zposv(blas.zherk(1.0, columns, 1.0, start, lower=1), csi[0, own].T, lower=1, overwrite_a=1)

    mine, limit = side_by_side(ours, bare, repeats=300)
    work = "`statistical` beams, one slot of 7 × 16 × 64, beside bare `zherk` and `zposv`"
    yield figure(work, mine / limit, detail=f"{mine * 1e3:.2f} ms")


def cpu_per_slot():
    for slots in (100, 1000):
        schemes = quick_run({"weights": [1, 2, 3], "slots": slots}, ["conventional", "statistical", "refined"])[
            "schemes"
        ]
        full = schemes["conventional"]["slot_cpu_seconds"]
        for name in ("statistical", "refined"):
            cpu, work = (
                schemes[name]["slot_cpu_seconds"],
                f"`conventional` CPU over `{name}`, `paper`, {slots:,} slots a drop",
            )
            yield figure(work, full / cpu, detail=f"{full / slots * 1e5:.0f} and {cpu / slots * 1e5:.1f} µs a slot")
            yield "the same, with the optimiser", f"{full / (cpu + schemes[name]['setup_cpu_seconds']):.3g}×"


def conventional():
    """The plain one is stopped at the very pass at which it has caught up, which no real stopping rule could do."""
    job, ours, plain = job_for("paper"), 0.0, 0.0
    network = job.scenario.network
    for drop in range(10):
        h, _ = simulated(job, 100, drop)
        solve = partial(maximise_efficiency, network, h, 2000)
        ours += side_by_side(solve, repeats=3)[0]
        reached = reference.efficiency(h, solve().beams, network.serving, network.weights).mean()
        start, trace = time.perf_counter(), []
        for value in islice(reference.plain_wmmse(h, network.weights, network.max_power_w[0]), 2000):
            trace.append((value, time.perf_counter() - start))
        # The two can end on different local optima, so the goal is the lower of their ends.
        goal = min(reached, trace[-1][0]) * (1 - 1e-6)
        plain += next(spent for value, spent in trace if value >= goal)
    yield figure("Plain batched WMMSE over `conventional`, time to the same EE within 1e-6", plain / ours)


def optimiser():
    job = job_for(**LARGE)
    network, times = job.scenario.network, []
    for drop in range(4):
        h, statistics = simulated(job, 1, drop)
        solves = partial(plan, job.scenario, network, statistics), partial(maximise_efficiency, network, h, 2000)
        times.append(side_by_side(*solves, repeats=1))
    ours, slot = np.mean(times, axis=0)
    work = "The optimiser at 7 × 16 × 64, beside one `conventional` slot"
    yield figure(work, ours / slot, detail=f"{ours * 1e3:.1f} and {slot * 1e3:.0f} ms")


def muting():
    job = job_for(**LARGE, antenna_muting=True)
    scenario, drops = job.scenario, [simulated(job, 1, drop)[1] for drop in range(4)]
    steps = (
        lambda step=step: [step(scenario, scenario.network, statistics) for statistics in drops]
        for step in (with_chosen_antennas, plan)
    )
    choosing, optimising = side_by_side(*steps, repeats=5)
    yield figure("Choosing the antennas at 7 × 16 × 64, beside the optimiser on all of them", choosing / optimising)


def outer_layers():
    job = job_for("paper")
    optimisers = [fastest_optimiser(job.scenario.network, simulated(job, 1, drop)[1], 2000) for drop in range(10)]
    slow, fast = (sum(seconds(getattr(o, f"by_{name}")) for o in optimisers) for name in ("bisection", "dinkelbach"))
    yield "Bisection over Dinkelbach, `paper`", f"{slow / fast:.0f}×"


def optimiser_pass():
    users, times = [], []
    for cells in (3, 7, 19, 37, 57):
        job = job_for(**LARGE | {"cells": cells})
        solver = fastest_optimiser(job.scenario.network, simulated(job, 1)[1], 20)
        times.append(side_by_side(partial(solver.inner, solver.everyone_on, 1e7, -1.0), repeats=5)[0] / 20)
        users.append(16 * cells)
    exponents = np.diff(np.log(times)) / np.diff(np.log(users))
    overall = np.log(times[-1] / times[0]) / np.log(users[-1] / users[0])
    detail = f"{times[-1] * 1e3:.1f} ms at 912; steepest stretch {exponents.max():.2f}"
    yield figure("The optimiser's pass, exponent from 48 to 912 users", overall, "", detail)


BENCHMARKS = (beams, cpu_per_slot, conventional, optimiser, muting, outer_layers, optimiser_pass)
