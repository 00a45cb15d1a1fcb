"""Which plots a run or a sweep has, for its report, its folder and Python alike."""

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from . import comparisons, plots
from .labels import key_label, setting_label
from .rows import Rows, grouped, scheme_rows, yardstick
from .style import styles
from .sweep_results import SweepResults

_MOST_PANELS = 12
_APART = "Markers that would overlap are set side by side."


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    figure: Figure | None


def run_pictures(result: dict[str, Any]) -> list[Picture]:
    drawn = plots.network_map(result)
    wrapped = " With wrap-around, a cell may serve users across the map." * result["scenario"].get("wrap_around", False)
    caption = f"The first drop.{wrapped}" if drawn else "The input has no positions."
    pictures = [Picture("map", "Cells and users", caption, drawn)]
    rows = list(scheme_rows(result))
    if "schemes" not in result or any(row["ee_bit_per_joule"] is None for row in rows):
        return pictures
    spread = " Bars show 95% intervals over drops." if rows[0]["drops_used"] > 1 else ""
    volumes = plots.bytes_by_kind(result)
    ways = "Up is from the agents." if volumes else "No backhaul was counted."
    close, looks = comparisons.close_to_best(rows), styles(grouped(rows, "scheme"))
    pictures.append(
        Picture("ee", "EE by scheme", f"The mean over scored slots.{spread}", comparisons.ee_by_scheme(rows))
    )
    if (of := yardstick(rows)) is not None and len(rows) > 1:
        shown = close if len(close) > 1 else rows
        caption = f"Taken drop by drop.{spread}{_left_out(rows, shown)}"
        pictures.append(Picture("share", f"Share of {of}", caption, comparisons.share_by_scheme(shown, of, looks)))
    pictures += [
        Picture("rates", "User rates", "Each user's mean rate, over all drops.", plots.rate_distribution(result)),
        Picture("bytes", "Bytes by message kind", ways, volumes),
    ]
    if rows[0]["backhaul_bytes_per_slot"] is not None:
        panels = {"All schemes": rows, "The best": close} if 1 < len(close) < len(rows) else {"": rows}
        caption = f"Up and to the left is better. {_APART}"
        pictures.append(Picture("ee_vs_bytes", "EE against bytes", caption, comparisons.ee_against_bytes(panels)))
    return pictures


def sweep_pictures(sweep: SweepResults) -> list[Picture]:
    """The EE and the paired share against each swept key, with a panel for each setting of the other keys."""
    keys, rows = list(sweep.manifest["over"]), sweep.rows
    looks, caption = styles(grouped(rows, "scheme")), f"Bars show 95% intervals over drops. {_APART}"

    def against(key: str, shown: Rows, measure: comparisons.Measure) -> Figure:
        labelled = [{**row, "panel": setting_label({k: row[k] for k in keys if k != key})} for row in shown]
        groups = grouped(labelled, "panel")
        figure = comparisons.against(key, dict(list(groups.items())[:_MOST_PANELS]), measure, looks)
        if len(groups) > _MOST_PANELS:
            figure.suptitle(f"The first {_MOST_PANELS} of {len(groups)} settings; results.csv has all", fontsize=10)
        return figure

    pictures, of = [], yardstick(rows)
    for key in keys:
        figure = against(key, rows, comparisons.PREDICTED_EE if sweep.manifest["predict_only"] else comparisons.EE)
        pictures.append(Picture(f"ee_vs_{key}", f"EE against the {key_label(key)}", caption, figure))
        if of is not None and len(looks) > 1:
            close = comparisons.close_to_best(rows, f"share_of_{of}")
            shown = close if len(grouped(close, "scheme")) > 1 else rows
            title, figure = f"Share of {of} against the {key_label(key)}", against(key, shown, comparisons.share_of(of))
            pictures.append(Picture(f"share_vs_{key}", title, caption + _left_out(rows, shown), figure))
    return pictures


def _left_out(rows: Rows, shown: Rows) -> str:
    far = [scheme for scheme in grouped(rows, "scheme") if scheme not in grouped(shown, "scheme")]
    return f" Far behind, and left out: {', '.join(far)}." if far else ""
