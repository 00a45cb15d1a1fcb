"""A result as tidy rows, one for each scheme, with 95% intervals over the drops."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import summary

Rows = Sequence[Mapping[str, Any]]

_YARDSTICKS = ("searched", "conventional")
"""The schemes that others are measured against, the stronger first."""


def yardstick(rows: Rows) -> str | None:
    """The scheme whose shares are shown."""
    return next((name for name in _YARDSTICKS if any(row.get(f"share_of_{name}") is not None for row in rows)), None)


def grouped(rows: Rows, key: str) -> dict[Any, list[Mapping[str, Any]]]:
    groups: dict[Any, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def interval(name: str, by_drop: Sequence[float] | None, unit: str = "_bit_per_joule") -> dict[str, float | None]:
    """The mean over drops and its 95% Student interval, which needs two drops."""
    mean = low = high = None
    if by_drop:
        mean, count = float(np.mean(by_drop)), len(by_drop)
        if count > 1:
            from scipy.special import stdtrit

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
    for name, figures in result["schemes"].items():
        yield (
            {"scheme": name, "drops_used": len(figures["ee_by_drop_bit_per_joule"])}
            | interval("ee", figures["ee_by_drop_bit_per_joule"])
            | interval("predicted_ee", figures["predicted_by_drop_bit_per_joule"])
            | _share(result, name, "conventional")
            | {key: figures[key] for key in ("sum_rate_bps", "radiated_power_w", "share_without_power", "jain_index")}
            | {
                "backhaul_bytes_per_slot": summary.per_slot(figures, "backhaul_bytes"),
                "capped_solves": figures["capped_solves"],
            }
            | _share(result, name, "searched")
            | {"backhaul_bps": figures.get("backhaul_bps")}
            | _on_request(result, figures)
        )


def _on_request(result: dict[str, Any], figures: dict[str, Any]) -> dict[str, float]:
    """Columns that only some scenarios have. The net EE depends on the machine."""
    columns = {}
    if result["scenario"].get("antenna_muting") and figures["active_antennas"]:
        columns["mean_active_antennas"] = float(np.mean(figures["active_antennas"]))
    if figures.get("net_ee_bit_per_joule") is not None:
        columns["net_ee_bit_per_joule"] = figures["net_ee_bit_per_joule"]
    return columns


def _share(result: dict[str, Any], name: str, of: str) -> dict[str, float | None]:
    """Schemes have the same drops, so this paired interval is far tighter than those of the EE."""
    part, whole = (result["schemes"].get(each, {}).get("ee_by_drop_bit_per_joule") for each in (name, of))
    return interval(f"share_of_{of}", np.divide(part, whole).tolist() if whole and all(whole) else None, unit="")
