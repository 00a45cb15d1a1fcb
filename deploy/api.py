"""The public functions that do what the commands `run`, `sweep`, `day`, `check` and `report` do."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks.arguments import check_path, whole_number
from ..common.checks.errors import InputError
from ..common.files.channels.opening import Channels
from ..common.model.parameters import Parameters
from ..common.model.scenario_input import ScenarioSource
from ..common.schemes.choice import Named
from .inputs.prepare import prepare
from .inputs.request import PathLike, Request, as_channels
from .results.loaded import Results, load
from .results.notebook import ShownSummary, notebook_progress
from .results.slots import slot_arrays
from .studies.check_results import Conformance
from .studies.conformance import check_scheme
from .studies.day import run_day
from .studies.drivers import chosen_driver
from .studies.grid import checked_axes
from .studies.sweep import run_sweep
from .testbed.air import Scored
from .testbed.run import execute


def run(
    scenario: ScenarioSource = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    schemes: Named | Iterable[Named] | None = None,
    channels: Channels | PathLike | ArrayLike | None = None,
    gains: PathLike | ArrayLike | None = None,
    parameters: PathLike | Parameters | None = None,
    in_process: bool = False,
    out: PathLike | None = None,
    save_beams: bool = False,
    overwrite: bool = False,
    per_slot: bool = False,
    reference: str | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    """Run schemes on a scenario, as `joulebeam run` does.

    Args:
        scenario: A TOML file, a built-in name or a dict of keys. None gives the defaults.
        overrides: Keys, and options of your schemes, that replace those of the scenario.
        schemes: Built-in names, "file.py:Class", or classes. The default is every built-in one but `searched`.
        channels: A file, a `Channels`, or an array H (slot, bs, cell, user, antenna) as `draw` returns it.
        gains: A file, a `Gains`, or linear path gains as `optimize` takes them. Fading is drawn on them.
        parameters: A saved file or a `Parameters`, which `statistical` then uses in place of optimising.
        in_process: Run all roles in this process. The results and the byte counts are the same.
        out: A folder to save the results in.
        save_beams: Save every slot's beams there too.
        overwrite: Replace earlier results in that folder.
        per_slot: Add each slot's figures to the result, as lists under `slots` of each scheme.
        reference: The name of the scheme that shares are of.
        jobs: Spread the drops over so many processes, each of which runs as with `in_process`. This is the fastest
            way. With more than one, a script must make this call under `if __name__ == "__main__":`.

    Returns:
        What summary.json holds, as a dict whose keys end in their units. A notebook shows it as the table.

    Raises:
        InputError: The input is wrong.
        RunError: The run has failed.

    >>> from joulebeam import run
    >>> summary = run("paper", overrides={"drops": 2}, schemes=["statistical"], in_process=True)
    >>> len(summary["schemes"]["statistical"]["ee_by_drop_bit_per_joule"])
    2
    """
    check_path("out", out)
    if save_beams and out is None:
        raise InputError("save_beams needs out, a folder to save them in; `solve` returns beams with no disk")
    request = Request(scenario, overrides, schemes, as_channels(channels), gains, parameters)
    jobs = None if jobs is None else _checked_jobs(jobs)
    checked = prepare(request, processes=not (in_process or jobs))
    blocks: list[Scored] = []
    with notebook_progress("slots") as progress:
        summary = execute(
            checked,
            chosen_driver(checked.job, in_process=in_process, jobs=jobs),
            None if out is None else Path(out),
            save_beams=save_beams,
            overwrite=overwrite,
            progress=progress,
            recorders=[blocks.append] if per_slot else [],
            reference=reference,
        )
    for name in checked.job.names if per_slot else ():
        own = [block for block in blocks if block.scheme == name]
        numbers = {
            "drop": np.concatenate([[block.drop] * len(block.slots) for block in own]),
            "slot": np.concatenate([block.slots for block in own]),
        }
        arrays = numbers | slot_arrays(checked.job.scenario.network, own)
        summary["schemes"][name]["slots"] = {key: values.tolist() for key, values in arrays.items()}
    return ShownSummary(summary)


def _checked_jobs(jobs: int) -> int:
    if whole_number("jobs", jobs) < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    return int(jobs)


def sweep(
    scenario: ScenarioSource = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    schemes: Named | Iterable[Named] | None = None,
    channels: Channels | PathLike | ArrayLike | None = None,
    gains: PathLike | ArrayLike | None = None,
    predict: bool = False,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    reference: str | None = None,
) -> Results:
    """Run a scenario at each point of a grid, as `joulebeam sweep` does.

    The arguments that are not listed here are those of `run`.

    Args:
        over: Each scenario key or option to vary, with its values. The grid has all their combinations.
        predict: Make only the large-system prediction at each point, and simulate nothing.
        out: A folder in which each point is saved as it finishes. The same call then resumes.
        overwrite: Start afresh in that folder.
        jobs: The number of worker processes. With more than one, a script must make this call under
            `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler, whose workers then run the points.

    Returns:
        `Results`, as `load` does.

    >>> from joulebeam import sweep
    >>> results = sweep("paper", {"antennas": [4, 8]}, overrides={"drops": 2}, schemes=["zf"])
    >>> [(row["antennas"], row["scheme"]) for row in results.rows]
    [(4, 'zf'), (8, 'zf')]
    """
    check_path("out", out)
    if isinstance(schemes, Iterable) and not isinstance(schemes, str):
        schemes = list(schemes)
    request = Request(scenario, overrides, schemes, as_channels(channels), gains)
    folder = None if out is None else Path(out)
    with notebook_progress("points") as progress:
        done = run_sweep(
            request,
            checked_axes(over),
            folder,
            predict_only=predict,
            workers=_checked_jobs(jobs),
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
        )
    return Results(done, folder)


def day(
    scenario: ScenarioSource = "nr",
    loads: PathLike | ArrayLike = "itu",
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    schemes: Named | Iterable[Named] | None = None,
    gains: PathLike | ArrayLike | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    reference: str | None = None,
) -> dict[str, Any]:
    """The kWh of a day, from the loads of its periods, as `joulebeam day` gives them.

    The arguments that are not listed here are those of `sweep`.

    Args:
        loads: A CSV file or a workbook, the profile "itu" or "earth", or factors on `load_bps` for equally long
            periods, as (period,) or (period, cell).
        over: Settings to compare. The first values are the baseline's.
        schemes: The default is `vsinr`, `uncoordinated` and `refined`.
        out: A folder for day.json, hours.csv, schedule.csv and report.html. The same call resumes.

    Returns:
        What day.json holds, as a dict. A notebook shows it as the table.

    >>> from joulebeam import day
    >>> small = {"cells": 3, "wrap_around": False, "drops": 1, "slots": 200}
    >>> round(day("nr", [0], overrides=small, schemes="mrt")["schemes"]["mrt"]["energy_kwh"], 2)
    2.57
    """
    check_path("out", out)
    if isinstance(schemes, Iterable) and not isinstance(schemes, str):
        schemes = list(schemes)
    with notebook_progress("periods") as progress:
        summary = run_day(
            Request(scenario, overrides, schemes, gains=gains),
            loads,
            {} if over is None else checked_axes(over),
            None if out is None else Path(out),
            workers=_checked_jobs(jobs),
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
        )
    return ShownSummary(summary)


def check(scheme: Named, scenario: ScenarioSource = None, *, overrides: Mapping[str, Any] | None = None) -> Conformance:
    """Try a scheme on awkward networks, as `joulebeam check` does.

    Args:
        scheme: A class, "file.py:Class" or a name.
        scenario: For a scheme that is made for one size of network. Every trial then keeps this scenario's sizes.
        overrides: Keys, and options of your schemes, that replace those of the scenario.

    Returns:
        An object that is true if the scheme conforms, and prints as the command does. Each of its `findings` has a
        `trial`, a `verdict` ("ok", "note" or "FAIL") and a `fault`.

    >>> from joulebeam import Scheme, check
    >>> class TooLoud(Scheme):
    ...     def beams(self, csi):
    ...         return 0 * csi[:, self.own] + 1000
    >>> bool(check(TooLoud))
    False
    """
    return Conformance(check_scheme(Request(scenario, overrides, scheme)))


def report(
    results: PathLike | Mapping[str, Any] | Results, *, reference: str | None = None, out: PathLike | None = None
) -> Path:
    """Write one HTML page with the table and the plots, as `joulebeam report` does.

    Args:
        results: The folder of a run, a sweep or a reproduction, or what `run`, `sweep` or `load` has returned.
        reference: The name of the scheme that shares are of.
        out: The page's file. By default it is report.html in the results' folder.

    Returns:
        The page's path.

    >>> from joulebeam import report, run
    >>> summary = run("paper", overrides={"drops": 2}, schemes=["zf"], in_process=True)
    >>> report(summary, out="zf.html").name
    'zf.html'
    """
    from .results.report import write_report

    check_path("out", out)
    page = None if out is None else Path(out)
    if isinstance(results, str | os.PathLike):
        return write_report(Path(results), reference, page)
    loaded = results if isinstance(results, Results) else load(results)
    return write_report(loaded._folder or loaded._points, reference, page)
