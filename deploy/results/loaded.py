"""Results for a program: rows and arrays that pandas takes, and plots as matplotlib figures."""

import csv
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...common.checks.arguments import is_path
from ...common.checks.errors import InputError
from ...common.files.formats.array_files import naming_read_errors
from ..inputs.request import PathLike
from ..testbed.air import FIGURES
from . import summary
from .slots import COLUMNS
from .sweep_results import SweepResults
from .tables.schemes import results_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMN_TYPES = {"drop": int, "slot": int} | dict.fromkeys(FIGURES, float)


def open_results(folder: Path) -> SweepResults:
    folder = folder / "periods" if (folder / "day.json").exists() else folder
    if (folder / "sweep.json").exists():
        return SweepResults.load(folder)
    if (folder / "summary.json").exists():
        return SweepResults.of_one(summary.read_json(folder / "summary.json", summary.FORMAT))
    raise InputError(f"{folder} has no summary.json or sweep.json: give the --out folder of a run or a sweep")


@contextmanager
def undamaged(where: object) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the results in {where} are damaged: {type(error).__name__}: {error}") from None


class Results:
    """A run or a sweep, as `load` and `sweep` return it. It prints as its table.

    Attributes:
        rows: A dict for each point and scheme, with the columns of a sweep's results.csv.
        summaries: Each point's whole summary. A run has one.
        notices: The warnings.
    """

    def __init__(self, points: SweepResults, folder: Path | None = None) -> None:
        self._points = points
        self._folder = folder
        self.rows: list[dict[str, Any]] = points.rows
        self.summaries: list[dict[str, Any]] = [result for _, result in points.points]
        self.notices: list[str] = points.notices

    def __repr__(self) -> str:
        return results_table(self._points).text() if self.rows else "<Results with no finished point>"

    def _repr_html_(self) -> str | None:
        return results_table(self._points).html() if self.rows else None

    @cached_property
    def users(self) -> list[dict[str, Any]]:
        """A dict for each point, scheme, drop and user, with the user's mean rate and power, and any label."""
        return [
            values
            | {"scheme": name, "drop": drop, "cell": cell, "user": user}
            | {"rate_bps": rate, "power_w": figures["user_power_w"][drop][cell][user]}
            | ({"label": labels[cell][user]} if labels else {})
            for values, result in self._points.points
            for labels in [result.get("inputs", {}).get("user_labels")]
            for name, figures in result.get("schemes", {}).items()
            for drop, cells in enumerate(figures["user_rate_bps"])
            for cell, rates in enumerate(cells)
            for user, rate in enumerate(rates)
        ]

    @cached_property
    def slots(self) -> dict[str, NDArray[Any]]:
        """The columns of a run's slots.csv, each as an array."""
        if self._folder is not None and (path := self._folder / "slots.csv").exists():
            with naming_read_errors(path), path.open(newline="", encoding="utf-8") as file:
                header, *rows = csv.reader(file)
                if (earlier := path.with_suffix(".earlier.csv")).exists():  # of a meter with --keep-mb
                    rows[:0] = csv.reader(earlier.read_text(encoding="utf-8").splitlines()[1:])
                return {
                    name: np.array([row[index] for row in rows], dtype=_COLUMN_TYPES.get(name, str))
                    for index, name in enumerate(header)
                }
        parts = [
            each["slots"] | {"scheme": [name] * each["scored_slots"], "degraded": [""] * each["scored_slots"]}
            for name, each in self.summaries[0].get("schemes", {}).items()
            if "slots" in each
        ]
        if not parts:
            raise InputError("these results keep no slots: load a run's folder, or run with per_slot=True")
        columns = {name: np.concatenate([part[name] for part in parts]) for name in COLUMNS}
        order = np.argsort(columns["drop"], kind="stable")
        return {name: values[order] for name, values in columns.items()}

    @cached_property
    def beams(self) -> dict[str, NDArray[Any]]:
        """For each scheme, (scored slot, bs, user, antenna) in √W."""
        if self._folder is None or not (path := self._folder / "beams.npz").exists():
            raise InputError("these results keep no beams: load the folder of a run with --save-beams, or use `solve`")
        with naming_read_errors(path), np.load(path, allow_pickle=False) as archive:
            return dict(archive)

    def figures(self) -> "dict[str, Figure]":
        """The plots of the report, by name. They are yours to change or save, and pyplot does not hold them."""
        from .plots.pictures import run_pictures, sweep_pictures

        pictures = sweep_pictures(self._points) if self._points.manifest["over"] else run_pictures(self.summaries[0])
        return {picture.name: picture.figure for picture in pictures if picture.figure is not None}


def load(results: PathLike | Mapping[str, Any]) -> Results:
    """Open results. No scheme's code is loaded.

    Args:
        results: The folder of a run or a sweep, or the dict that `run` has returned. A day's folder opens as the
            sweep over its loads.

    Returns:
        `Results`, which print as the table, and have rows, arrays and figures.

    >>> from joulebeam import load, run
    >>> results = load(run("paper", overrides={"drops": 2}, schemes=["zf", "mrt"], in_process=True))
    >>> [row["scheme"] for row in results.rows], len(results.users)
    (['zf', 'mrt'], 36)
    """
    if isinstance(results, Mapping):
        with undamaged("this dict"):
            return Results(SweepResults.of_one(dict(results)))
    if not is_path(results):
        raise InputError(f"results must be a folder or the dict from `run`, not {type(results).__name__}")
    with undamaged(results):
        return Results(open_results(Path(results)), Path(results))
