"""The public functions that do what the commands `run`, `sweep`, `check` and `report` do."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arguments import check_path, whole_number
from ..common.errors import InputError
from ..common.files.channels.opening import Channels
from ..common.model.parameters import Parameters
from ..common.model.scenario_input import ScenarioSource
from ..common.schemes.choice import Named, require_portable
from .inputs.prepare import prepare
from .inputs.request import PathLike, Request, as_channels
from .results.loaded import Results, load
from .results.notebook import ShownSummary, notebook_progress
from .results.slots import slot_arrays
from .studies.check_results import Conformance
from .studies.conformance import check_scheme
from .studies.grid import checked_axes
from .studies.sweep import run_sweep
from .testbed.air import Scored
from .testbed.in_process import run_in_process
from .testbed.launcher import run_in_processes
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
) -> dict[str, Any]:
    """Run a scenario, as `joulebeam run` does, and return what it writes to summary.json.

    scenario: a TOML file, a built-in name or a dict. overrides: keys that replace the scenario's.
    channels: a file, or H (slot, bs, cell, user, antenna). gains: a file, or linear gains as `optimize` takes them.
    per_slot: add each slot's figures to the dict, as lists under `slots` of each scheme.
    reference: the name of the scheme that shares are of. A notebook shows the dict as the table.
    Raises InputError for bad input, and RunError if the run fails.
    """
    check_path("out", out)
    if save_beams and out is None:
        raise InputError("save_beams needs out, a folder to save them in; `solve` returns beams with no disk")
    request = Request(scenario, overrides, schemes, as_channels(channels), gains, parameters)
    checked = prepare(request, processes=not in_process)
    if not in_process:
        require_portable(checked.job.schemes, "pass in_process=True")
    blocks: list[Scored] = []
    with notebook_progress("slots") as progress:
        summary = execute(
            checked,
            run_in_process if in_process else run_in_processes,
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
    """Run a grid of scenarios, as `joulebeam sweep` does. `over` maps each key or option to its values.

    With `out` the points are saved, and the same call resumes, unless `overwrite` starts it afresh. With `jobs`
    above 1, a script must make this call under `if __name__ == "__main__":`. scheduler: a Dask scheduler's address.
    The rest is as in `run`.
    """
    check_path("out", out)
    if whole_number("jobs", jobs) < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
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
            workers=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            reference=reference,
            progress=progress,
        )
    return Results(done, folder)


def check(scheme: Named, scenario: ScenarioSource = None, *, overrides: Mapping[str, Any] | None = None) -> Conformance:
    """Try a scheme on awkward networks, as `joulebeam check` does. The result is true if the scheme conforms.

    scheme: a class, "file.py:Class" or a name. overrides: scenario keys, and options of the scheme.
    scenario: for a scheme that is made for one size of network. Every trial then keeps this scenario's sizes.
    """
    return Conformance(check_scheme(Request(scenario, overrides, scheme)))


def report(
    results: PathLike | Mapping[str, Any] | Results, *, reference: str | None = None, out: PathLike | None = None
) -> Path:
    """Write one HTML page, as `joulebeam report` does, and return its path.

    results: the folder of a run, a sweep or a reproduction, or what `run`, `sweep` or `load` has returned.
    out: the page's file. By default it is report.html in the results' folder.
    """
    from .results.report import write_report

    check_path("out", out)
    page = None if out is None else Path(out)
    if isinstance(results, str | os.PathLike):
        return write_report(Path(results), reference, page)
    loaded = results if isinstance(results, Results) else load(results)
    return write_report(loaded._folder or loaded._points, reference, page)
