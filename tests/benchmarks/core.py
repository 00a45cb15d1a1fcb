"""The compiled core beside the NumPy code, and that beside release 1.0.0."""

import sys
import tempfile
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.timing import LARGE, figure, seconds
from joulebeam import Agent
from joulebeam.common.algebra.compiled import NUMPY, core_name
from support.cores import on, running_on
from support.processes import JOULEBEAM, Background, wait_for
from support.releases import FIRST, unpacked
from support.samples import job_for, quick_run, simulated

SCHEMES = ["statistical", "refined", "conventional"]
PAPER = {"weights": [1, 2, 3]}


def _slot_us(summary):
    slots = summary["scenario"]["slots"] * summary["scenario"]["drops"]
    return [1e6 * figures["slot_cpu_seconds"] / slots for figures in summary["schemes"].values()]


def _in_turns(*runs, repeats):
    """(run, scheme): the median slot CPU in µs."""
    return np.median([[_slot_us(run()) for run in runs] for _ in range(repeats)], axis=0)


def _both(scenario, schemes, repeats):
    return _in_turns(*(lambda c=c: on(c, quick_run, scenario, schemes) for c in (NUMPY, core_name())), repeats=repeats)


def slot_cpu():
    for scenario, schemes, repeats in (("paper", SCHEMES, 9), ("dense", ["searched"], 1)):
        for name, plain, compiled in zip(schemes, *_both(scenario, schemes, repeats), strict=True):
            detail = f"{plain:,.1f} and {compiled:,.1f} µs a slot"
            yield figure(f"`{name}` on `{scenario}`: slot CPU of NumPy over the core", plain / compiled, detail=detail)


def search_cost():
    ((searched, conventional),) = _in_turns(lambda: quick_run("paper", ["searched", "conventional"]), repeats=3)
    yield figure("`searched` over `conventional`, slot CPU on `paper`", searched / conventional)


@contextmanager
def answered(agent_class, keys, scheme):
    """A function that times 100 calls of an agent that has its parameters."""
    job = job_for(**keys)
    network = job.scenario.network
    rows = network.physical(simulated(job, 100)[0][:, 0])
    channels = network.bands.to_public(rows)
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    with ExitStack() as stack:
        server = Background(JOULEBEAM, "coordinator", *settings, "--scheme", scheme, "--listen", "127.0.0.1:0")
        stack.callback(server.end)
        agent = stack.enter_context(agent_class(server.address, 0, keys, scheme=scheme))
        for csi in channels:
            agent.beams(csi)
        wait_for(lambda: agent.status.epoch)
        yield lambda: [seconds(lambda csi=csi: agent.beams(csi)) for csi in channels]


def quantiles_ms(*callers):
    """(caller, 2): the median and the 99th percentile of 5,000 calls, taken in turns."""
    times = np.array([[call() for call in callers] for _ in range(50)])
    return np.percentile(times, [50, 99], axis=(0, 2)).T * 1e3


def embedded():
    for name, keys, scheme in (
        ("`paper`", PAPER, "statistical"),
        ("`paper`", PAPER, "refined"),
        ("`paper` with 16 antennas and 17 subbands", PAPER | {"antennas": 16, "subbands": 17}, "refined"),
        ("7 × 16 × 64", LARGE, "statistical"),
        ("7 × 16 × 64", LARGE, "refined"),
    ):
        with answered(Agent, keys, scheme) as calls:
            (plain, plain_tail), (median, tail) = quantiles_ms(lambda calls=calls: on(NUMPY, calls), calls)
        shares = f"{median / 0.5:.2f} and {tail / 0.5:.2f} of a 0.5 ms slot"
        detail = f"median {median:.3f} ms, 99% {tail:.3f} ms: {shares}. NumPy: {plain:.3f} and {plain_tail:.3f} ms"
        yield figure(f"One embedded `{scheme}` call, {name}: NumPy over the core", plain / median, detail=detail)


def first_release():
    with tempfile.TemporaryDirectory() as folder, running_on(NUMPY):
        if not unpacked(FIRST, Path(folder, "first_release")):
            return
        sys.path.append(folder)
        run, agent = import_module("first_release.deploy").run, import_module("first_release.agents").Agent
        runs = lambda: run(PAPER, schemes=SCHEMES, in_process=True), lambda: quick_run(PAPER, SCHEMES)
        for name, then, now in zip(SCHEMES, *_in_turns(*runs, repeats=25), strict=True):
            yield figure(f"`{name}` on `paper`: slot CPU of NumPy over release 1.0.0", now / then)
        with answered(agent, PAPER, "refined") as old, answered(Agent, PAPER, "refined") as new:
            (then, _), (now, _) = quantiles_ms(old, new)
        yield figure("One embedded `refined` call, `paper`: NumPy over release 1.0.0", now / then)


BENCHMARKS = (slot_cpu, search_cost, embedded, first_release)
