"""A sweep: a grid of scenarios, saved point by point, so that the same command resumes it."""

import fcntl
import hashlib
import json
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, notice
from ...common.model.scenario_input import scenario_values
from ...common.run.job import Job
from ...common.schemes.choice import require_portable
from ...common.schemes.identity import changed_since, check_unchanged
from ..environment import release
from ..inputs.prepare import prepare
from ..inputs.request import CheckedJob, Request
from ..results.output import csv_text, make_folder, write_atomically
from ..results.pairing import checked_reference
from ..results.summary import read_json, to_json
from ..results.sweep_results import FORMAT, SweepResults, grid, point_path, read_points
from ..testbed.meter import Progress
from .grid import Axes
from .pool import Task, on_cluster, on_local_cores
from .workers import stop_if_unguarded

_WRITTEN = ("results.csv", "report.html", "points/[0-9]*.json", "ee_vs_*.p[nd][gf]", "share_vs_*.p[nd][gf]")


def run_sweep(
    request: Request,
    axes: Axes,
    out: Path | None,
    *,
    predict_only: bool,
    workers: int,
    scheduler: str | None,
    overwrite: bool = False,
    reference: str | None = None,
    progress: Progress = lambda done, total: None,
    pictures: bool = True,
    values_by_point: list[dict[str, Any]] | None = None,
) -> SweepResults:
    """`values_by_point` takes the place of the grid's values, in the grid's order."""
    stop_if_unguarded()
    points = _prepared(request, values_by_point or grid(axes), predict_only)
    schemes = points[0].job.schemes
    for point in points:
        checked_reference(reference, () if predict_only else point.job.names)
    if scheduler or workers > 1:
        require_portable(schemes, "sweep with jobs=1 and no scheduler")
    if out is not None and not overwrite and (out / "sweep.json").exists():
        # Nothing tells whether such a class, or what it calls, is still what it was.
        require_portable(schemes, f"the sweep in {out} cannot resume, so overwrite it or choose another")
    manifest = _manifest(points, axes, predict_only)
    if values_by_point not in (None, grid(axes)):
        manifest["points"] = values_by_point
    with nullcontext(False) if out is None else _claimed(out, manifest, overwrite) as replacing:
        results = {} if out is None or replacing else read_points(out, manifest)
        if results:
            if changed := changed_since(schemes, results.values()):
                raise _other_settings(out, f"{changed}, which your scheme loads")
            notice(f"resuming: {len(results)} of the {len(points)} points are in {out} already")
        progress(len(results), len(points))
        pending = {index: Task(each, predict_only) for index, each in enumerate(points) if index not in results}
        if pending:
            with closing(on_cluster(pending, scheduler) if scheduler else on_local_cores(pending, workers)) as coming:
                for index, result in coming:
                    check_unchanged(schemes, result, results.values())
                    if out is not None:
                        if replacing and not results:  # only now, so that a sweep that cannot run destroys nothing
                            _replace(out, manifest)
                        write_atomically(point_path(out, index), to_json(result))
                    results[index] = result
                    progress(len(results), len(points))
        finished = SweepResults(manifest, results).against(reference)
        for text in finished.notices:
            notice(text)
        if out is not None:
            # It changes no point, so a sweep resumes with any other.
            write_atomically(out / "sweep.json", to_json(manifest | {"reference": reference}))
            write_atomically(out / "results.csv", csv_text(finished.rows))
            if pictures:
                _save_pictures(finished, out)
    return finished


def _save_pictures(finished: SweepResults, out: Path) -> None:
    from ..results.plots.pictures import sweep_pictures
    from ..results.plots.style import save_figure

    for picture in sweep_pictures(finished):
        if picture.figure is not None:
            save_figure(picture.figure, out / picture.name)


def _prepared(request: Request, points: list[dict[str, Any]], predict_only: bool) -> list[CheckedJob]:
    if predict_only:
        if request.schemes not in (None, "statistical", ["statistical"]):
            raise InputError("--predict works for 'statistical' alone: drop --schemes")
        request = replace(request, schemes="statistical")
    fixed = scenario_values(None, request.overrides)
    if both := [key for key in points[0] if key in fixed]:
        raise InputError(f"{both[0]} is given with both --set and --over: keep one")
    with collect_notices(quiet=True):
        return [prepare(replace(request, overrides=fixed | point), predict_only=predict_only) for point in points]


def _manifest(points: list[CheckedJob], axes: Axes, predict_only: bool) -> dict[str, Any]:
    first = points[0].job
    return {
        "format": FORMAT,
        "release": release(),
        "over": axes,
        "predict_only": predict_only,
        "schemes": first.names,
        "code_sha256": [choice.code.digest + choice.code.state for choice in first.schemes if choice.code is not None],
        "scenario": asdict(first.scenario),
        "inputs_sha256": _digest([each.job for each in points]),
    }


def _digest(jobs: list[Job]) -> str:
    """Of every point's settings and of the files' contents, wherever they lie."""
    digest = hashlib.sha256()
    for job in jobs:
        placeless = replace(job, schemes=(), channels=job.channels and replace(job.channels, paths=[]))
        digest.update(json.dumps(placeless.to_json(), sort_keys=True).encode())
    channels = jobs[0].channels
    if channels is not None and channels.array is not None:
        digest.update(np.ascontiguousarray(channels.array).data)
    elif channels is not None:
        for path in channels.paths:
            with open(path, "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _other_settings(out: Path | None, what: str) -> InputError:
    return InputError(
        f"{out} holds a sweep with other settings (it differs in {what}): "
        "repeat its command, choose another --out, or pass --overwrite"
    )


def _replace(out: Path, manifest: dict[str, Any]) -> None:
    """The manifest goes last, so that no old point is ever found under the new one."""
    for pattern in _WRITTEN:
        for path in out.glob(pattern):
            path.unlink()
    write_atomically(out / "sweep.json", to_json(manifest))


@contextmanager
def _claimed(out: Path, manifest: dict[str, Any], overwrite: bool) -> Iterator[bool]:
    """Hold the folder, and tell whether it has results to overwrite. Any others must have the very same settings."""
    make_folder(out, "sweep.json")
    with (out / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is running in {out}") from None
        used = any((out / name).exists() for name in ("sweep.json", "points", "results.csv"))
        if not used:
            write_atomically(out / "sweep.json", to_json(manifest))
        elif not overwrite:
            if not (out / "sweep.json").exists():
                raise InputError(
                    f"{out} holds earlier results with no sweep.json: choose another --out, or pass --overwrite"
                )
            earlier = read_json(out / "sweep.json", FORMAT)
            if earlier.get("release") != manifest["release"]:
                raise InputError(
                    f"{out} holds a sweep of release {earlier.get('release')}, and its points must not be mixed with "
                    "this one's: finish it with that release, choose another --out, or pass --overwrite"
                )
            keys = [key for key, value in manifest["scenario"].items() if earlier.get("scenario", {}).get(key) != value]
            changed = [key for key in manifest if json.dumps(earlier.get(key)) != json.dumps(manifest[key])]
            if changed:
                names = {
                    "over": "the loads, or in --over" if "load_bps" in manifest["over"] else "--over",
                    "scenario": ", ".join(keys),
                    "inputs_sha256": "the input files",
                    "code_sha256": "your scheme's code",
                }
                raise _other_settings(out, names.get(changed[0], changed[0]))
        yield used and overwrite
