"""Which plots a run or a sweep has, for its report, its folder and Python alike."""

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from . import plots
from .sweep_results import SweepResults, describe, scheme_rows

_MOST_PANELS = 12


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    figure: Figure | None


def run_pictures(result: dict[str, Any]) -> list[Picture]:
    drawn = plots.network_map(result)
    pictures = [Picture("map", "Cells and users", "The first drop." if drawn else "The input has no positions.", drawn)]
    rows = list(scheme_rows(result))
    if "schemes" not in result or any(row["ee_bit_per_joule"] is None for row in rows):
        return pictures
    spread = " Bars show 95% intervals over drops." if rows[0]["drops_used"] > 1 else ""
    volumes = plots.bytes_by_kind(result)
    ways = "Up is from the agents." if volumes else "No backhaul was counted."
    pictures += [
        Picture("ee", "EE by scheme", f"The mean over scored slots.{spread}", plots.ee_by_scheme(rows)),
        Picture("rates", "User rates", "Each user's mean rate, over all drops.", plots.rate_distribution(result)),
        Picture("bytes", "Bytes by message kind", ways, volumes),
    ]
    if rows[0]["backhaul_bytes_per_slot"] is not None:
        figure = plots.ee_against_bytes(rows)
        pictures.append(Picture("ee_vs_bytes", "EE against bytes", "Up and to the left is better.", figure))
    return pictures


def sweep_pictures(sweep: SweepResults) -> list[Picture]:
    """The EE against each swept key, with a panel for each setting of the other keys."""
    pictures, keys = [], list(sweep.manifest["over"])
    measure = "predicted_ee" if sweep.manifest["predict_only"] else "ee"
    for key in keys:
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in sweep.rows:
            groups.setdefault(describe({other: row[other] for other in keys if other != key}), []).append(row)
        figure = plots.ee_against(key, dict(list(groups.items())[:_MOST_PANELS]), measure, len(groups))
        pictures.append(Picture(f"ee_vs_{key}", f"EE against {key}", "Bars show 95% intervals over drops.", figure))
    return pictures
