"""A sweep: a grid of scenarios, saved point by point, so that the same command resumes it."""

import fcntl
import hashlib
import json
import re
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.files.toml import parse_value
from ...common.model.scenario_input import scenario_values
from ...common.notices import collect_notices, notice
from ..environment import release
from ..inputs.prepare import prepare
from ..inputs.request import Request
from ..results.output import make_folder, write_atomically
from ..results.summary import read_json, to_json
from ..results.sweep_results import FORMAT, SweepResults, point_path
from ..testbed.meter import Progress
from .pool import Task

Evaluator = Callable[[Mapping[int, Task]], Generator[tuple[int, dict[str, Any]], None, None]]

_MAX_POINTS = 100_000


def parse_axes(options: Sequence[str]) -> dict[str, list[Any]]:
    """KEY=V1,V2,... for each axis of the grid. A comma inside brackets or quotes belongs to its value."""
    axes: dict[str, list[Any]] = {}
    for option in options:
        key, _, listed = option.partition("=")
        pieces, depth = [""], 0
        for token in re.findall(r"\"(?:\\.|[^\"])*\"|'[^']*'|.", listed, re.DOTALL):
            depth += (token == "[") - (token == "]")
            if token == "," and not depth:
                pieces.append("")
            else:
                pieces[-1] += token
        if not all(piece.strip() for piece in pieces):
            raise InputError(f"--over {option}: write KEY=V1,V2,... with no empty value")
        name = next(iter(scenario_values({key: 1})), "format")
        values = [parse_value(piece) for piece in pieces]
        if name in axes or name == "format" or any(values.count(value) > 1 for value in values):
            raise InputError(f"--over {option}: give each scenario key once, and each of its values once")
        if len(values) == 1 and (isinstance(values[0], list) or ":" in listed):
            notice(f"--over {option} is one value: for several, write {name}=V1,V2,... with no brackets or ranges")
        axes[name] = values
    if prod(map(len, axes.values())) > _MAX_POINTS:
        raise InputError(f"--over makes more than the limit of {_MAX_POINTS} points")
    return axes


def sweep(
    request: Request,
    axes: dict[str, list[Any]],
    out: Path,
    evaluator: Evaluator,
    *,
    predict_only: bool,
    progress: Progress,
) -> SweepResults:
    if both := [key for key in axes if key in scenario_values(request.overrides)]:
        raise InputError(f"{both[0]} is given with both --set and --over: keep one")
    grid = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    with collect_notices(quiet=True):
        points = [prepare(replace(request, overrides={**(request.overrides or {}), **point})) for point in grid]
    jobs = [asdict(each.job) for each in points]
    paths = points[0].job.channels.paths if points[0].job.channels else []
    for job in jobs:
        job["channels"] = job["channels"] and job["channels"] | {"paths": None}
        job["schemes"] = [each["name"] for each in job["schemes"]]
    manifest = {
        "format": FORMAT,
        "release": release(),
        "over": axes,
        "predict_only": predict_only,
        "schemes": points[0].job.names,
        "code_sha256": [choice.code.digest for choice in points[0].job.schemes if choice.code is not None],
        "scenario": jobs[0]["scenario"],
        "inputs_sha256": _digest(jobs, paths),
    }
    with _claimed(out, manifest):
        pending = {i: Task(s, predict_only) for i, s in enumerate(points) if not point_path(out, i).exists()}
        done = len(points) - len(pending)
        if done:
            notice(f"resuming: {done} of the {len(points)} points are in {out} already")
        progress(done, len(points))
        if pending:
            with closing(evaluator(pending)) as results:
                for index, result in results:
                    write_atomically(point_path(out, index), to_json(result))
                    progress(done := done + 1, len(points))
        finished = SweepResults.load(out)
        for text in finished.notices:
            notice(text)
        finished.write(out)
    return finished


def _digest(jobs: list[dict[str, Any]], paths: Sequence[str]) -> str:
    """Of every point's settings and of the files' contents, wherever they lie."""
    digest = hashlib.sha256(json.dumps(jobs, sort_keys=True).encode())
    for path in paths:
        with open(path, "rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


@contextmanager
def _claimed(out: Path, manifest: dict[str, Any]) -> Iterator[None]:
    """Hold the folder, which must be new or have been begun with the very same settings."""
    make_folder(out, "sweep.json")
    with (out / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is running in {out}") from None
        if (out / "sweep.json").exists():
            earlier = read_json(out / "sweep.json", FORMAT)
            keys = [key for key, value in manifest["scenario"].items() if earlier.get("scenario", {}).get(key) != value]
            differing = [key for key in manifest if json.dumps(earlier.get(key)) != json.dumps(manifest[key])]
            if differing:
                names = {
                    "over": "--over",
                    "scenario": ", ".join(keys),
                    "inputs_sha256": "the input files",
                    "code_sha256": "your scheme's code",
                }
                raise InputError(
                    f"{out} holds a sweep with other settings (it differs in {names.get(differing[0], differing[0])}): "
                    "repeat its command, or choose another --out"
                )
        elif (out / "points").exists() or (out / "results.csv").exists():
            raise InputError(f"{out} holds earlier results with no sweep.json: choose another --out")
        else:
            write_atomically(out / "sweep.json", to_json(manifest))
        yield
