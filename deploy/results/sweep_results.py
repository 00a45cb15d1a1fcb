"""The points of a sweep."""

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from ...common.model.scenario_input import spelt
from ..inputs import parameters_file
from . import summary
from .pairing import changes, checked_reference, paired
from .rows import scheme_rows
from .tables.formats import setting

FORMAT = 1


def point_path(out: Path, index: int) -> Path:
    return out / "points" / f"{index:05d}.json"


def grid(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def points_of(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """The swept values at each point. They are the grid's, unless each setting of a day has loads of its own."""
    return manifest.get("points") or grid(manifest["over"])


def read_points(out: Path, manifest: dict[str, Any]) -> dict[int, dict[str, Any]]:
    newest = parameters_file.FORMAT if manifest["predict_only"] else summary.FORMAT
    paths = (point_path(out, index) for index in range(len(points_of(manifest))))
    return {index: summary.read_json(path, newest) for index, path in enumerate(paths) if path.exists()}


@dataclass(frozen=True)
class SweepResults:
    manifest: dict[str, Any]
    results: dict[int, dict[str, Any]]
    """Of each point that is finished, by its place in the grid."""

    @classmethod
    def load(cls, out: Path) -> "SweepResults":
        manifest = summary.read_json(out / "sweep.json", FORMAT)
        return cls(manifest, read_points(out, manifest)).against(manifest.get("reference"))

    @classmethod
    def of_one(cls, result: dict[str, Any]) -> "SweepResults":
        """A run, as a sweep over nothing."""
        return cls({"over": {}, "predict_only": "schemes" not in result}, {0: result})

    def against(self, reference: Any) -> "SweepResults":
        """With shares of this scheme. None keeps the reference that they have."""
        if reference is None or not self.results:
            return self
        for result in self.results.values():
            name = checked_reference(reference, result.get("schemes", ()))
        return SweepResults(self.manifest, {index: paired(each, name) for index, each in self.results.items()})

    @property
    def weighted(self) -> bool:
        return any(map(summary.is_weighted, self.results.values()))

    @property
    def has_traffic(self) -> bool:
        return any(map(summary.has_traffic, self.results.values()))

    @cached_property
    def points(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """The swept values, with lists as text, and the result of each point that is finished."""
        places = points_of(self.manifest)
        return [
            (
                {key: json.dumps(value) if isinstance(value, list) else value for key, value in places[index].items()},
                result,
            )
            for index, result in sorted(self.results.items())
        ]

    @property
    def missing(self) -> int:
        return len(points_of(self.manifest)) - len(self.results)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [values | row for values, result in self.points for row in self.rows_of(result)]

    def rows_of(self, result: dict[str, Any]) -> list[dict[str, Any]]:
        """A point's rows, each paired with the same scheme at the sweep's first point, if that has the scheme."""
        rows = list(scheme_rows(result))
        first = self.results.get(0, {}).get("schemes", {}) if self.manifest["over"] else {}
        for row in rows:
            if (name := row["scheme"]) in first:
                row |= changes(result["schemes"][name], first[name], "_vs_first")
        return rows

    @property
    def same_schemes(self) -> bool:
        """The default schemes differ between points if some have several servers."""
        return len({tuple(result.get("schemes", ())) for result in self.results.values()}) == 1

    @property
    def notices(self) -> list[str]:
        """Each with its point, unless it holds for all."""
        labelled = [
            text if all(text in other["notices"] for _, other in self.points) else f"at {describe(values)}: {text}"
            for values, result in self.points
            for text in result["notices"]
        ]
        return list(dict.fromkeys(labelled))


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {setting(value)}" for key, value in values.items())


def over_flags(axes: dict[str, list[Any]]) -> list[str]:
    """The words of a command that give this grid."""
    return [word for key, values in axes.items() for word in ("--over", f"{key}={','.join(map(spelt, values))}")]
