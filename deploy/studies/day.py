"""A day of a network: a sweep over the loads of its periods, each of which is one steady state."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.checks.arguments import is_path
from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, notice
from ...common.model.scenario_input import scenario_values
from ..inputs.day_loads import LoadSource, Setting, day_settings
from ..inputs.request import Request
from ..results.day import day_summary, hour_rows
from ..results.day_notices import day_notices
from ..results.output import csv_text, earlier_results, make_folder, write_atomically
from ..results.schedule import schedule_columns, schedule_rows
from ..results.summary import Summary, named_schemes, repeat_command, to_json
from ..results.sweep_results import grid, over_flags
from ..testbed.meter import Progress
from .grid import Axes
from .sweep import run_sweep

DAY_SCHEMES = "vsinr,uncoordinated,refined"
_READING_KEYS = ("load_columns", "load_gaps")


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
    request = replace(request, scenario=request.scenario or "nr", schemes=request.schemes or DAY_SCHEMES)
    overrides = scenario_values(None, request.overrides)
    keys = scenario_values(request.scenario, overrides)
    source = LoadSource(loads, *(keys.get(key) for key in _READING_KEYS))
    if clash := {"load_bps", "traffic_model", *_READING_KEYS} & set(axes):
        raise InputError(f"--over {clash.pop()}: a day takes its traffic from --loads, so run a day for each value")
    overrides |= dict.fromkeys(_READING_KEYS)
    with collect_notices() as notices:
        settings = day_settings(replace(request, overrides=overrides), grid(axes), source)
    first = settings[0]
    day = settings[0].loads
    simulated, places = _distinct_periods(settings)
    if out is not None:
        make_folder(out, "day.json")
        earlier_results(out, ["day.json", "hours.csv", "schedule.csv"], overwrite or (out / "periods").exists())
    overrides.pop("load_bps", None)
    with collect_notices(quiet=True):
        points = run_sweep(
            replace(request, overrides=overrides),
            axes | {"load_bps": [first.load_bps(period) for period in simulated]},
            None if out is None else out / "periods",
            predict_only=False,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
            pictures=False,
            values_by_point=[
                each.values | {"load_bps": each.load_bps(period)} for each in settings for period in simulated
            ],
        )
    summary = day_summary(points, day, places)
    summary["scenario"]["load_bps"] = first.scenario.load_bps
    summary["periods"]["network_load_bps"] = [first.network_load_bps(period) for period in range(len(places))]
    said = [text for text in day_notices(summary, points, places) if text not in notices]
    for text in said:
        notice(text)
    summary |= {"notices": notices + said, "command": _command(points.results[0], source, axes)}
    if out is not None:
        from ..results.report import write_report

        write_atomically(out / "hours.csv", csv_text(list(hour_rows(summary))))
        write_atomically(out / "schedule.csv", csv_text(list(schedule_rows(summary)), schedule_columns(summary)))
        write_atomically(out / "day.json", to_json(summary))
        write_report(out)
    return summary


def _distinct_periods(settings: list[Setting]) -> tuple[list[int], list[int]]:
    """The first of each group of periods that are equal in every setting, and each period's place among those."""
    periods = range(len(settings[0].loads.starts_h))
    loads = [json.dumps([each.load_bps(period) for each in settings]) for period in periods]
    distinct = list(dict.fromkeys(loads))
    return [loads.index(each) for each in distinct], [distinct.index(each) for each in loads]


def _command(first: Summary, source: LoadSource, axes: Axes) -> str | None:
    if not is_path(source.given):
        return None
    flags = ["--loads", os.fspath(source.given)]
    for key in _READING_KEYS:
        if isinstance(value := getattr(source, key), str):
            flags += ["--set", f"{key}={value}"]
    words = ["day", "scenario.toml", "--schemes", named_schemes(first), *flags, *over_flags(axes), "--out", "repeated"]
    return repeat_command(first, words)
