"""A result as tidy rows, one for each scheme, with 95% intervals over the drops."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import summary
from .intervals import Estimate, from_columns, mean_of, ratio_of_means, to_columns
from .pairing import EE, POWER, UPT, changes, reference_of, shares_by_drop

Rows = Sequence[Mapping[str, Any]]

EE_UNIT = "_bit_per_joule"


def grouped(rows: Rows, key: str) -> dict[Any, list[Mapping[str, Any]]]:
    groups: dict[Any, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def shown_reference(rows: Rows) -> str | None:
    """The scheme that these rows have shares of."""
    name: str | None = rows[0].get("reference")
    return name if any(row.get(f"share_of_{name}") is not None for row in rows) else None


def scheme_rows(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row for each scheme of a summary, or the one row of a prediction. No timings, so that rows repeat."""
    if "schemes" not in result:
        by_drop = [drop["predicted_ee_bit_per_joule"] for drop in result["drops"]]
        yield (
            {"scheme": "statistical", "drops_used": len(by_drop)}
            | to_columns("predicted_ee", mean_of(by_drop), EE_UNIT)
            | {"saturation_power_dbm": result["saturation_power_dbm"]}
        )
        return
    reference = reference_of(result)
    for name, figures in result["schemes"].items():
        yield (
            {"scheme": name, "drops_used": len(figures["ee_by_drop_bit_per_joule"])}
            | to_columns("ee", _ee(figures), EE_UNIT)
            | to_columns("predicted_ee", mean_of(figures["predicted_by_drop_bit_per_joule"]), EE_UNIT)
            | _share(result, name, "conventional")
            | {key: figures[key] for key in ("sum_rate_bps", "radiated_power_w", "share_without_power", "jain_index")}
            | {
                "backhaul_bytes_per_slot": summary.per_slot(figures, "backhaul_bytes"),
                "capped_solves": figures["capped_solves"],
            }
            | _share(result, name, "searched")
            | {"backhaul_bps": figures.get("backhaul_bps")}
            | _on_request(result, figures)
            | {"consumed_power_w": figures["consumed_power_w"]}
            | summary.derived(figures)
            | {"backhaul_payload_bytes_per_slot": summary.per_slot(figures, "backhaul_payload_bytes")}
            | {"reference": reference}
            | (_share(result, name, reference) if reference else {})
            | (_with_traffic(result, name, reference) if summary.has_traffic(result) else {})
        )


def _ee(figures: Mapping[str, Any]) -> Estimate | None:
    """With traffic it is all bits over all joules, and else the mean over the drops."""
    if UPT in figures and any(figures[POWER]):
        return ratio_of_means(summary.rates_by_drop(figures).sum(axis=1), figures[POWER])
    return mean_of(figures[EE])


def _with_traffic(result: dict[str, Any], name: str, reference: str | None) -> dict[str, Any]:
    figures = result["schemes"][name]
    columns = to_columns("consumed_power", mean_of(figures[POWER]), "_w")
    for stem, unit in (("upt", "_bps"), ("upt_5", "_bps"), ("latency", "_ms")):
        columns |= to_columns(stem, from_columns(figures, stem, unit), unit)
    if reference:
        columns |= to_columns(f"upt_share_of_{reference}", mean_of(shares_by_drop(result, name, reference, UPT)))
        columns |= changes(figures, result["schemes"][reference])
    return columns | {key: figures[key] for key in ("offered_bps", "delivered_bps", "busy_share", "unfinished_files")}


def _on_request(result: dict[str, Any], figures: dict[str, Any]) -> dict[str, float]:
    """Columns that only some scenarios have. The net EE depends on the machine."""
    columns = {}
    if result["scenario"].get("antenna_muting") and figures["active_antennas"]:
        columns["mean_active_antennas"] = float(np.mean(figures["active_antennas"]))
    if result["scenario"].get("servers", 1) != 1:
        columns["shared_data_bps"] = figures["shared_data_bps"]
    if figures.get("net_ee_bit_per_joule") is not None:
        columns["net_ee_bit_per_joule"] = figures["net_ee_bit_per_joule"]
    return columns


def _share(result: dict[str, Any], name: str, of: str) -> dict[str, float | None]:
    return to_columns(f"share_of_{of}", mean_of(shares_by_drop(result, name, of)))
