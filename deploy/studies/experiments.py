"""The experiments of the paper, and two of our own, as rows of data."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from ...common.notices import collect_notices, notice
from ...coordinator.large_system.optimiser import Optimiser
from ..inputs.prepare import prepare
from ..inputs.reported_statistics import ReportedStatistics
from ..inputs.request import Request
from ..results.rows import scheme_rows
from ..testbed.meter import Progress
from .pool import Task, on_local_cores

Data = dict[str, list[dict[str, Any]]]
"""An experiment's name → its rows."""

_PAPER_SCHEMES = "conventional,statistical,wmmse,vsinr,zf,mrt"
_STRONG_SCHEMES = "uncoordinated,statistical,refined,priced,conventional,searched"
_INNER_PASSES = 60


@dataclass(frozen=True)
class _Point:
    experiment: str
    base: str | None
    schemes: str | None
    varied: dict[str, Any]
    fixed: dict[str, Any]


def _points(quick: bool) -> Iterator[_Point]:
    size = {"drops": 4, "slots": 25} if quick else {}
    long = {"drops": 2, "slots": 1000} if quick else {"slots": 1000}
    powers = range(26, 47, 5 if quick else 2)
    delays = (0, 0.03, 0.1, 0.3, 1, 3) if quick else (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3)
    cpu_size = long | {"drops": 1} if quick else long
    yield _Point("cpu", "paper", "conventional,statistical", {"conventional_variant": "paper"}, cpu_size)
    yield _Point("cpu", "paper", "conventional,statistical", {"conventional_variant": "strong"}, cpu_size)
    for name in ("paper", "dense"):
        yield _Point("backhaul", name, _STRONG_SCHEMES, {"name": name, "wire_precision": "float64"}, size)
        yield _Point("backhaul", name, "conventional", {"name": name, "wire_precision": "int8"}, size)
    for power in powers:
        limit = {"max_power_dbm": power}
        yield _Point("power", "paper", _PAPER_SCHEMES, limit, size)
        for users in (2, 3, 4):
            yield _Point("users", None, "conventional,statistical", {"users_per_cell": users} | limit, size)
        for rho in (0.0, 0.5, 0.9):
            yield _Point("correlation", None, "statistical", {"correlation": rho} | limit, size | {"users_per_cell": 2})
        for antennas in (10, 20, 40):
            fixed = {"users_per_cell": antennas // 2, "drops": 1, "slots": 100 if quick else 1000}
            yield _Point("prediction", None, "statistical", {"antennas": antennas} | limit, fixed)
    for speed, delay in product((3, 30), delays):
        varied = {"speed_kmh": speed, "backhaul_delay_ms": delay}
        # Slots 10 ms apart see more of the fading in the same time. The delay does not depend on them.
        yield _Point("delay", "paper", "conventional,refined,priced,statistical", varied, size | {"slot_ms": 10})


def run_experiments(quick: bool, workers: int, progress: Progress) -> Data:
    points = list(_points(quick))
    with collect_notices(quiet=True):
        tasks = {i: Task(prepare(Request(p.base, p.varied | p.fixed, p.schemes))) for i, p in enumerate(points)}
    results = {}
    with closing(on_local_cores(tasks, workers)) as finished:
        for index, result in finished:
            results[index] = result
            progress(len(results), len(tasks))
    data: Data = {"convergence": _convergence()}
    for index, point in enumerate(points):
        for row in scheme_rows(results[index]):
            figures = results[index]["schemes"][row["scheme"]]
            if point.experiment == "prediction":
                row["ee_std_bit_per_joule"] = figures["ee_std_by_drop_bit_per_joule"][0]
            if point.experiment == "cpu":
                row["cpu_seconds"] = figures["setup_cpu_seconds"] + figures["slot_cpu_seconds"]
            data.setdefault(point.experiment, []).append(point.varied | row)
    if capped := sum(row.get("capped_solves", 0) for rows in data.values() for row in rows):
        notice(f"{capped} solves stopped at their cap on passes; the column capped_solves says where")
    return data


def _convergence() -> list[dict[str, Any]]:
    """Algorithm 2 from the paper's start, at the η that is best on average over five drops."""
    job = prepare(Request(None, {"users_per_cell": 4, "drops": 5}, "statistical")).job
    network = job.scenario.network
    optimisers = [
        Optimiser(network, ReportedStatistics(job, drop).statistics, job.scenario.max_passes) for drop in range(5)
    ]
    efficiency = float(np.mean([each.efficiency(each.by_dinkelbach()) for each in optimisers]))
    return [
        {
            "drop": drop,
            "pass": count,
            "objective_bit_per_s_per_hz": optimiser.objective(point, efficiency) / np.log(2),
        }
        for drop, optimiser in enumerate(optimisers)
        for count, point in enumerate(
            islice(optimiser.passes(optimiser.start(efficiency), efficiency), _INNER_PASSES), 1
        )
    ]
