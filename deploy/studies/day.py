"""A day of a network: a sweep over the loads of its periods, each of which is one steady state."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arguments import as_array, is_path
from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.files.tables.loads import DAY_H, Loads, read_loads
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import scenario_values
from ...common.notices import collect_notices, notice
from ..inputs.prepare import build_job
from ..inputs.request import Request
from ..results.day import day_notices, day_summary, hour_rows
from ..results.output import csv_text, earlier_results, make_folder, write_atomically
from ..results.summary import Summary, named_schemes, repeat_command, to_json
from ..results.sweep_results import over_flags
from ..testbed.meter import Progress
from .grid import Axes
from .sweep import run_sweep

_SCHEMES = "vsinr,uncoordinated,refined"
PROFILES = {
    "itu": ".236 .182 .127 .093 .073 .064 .065 .094 .158 .197 .204 .217 "
    ".235 .264 .275 .260 .268 .281 .290 .297 .275 .267 .271 .267",
    "earth": ".79 .62 .42 .28 .20 .16 .15 .19 .26 .39 .51 .59 .64 .65 .68 .72 .75 .78 .81 .86 .94 .99 1.00 .92",
}
"""Hours 0 to 23, before they are scaled to a peak of 1. docs/day.md has their sources."""


def run_day(
    request: Request,
    loads: Any,
    axes: Axes,
    out: Path | None,
    *,
    workers: int,
    scheduler: str | None,
    overwrite: bool,
    reference: str | None,
    progress: Progress,
) -> Summary:
    overrides = scenario_values(None, request.overrides)
    scenario_keys = scenario_values(request.scenario or "nr")
    columns = overrides.pop("load_columns", scenario_keys.get("load_columns"))
    request = replace(request, scenario=request.scenario or "nr", schemes=request.schemes or _SCHEMES)
    if clash := {"load_bps", "traffic_model", "load_columns"} & set(axes):
        raise InputError(f"--over {clash.pop()}: a day takes its traffic from --loads, so run a day for each value")
    with collect_notices(quiet=True):
        first = {key: values[0] for key, values in axes.items()} | {"load_columns": None}
        job, channel_input = build_job(replace(request, overrides=overrides | first))
    if job.scenario.traffic_model != "ftp3":
        raise InputError('a day needs Poisson traffic: use the scenario nr, or set traffic_model = "ftp3"')
    with collect_notices() as notices:
        day = _loads(loads, columns, job.scenario, channel_input.inputs(job.scenario).get("bs_labels"))
    by_period = [_load_bps(job.scenario, factors) for factors in day.factors]
    distinct = list({json.dumps(each): each for each in by_period}.values())
    if out is not None:
        make_folder(out, "day.json")
        earlier_results(out, ["day.json", "hours.csv"], overwrite or (out / "periods").exists())
    overrides = {key: value for key, value in overrides.items() if key != "load_bps"} | {"load_columns": None}
    with collect_notices(quiet=True):
        points = run_sweep(
            replace(request, overrides=overrides),
            axes | {"load_bps": distinct},
            out and out / "periods",
            predict_only=False,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
            pictures=False,
        )
    places = [distinct.index(each) for each in by_period]
    summary = day_summary(points, day, places)
    for text in (said := day_notices(points, day, places)):
        notice(text)
    summary["scenario"]["load_bps"] = job.scenario.load_bps
    summary |= {"notices": notices + said, "command": _command(points.results[0], loads, columns, axes)}
    if out is not None:
        from ..results.report import write_report

        write_atomically(out / "hours.csv", csv_text(list(hour_rows(summary))))
        write_atomically(out / "day.json", to_json(summary))
        write_report(out)
    return summary


def _loads(given: Any, columns: object, scenario: Scenario, bs_labels: list[str] | None) -> Loads:
    if is_path(given) and (Path(given).exists() or str(given).lower() not in PROFILES):
        if not Path(given).exists():
            raise InputError(f"--loads {given} is neither a file nor a built-in profile ({', '.join(PROFILES)})")
        return read_loads(Path(given), columns, scenario.cells, bs_labels)
    if is_path(given):
        profile = np.array(PROFILES[str(given).lower()].split(), dtype=float)
        given = profile / profile.max()
    factors = as_array(given)
    sound = factors.dtype.kind in "iuf" and factors.ndim and factors.size and np.isfinite(factors).all()
    if not sound or factors.min() < 0 or factors.shape[1:] not in ((), (scenario.cells,)):
        raise InputError("loads must be a file, a profile's name, or factors from 0 up as (period,) or (period, cell)")
    return Loads(np.arange(len(factors)) * DAY_H / len(factors), factors.reshape(len(factors), -1).astype(float))


def _load_bps(scenario: Scenario, factors: Floats) -> Any:
    """The key's value in one period."""
    network = scenario.network
    loads = scenario.per_user("load_bps") * np.broadcast_to(factors, network.cells)[network.serving]
    return network.by_cell(loads) if np.ptp(loads) else float(loads[0])


def _command(first: Summary, loads: Any, columns: object, axes: Axes) -> str | None:
    if not is_path(loads):
        return None
    flags = ["--loads", os.fspath(loads), *["--set", f"load_columns={columns}"] * isinstance(columns, str)]
    words = ["day", "scenario.toml", "--schemes", named_schemes(first), *flags, *over_flags(axes), "--out", "repeated"]
    return repeat_command(first, words)
