"""Which plots a run or a sweep has, for its report, its folder and Python alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ....common.schemes.table import SCHEMES
from ..repeats import ANY, without_repeats
from ..rows import Rows, grouped, scheme_rows, shown_reference
from ..summary import has_traffic, is_weighted
from ..sweep_results import SweepResults
from ..tables import formats
from . import comparisons, single_run, traffic
from .labels import key_label, setting_label
from .style import FONT_PT, styles

_MOST_PANELS = 12
_MOST_LABELS = 16


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    figure: Figure | None


def run_pictures(result: dict[str, Any]) -> list[Picture]:
    drawn = single_run.network_map(result)
    wrapped = " With wrap-around, a cell may serve users across the map." * result["scenario"].get("wrap_around", False)
    wrapped += " A line that leaves the square comes back on its other side." * bool(
        result["scenario"].get("square_side_m")
    )
    caption = f"The first drop.{wrapped}" if drawn else "The input has no positions."
    pictures = [Picture("map", "Cells and users", caption, drawn)]
    rows = list(scheme_rows(result))
    if "schemes" not in result or any(row["ee_bit_per_joule"] is None for row in rows):
        return pictures
    spread = _bars(rows)
    weighted = is_weighted(result)
    looks = styles(grouped(rows, "scheme"))
    ee = comparisons.ee(weighted)
    name = _ee_name(weighted)
    if has_traffic(result):
        pictures += _traffic_pictures(result, rows, looks)
    method = "All delivered bits over all joules." if has_traffic(result) else "The mean over scored slots."
    pictures.append(Picture("ee", f"{name} by scheme", method + spread, comparisons.by_scheme(rows, ee, looks)))
    compared = ee
    if (of := shown_reference(rows)) is not None and len(rows) > 1:
        compared = comparisons.share_of(of, weighted)
        shown, left_out = _close_up(rows, compared)
        figure = comparisons.by_scheme(shown, compared, looks)
        pictures.append(Picture("share", f"{name} relative to {of}", f"Taken drop by drop.{spread}{left_out}", figure))
    if not has_traffic(result):
        rates = single_run.rate_distribution(result)
        pictures.append(Picture("rates", "User rates", "Each user's mean rate, over all drops.", rates))
    volumes = single_run.bytes_by_kind(result)
    ways = (
        "Up is from the base stations, and down is to them. Payload is the numbers alone."
        if volumes
        else "No backhaul was counted."
    )
    pictures.append(Picture("bytes", "Bytes by kind of message", ways, volumes))
    if rows[0]["backhaul_bytes_per_slot"] is not None:
        close = comparisons.close_to_best(rows, compared)
        panels = {"All schemes": rows, "The best": close} if 1 < len(close) < len(rows) else {"": rows}
        figure = comparisons.against_bytes(panels, compared, looks)
        pictures.append(
            Picture("ee_vs_bytes", f"{name} against bytes", f"Up and to the left is better.{spread}", figure)
        )
    return pictures


def _traffic_pictures(result: dict[str, Any], rows: Rows, looks: comparisons.Looks) -> list[Picture]:
    distribution = traffic.upt_distribution(result)
    files = "Over all drops, unfinished files included." if distribution else "No file arrived."
    parts = {name: figures["power_by_state_w"] for name, figures in result["schemes"].items()}
    states = "Busy is a sending base station's fixed power, and its amplifiers come on top."
    paired = [{**row, "figures": result["schemes"][row["scheme"]]} for row in rows]
    trade = traffic.power_against_upt({"": paired}, looks) if len(rows) > 1 else None
    caption = _trade(rows, "") + _bars(rows) if trade else "It takes two schemes to compare."
    return [
        Picture("power_vs_upt", "Power against UPT", caption, trade),
        Picture("upt", "User-perceived throughput", files, distribution),
        Picture("states", "Where the joules go", states, traffic.by_state(result, parts, traffic.POWER.label)),
        Picture(
            "timeline",
            "Each base station's state",
            "The start of the first drop. The sleep states count from the lightest.",
            traffic.timeline(result, list(result["schemes"])[:_MOST_PANELS]),
        ),
    ]


def sweep_pictures(sweep: SweepResults) -> list[Picture]:
    """Each measure against each swept key, with a panel for each setting of the other keys."""
    keys = list(sweep.manifest["over"])
    rows = sweep.rows
    looks = styles(grouped(rows, "scheme"))
    spread = _bars(rows)

    def in_panels(key: str, shown: Rows, draw: Callable[[dict[str, Rows]], Figure]) -> Figure:
        labelled = [{**row, "panel": setting_label({k: row[k] for k in keys if k != key})} for row in shown]
        groups = grouped(labelled, "panel")
        figure = draw(dict(list(groups.items())[:_MOST_PANELS]))
        if len(groups) > _MOST_PANELS:
            figure.suptitle(f"The first {_MOST_PANELS} of {len(groups)} settings", fontsize=FONT_PT)
        return figure

    def against(key: str, shown: Rows, measure: comparisons.Measure) -> Figure:
        return in_panels(key, shown, lambda panels: comparisons.against(key, panels, measure, looks))

    pictures = []
    of = shown_reference(rows)
    for key in keys:
        if sweep.has_traffic:
            for name, measure in (("Power", traffic.POWER), ("UPT", traffic.UPT)):
                title = f"{name} against the {key_label(key)}"
                pictures.append(Picture(f"{name.lower()}_vs_{key}", title, spread.strip(), against(key, rows, measure)))
            schemes = (each for _, result in sweep.points for each in result["schemes"].values())
            paired = [row | {"figures": each} for row, each in zip(rows, schemes, strict=True)]
            figure = in_panels(key, paired, partial(traffic.power_against_upt, looks=looks, key=key))
            title = f"Power against UPT as the {key_label(key)} varies"
            pictures.append(
                Picture(f"power_vs_upt_over_{key}", title, _trade(rows, " at the first value") + spread, figure)
            )
        figure = against(key, rows, comparisons.ee(sweep.weighted, sweep.manifest["predict_only"]))
        title = f"{_ee_name(sweep.weighted)} against the {key_label(key)}"
        pictures.append(Picture(f"ee_vs_{key}", title, spread.strip(), figure))
        if of is not None and len(looks) > 1:
            share = comparisons.share_of(of, sweep.weighted)
            shown, left_out = _close_up(rows, share)
            title = f"EE relative to {of}, against the {key_label(key)}"
            caption = f"Taken drop by drop.{spread}{left_out}"
            pictures.append(Picture(f"share_vs_{key}", title, caption, against(key, shown, share)))
    if not sweep.manifest["predict_only"]:
        pictures.append(_ee_against_bytes(sweep, looks))
    return pictures


def _ee_against_bytes(sweep: SweepResults, looks: comparisons.Looks) -> Picture:
    keys = list(sweep.manifest["over"])
    kept = without_repeats(sweep.rows, keys, ["ee_bit_per_joule", "backhaul_bytes_per_slot"])
    labelled = len(kept) <= _MOST_LABELS
    rows = []
    for index, values in kept:
        label = ", ".join(formats.setting(value) for value in values.values() if value != ANY)
        rows.append(sweep.rows[index] | {"label": label if labelled else ""})
    figure = comparisons.against_bytes({"": rows}, comparisons.ee(sweep.weighted), looks)
    caption = "A marker for each scheme and point that differs. Up and to the left is better."
    if labelled:
        caption += (
            f" The labels give the {' and the '.join(map(key_label, keys))}, where that matters and there is room."
        )
    return Picture("ee_vs_bytes", f"{_ee_name(sweep.weighted)} against bytes", caption + _bars(rows), figure)


def _trade(rows: Rows, where: str) -> str:
    base = rows[0]["reference"] or rows[0]["scheme"]
    return f"Paired changes from {base}{where}. UPT is the user-perceived throughput. Down and to the right is better."


def _ee_name(weighted: bool) -> str:
    return "Weighted EE" if weighted else "EE"


def _bars(rows: Rows) -> str:
    return " Bars show 95% intervals over drops." * any(row["drops_used"] > 1 for row in rows)


def _close_up(rows: Rows, share: comparisons.Measure) -> tuple[Rows, str]:
    """The rows to show, and a sentence on the others. The reference and a user's own schemes are always shown."""
    names = grouped(rows, "scheme")
    close = comparisons.close_to_best(rows, share, {rows[0]["reference"], *(set(names) - set(SCHEMES))})
    far = [name for name in names if name not in grouped(close, "scheme")]
    if not far or len(names) - len(far) < 2:
        return rows, ""
    return close, f" Built-in schemes that are far behind are left out: {', '.join(far)}."
