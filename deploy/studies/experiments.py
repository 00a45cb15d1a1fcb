"""The experiments of the paper, and two of our own, as rows of data with 95% intervals."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from ...common.checks.notices import collect_notices, notice
from ...coordinator.large_system.optimiser import Optimiser
from ..inputs.prepare import prepare
from ..inputs.reported_statistics import ReportedStatistics
from ..inputs.request import Request
from ..results.intervals import mean_of, ratio_of_means, to_columns
from ..results.pairing import ranking
from ..results.rows import scheme_rows
from ..results.summary import Summary
from ..testbed.meter import Progress
from .pool import Task, on_local_cores

Row = dict[str, Any]
Data = dict[str, list[Row]]
"""An experiment's name → its rows."""
Runs = Sequence[tuple[dict[str, Any], Summary]]
"""Of one experiment: the keys that it varies, and the result, at each point."""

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
    """Drops differ far more than slots do, so the time goes into many short drops. The longest points come first."""
    size = {"drops": 10, "slots": 8} if quick else {"drops": 300, "slots": 20}
    for name in ("dense", "paper"):
        # A long-term scheme's bytes a slot depend on the length of a drop, so that stays the scenario's.
        whole = size if quick else {"drops": size["drops"]}
        yield _Point("backhaul", name, _STRONG_SCHEMES, {"name": name, "wire_precision": "float64"}, whole)
        yield _Point("backhaul", name, "conventional", {"name": name, "wire_precision": "int8"}, whole)
    for power in range(26, 47, 5 if quick else 4):
        limit = {"max_power_dbm": power}
        yield _Point("power", "paper", _PAPER_SCHEMES, limit, size)
        for users in (2, 3, 4):
            yield _Point("users", None, "conventional,statistical", {"users_per_cell": users} | limit, size)
        for rho in (0.0, 0.5, 0.9):
            yield _Point("correlation", None, "statistical", {"correlation": rho} | limit, size | {"users_per_cell": 2})
        for antennas in (10, 20, 40):
            fixed = {"users_per_cell": antennas // 2, "drops": 3 if quick else 30, "slots": 30 if quick else 100}
            yield _Point("prediction", None, "statistical", {"antennas": antennas} | limit, fixed)
    for speed, delay in product((3, 30), (0, 1, 2, 4) if quick else (0, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4)):
        # The same distances travelled at both speeds. Slots 10 ms apart see more of the fading in the same time.
        varied = {"speed_kmh": speed, "backhaul_delay_ms": round(delay * 3 / speed, 6)}
        schemes = "conventional,priced" + ",refined,statistical,uncoordinated" * (delay == 0)
        yield _Point("delay", "paper", schemes, varied, size | {"slot_ms": 10})
    # CPU time is known for a whole run only, so its interval is over runs.
    for variant, seed in product(("paper", "strong"), range(3 if quick else 20)):
        run = {"conventional_variant": variant, "seed": seed}
        yield _Point("cpu", "paper", "conventional,statistical", run, {"drops": 1 if quick else 3, "slots": 1000})


def run_experiments(quick: bool, workers: int, progress: Progress) -> tuple[Data, dict[str, str]]:
    """Returns the rows, and the ranking of the schemes in each scenario of the backhaul figure."""
    points = list(_points(quick))
    with collect_notices(quiet=True):
        tasks = {i: Task(prepare(Request(p.base, p.varied | p.fixed, p.schemes))) for i, p in enumerate(points)}
    results = {}
    with closing(on_local_cores(tasks, workers)) as finished:
        for index, result in finished:
            results[index] = result
            progress(len(results), len(tasks))
    runs = {name: [(p.varied, results[i]) for i, p in enumerate(points) if p.experiment == name] for name in _ROWS}
    data = {name: list(rows_of(runs[name])) for name, rows_of in _ROWS.items()}
    if capped := sum(each["capped_solves"] for result in results.values() for each in result["schemes"].values()):
        notice(f"{capped} solves stopped at their cap on passes; the column capped_solves says where")
    rankings = {keys["name"]: ranking(result) for keys, result in runs["backhaul"] if len(result["schemes"]) > 1}
    return {"convergence": _convergence(8 if quick else 100)} | data, rankings


def _by_drop(result: Summary, scheme: str, field: str = "ee") -> Any:
    return np.array(result["schemes"][scheme][f"{field}_by_drop_bit_per_joule"])


def _first(runs: Runs, **where: Any) -> Summary:
    return next(result for keys, result in runs if where.items() <= keys.items())


def _with_ratios(runs: Runs) -> Iterator[Row]:
    """The paper compares its curves, so these are ratios of means, where a share is a mean of ratios."""
    for keys, result in runs:
        for row in scheme_rows(result):
            for other in (name for name in ("conventional", "wmmse") if name in result["schemes"]):
                ratio = ratio_of_means(_by_drop(result, row["scheme"]), _by_drop(result, other))
                row.update(to_columns(f"ratio_to_{other}", ratio))
            yield keys | row


def _correlation(runs: Runs) -> Iterator[Row]:
    for keys, result in runs:
        uncorrelated = _first(runs, correlation=0, max_power_dbm=keys["max_power_dbm"])
        ratio = ratio_of_means(_by_drop(result, "statistical"), _by_drop(uncorrelated, "statistical"))
        yield keys | next(scheme_rows(result)) | to_columns("ratio_to_uncorrelated", ratio)


def _prediction(runs: Runs) -> Iterator[Row]:
    for keys, result in runs:
        measured, predicted, spread = (_by_drop(result, "statistical", each) for each in ("ee", "predicted", "ee_std"))
        yield (
            keys
            | next(scheme_rows(result))
            | {"ee_std_bit_per_joule": float(spread.mean())}
            | to_columns("error_in_std", mean_of(np.abs(predicted - measured) / spread))
            | to_columns("relative_error", mean_of(np.abs(predicted / measured - 1)))
        )


def _backhaul(runs: Runs) -> Iterator[Row]:
    """Every share is of `searched` at float64."""
    for keys, result in runs:
        exact = _first(runs, name=keys["name"], wire_precision="float64")
        rows = scheme_rows(result | {"schemes": exact["schemes"] | result["schemes"]})
        yield from (keys | row for row in rows if row["scheme"] in result["schemes"])


def _delay(runs: Runs) -> Iterator[Row]:
    """A scheme that sends nothing in a slot does not feel the delay, so it has run once for each speed."""
    for keys, result in runs:
        prompt = _first(runs, speed_kmh=keys["speed_kmh"], backhaul_delay_ms=0)
        together = result | {"schemes": prompt["schemes"] | result["schemes"], "reference": "refined"}
        yield from (keys | row for row in scheme_rows(together))


def _cpu(runs: Runs) -> Iterator[Row]:
    for keys, result in runs:
        for row, figures in zip(scheme_rows(result), result["schemes"].values(), strict=True):
            yield keys | row | {"cpu_seconds": figures["setup_cpu_seconds"] + figures["slot_cpu_seconds"]}


_ROWS: dict[str, Callable[[Runs], Iterator[Row]]] = {
    "power": _with_ratios,
    "users": _with_ratios,
    "correlation": _correlation,
    "prediction": _prediction,
    "backhaul": _backhaul,
    "delay": _delay,
    "cpu": _cpu,
}


def _convergence(drops: int) -> list[Row]:
    """Algorithm 2 from the paper's start, at the η that is best on average over the drops."""
    job = prepare(Request(None, {"users_per_cell": 4, "drops": drops}, "statistical")).job
    network = job.scenario.network
    optimisers = [
        Optimiser(network, ReportedStatistics(job, drop).statistics, job.scenario.max_passes) for drop in range(drops)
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
