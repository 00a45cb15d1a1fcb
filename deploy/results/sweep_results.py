"""The points of a sweep, and their figures as one tidy table."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs import parameters_file
from . import summary

FORMAT = 1


def point_path(out: Path, index: int) -> Path:
    return out / "points" / f"{index:05d}.json"


def interval(name: str, by_drop: Sequence[float] | None, unit: str = "_bit_per_joule") -> dict[str, float | None]:
    """The mean over drops and its 95% Student interval, which needs two drops."""
    from scipy.special import stdtrit

    mean = low = high = None
    if by_drop:
        mean, count = float(np.mean(by_drop)), len(by_drop)
        if count > 1:
            half = float(stdtrit(count - 1, 0.975) * np.std(by_drop, ddof=1) / count**0.5)
            low, high = mean - half, mean + half
    return {f"{name}{unit}": mean, f"{name}_ci95_low": low, f"{name}_ci95_high": high}


def scheme_rows(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row for each scheme of a summary, or the one row of a prediction. No timings, so that rows repeat."""
    if "schemes" not in result:
        by_drop = [drop["predicted_ee_bit_per_joule"] for drop in result["drops"]]
        head = {"scheme": "statistical", "drops_used": len(by_drop)}
        yield (head | interval("predicted_ee", by_drop) | {"saturation_power_dbm": result["saturation_power_dbm"]})
        return
    baseline = result["schemes"].get("conventional", {}).get("ee_by_drop_bit_per_joule")
    for name, figures in result["schemes"].items():
        # Schemes share their drops, so this paired interval is far tighter than those of the EE.
        shares = (
            np.divide(figures["ee_by_drop_bit_per_joule"], baseline).tolist() if baseline and all(baseline) else None
        )
        yield (
            {"scheme": name, "drops_used": len(figures["ee_by_drop_bit_per_joule"])}
            | interval("ee", figures["ee_by_drop_bit_per_joule"])
            | interval("predicted_ee", figures["predicted_by_drop_bit_per_joule"])
            | interval("share_of_conventional", shares, unit="")
            | {key: figures[key] for key in ("sum_rate_bps", "radiated_power_w", "share_without_power", "jain_index")}
            | {
                "backhaul_bytes_per_slot": summary.per_slot(figures, "backhaul_bytes"),
                "capped_solves": figures["capped_solves"],
            }
        )


def grid(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def read_points(out: Path, manifest: dict[str, Any]) -> dict[int, dict[str, Any]]:
    newest = parameters_file.FORMAT if manifest["predict_only"] else summary.FORMAT
    paths = (point_path(out, index) for index in range(len(grid(manifest["over"]))))
    return {index: summary.read_json(path, newest) for index, path in enumerate(paths) if path.exists()}


@dataclass(frozen=True)
class SweepResults:
    manifest: dict[str, Any]
    results: dict[int, dict[str, Any]]
    """Of each point that is finished, by its place in the grid."""

    @classmethod
    def load(cls, out: Path) -> "SweepResults":
        manifest = summary.read_json(out / "sweep.json", FORMAT)
        return cls(manifest, read_points(out, manifest))

    @classmethod
    def of_one(cls, result: dict[str, Any]) -> "SweepResults":
        """A run, as a sweep over nothing."""
        return cls({"over": {}, "predict_only": False}, {0: result})

    @cached_property
    def points(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """The swept values, with lists as text, and the result of each point that is finished."""
        places = grid(self.manifest["over"])
        return [
            (
                {key: json.dumps(value) if isinstance(value, list) else value for key, value in places[index].items()},
                result,
            )
            for index, result in sorted(self.results.items())
        ]

    @property
    def missing(self) -> int:
        return len(grid(self.manifest["over"])) - len(self.results)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [values | row for values, result in self.points for row in scheme_rows(result)]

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
    return ", ".join(f"{key} = {value}" for key, value in values.items())
