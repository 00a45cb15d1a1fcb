"""summary.json: its making and its reading. docs/results.md describes every field."""

import json
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...common.algebra.arrays import TINY, Floats
from ...common.checks.errors import InputError, check_format
from ...common.files.formats.text import read_text
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.run.job import Account
from ...common.wire.byte_counts import BETWEEN, Row
from ...common.wire.messages import BACKHAUL, CONTROL, MEASUREMENT
from ..environment import versions
from ..inputs.request import CheckedJob
from ..testbed.scoreboard import Degraded, Scoreboard, Tally
from .traffic_figures import traffic_figures

FORMAT = 1
Summary = dict[str, Any]

_NO_POWER = 1e-3
"""A user is without power if its mean power is under this share of the mean over its drop's users."""
FLOOR_MET = 0.9
CELL_EDGE = 0.05
"""The quantile of the users' rates that stands for the cell edge."""
_MAX_BYTES = 2**30
_TOTALS = ("messages", "bytes", "payload_bytes")


def summarise(checked: CheckedJob, board: Scoreboard, accounts: Sequence[Account]) -> Summary:
    """`accounts` are the agents' and then the coordinator's. A meter that runs as a service has none."""
    scenario = checked.job.scenario
    rows = [(bs, row) for bs, account in enumerate(accounts) for row in account.traffic.rows()]
    schemes = {name: _measured(scenario, board, name) | _accounted(name, accounts, rows) for name in checked.job.names}
    for name, figures in schemes.items():
        if scenario.bursty and name in board.tallies:
            figures |= traffic_figures(list(board.tallies[name].values()), scenario.slot_ms / 1000)
        figures |= derived(figures)
        sent = per_slot(figures, "backhaul_bytes")
        figures["backhaul_bps"] = None if sent is None else 8 * sent / (scenario.slot_ms / 1000)
    for name, figures in schemes.items():
        figures |= _net(scenario, figures, [tally for _, tally in sorted(board.tallies.get(name, {}).items())])
    peaks = [account.peak_memory_bytes for account in accounts]
    return {
        "format": FORMAT,
        "scenario": asdict(scenario),
        "inputs": checked.inputs,
        "versions": versions() | {"core": " and ".join(sorted({account.core for account in accounts})) or "unknown"},
        "schemes": schemes,
        "reference": None,
        **{
            plane: _volume((bs, r) for bs, r in rows if r.plane == plane) if accounts else None
            for plane in (CONTROL, MEASUREMENT)
        },
        "encrypted": any(account.encrypted for account in accounts) if accounts else None,
        "peak_memory_bytes": {"agent": max(peaks[:-1]), "coordinator": peaks[-1]} if any(peaks) else None,
        "positions": checked.positions,
        "coverage": checked.coverage,
    }


def _net(scenario: Scenario, figures: dict[str, Any], tallies: list[Tally]) -> dict[str, float | None]:
    """What the scheme's own computing and messages draw over the simulated time, and the EE with that counted."""
    if not (scenario.cpu_power_w or scenario.backhaul_j_per_bit) or figures["backhaul_bps"] is None:
        return {"net_ee_bit_per_joule": None, "busy_cores": None, "coordination_power_w": None}
    cpu_s = figures["setup_cpu_seconds"] + figures["slot_cpu_seconds"]
    cores = cpu_s / (figures["scored_slots"] * scenario.slot_ms / 1000)
    extra_w = scenario.cpu_power_w * cores + scenario.backhaul_j_per_bit * figures["backhaul_bps"]
    by_drop = zip(figures["ee_by_drop_bit_per_joule"], tallies, strict=True)
    net = [
        ee
        * each.consumed_w
        / (each.consumed_w + extra_w * each.slots + scenario.backhaul_j_per_bit * each.shared_bps + TINY)
        for ee, each in by_drop
    ]
    extra_w += scenario.backhaul_j_per_bit * figures["shared_data_bps"]
    if scenario.bursty:
        net = [figures["delivered_bps"] / (figures["consumed_power_w"] + extra_w + TINY)]
    return {"net_ee_bit_per_joule": _mean(net), "busy_cores": cores, "coordination_power_w": extra_w}


def _mean(values: Any) -> float | None:
    return float(np.mean(values)) if len(values) else None


def _measured(scenario: Scenario, board: Scoreboard, name: str) -> dict[str, Any]:
    """Drops have equal numbers of slots, so the mean of their means is the mean over slots."""
    network = board.network
    degraded = board.degraded.get(name, Degraded())
    tallies = [tally for _, tally in sorted(board.tallies.get(name, {}).items())]
    shape = len(tallies), network.total_users
    rates = np.reshape([each.rate_bps / each.slots for each in tallies], shape)
    powers = np.reshape([each.power_w / each.slots for each in tallies], shape)
    means = [each.ee / each.slots for each in tallies]
    short = np.argwhere(rates < FLOOR_MET * scenario.min_rate_bps).tolist()
    return {
        "ee_bit_per_joule": _mean(means),
        "ee_by_drop_bit_per_joule": means,
        "ee_std_by_drop_bit_per_joule": [
            max(each.ee_squared / each.slots - mean**2, 0) ** 0.5 for each, mean in zip(tallies, means, strict=True)
        ],
        "scored_slots": sum(each.slots for each in tallies),
        "sum_rate_bps": _mean(rates.sum(axis=1)),
        "radiated_power_w": _mean(powers.sum(axis=1)),
        "consumed_power_w": _mean([each.consumed_w / each.slots for each in tallies]),
        "consumed_power_by_drop_w": [each.consumed_w / each.slots for each in tallies],
        "shared_data_bps": _mean([each.shared_bps / each.slots for each in tallies]),
        "peak_bs_power_w": np.max([np.zeros(network.cells), *(each.peak_power_w for each in tallies)], axis=0).tolist(),
        "active_antennas": [each.active_antennas for each in tallies],
        "share_without_power": _mean(powers <= _NO_POWER * powers.mean(axis=1, keepdims=True)),
        "jain_index": _mean(jain_by_drop(rates)),
        "user_rate_bps": [network.by_cell(drop) for drop in rates],
        "user_power_w": [network.by_cell(drop) for drop in powers],
        "users_below_floor": [
            {
                "drop": drop,
                "cell": (cell := int(network.serving[user])),
                "user": user - network.own[cell].start,
            }
            for drop, user in short
        ],
        "ee_without_floor_bit_per_joule": None,
        "degraded_slots": degraded.slots,
        "degraded_ee_bit_per_joule": degraded.ee / degraded.slots if degraded.slots else None,
        "degraded": degraded.ranges,
    } | (_association(network, tallies) if scenario.reassigned else {})


def _association(network: Network, tallies: list[Tally]) -> dict[str, Any]:
    return {
        "cells_off_by_drop": [[bs for bs, n in enumerate(each.active_antennas) if not n] for each in tallies],
        "serving_by_drop": [[each.serving[own].tolist() for own in network.own] for each in tallies],
    }


def rates_by_drop(figures: Mapping[str, Any]) -> Floats:
    """The users' mean rates as (drop, user)."""
    return np.array([[rate for cell in drop for rate in cell] for drop in figures["user_rate_bps"]], dtype=float)


def jain_by_drop(rates: Floats) -> list[float]:
    return [drop.sum() ** 2 / (len(drop) * (drop @ drop)) if drop @ drop else 1.0 for drop in rates]


def derived(figures: Mapping[str, Any]) -> dict[str, float | None]:
    """The fields that follow from others, so that the results of every release have them."""
    rates = rates_by_drop(figures)
    drawn_w = figures["consumed_power_w"]
    return {
        "unweighted_ee_bit_per_joule": figures["sum_rate_bps"] / drawn_w if drawn_w else None,
        "user_rate_5_bps": float(np.quantile(rates, CELL_EDGE)) if rates.size else None,
    }


def has_traffic(result: Summary) -> bool:
    """Whether it was measured with file traffic. A prediction is for full buffers."""
    return any("upt_bps" in figures for figures in result.get("schemes", {}).values())


def is_weighted(result: Summary) -> bool:
    """Whether the EE counts some user's bits with a weight other than 1."""
    weights = result["scenario"]["weights"]
    if has_traffic(result):
        return False
    return bool((np.hstack(weights if isinstance(weights, list) else [weights]) != 1).any())


def _volume(rows: Iterable[tuple[int, Row]]) -> dict[str, Any]:
    detail: list[dict[str, Any]] = [
        {"agent": bs, "direction": row.direction, "kind": row.kind}
        | {k: getattr(row, k) for k in _TOTALS}
        | ({} if row.to is None else {"to": row.to})
        for bs, row in rows
    ]
    return {key: sum(row[key] for row in detail) for key in _TOTALS} | {"traffic": detail}


def _accounted(name: str, accounts: Sequence[Account], rows: list[tuple[int, Row]]) -> dict[str, Any]:
    volume = _volume((bs, row) for bs, row in rows if (row.plane, row.scheme) == (BACKHAUL, name))
    predictions = [value for account in accounts for value in account.predictions.get(name, [])]
    figures = {
        "predicted_ee_bit_per_joule": _mean(predictions),
        "predicted_by_drop_bit_per_joule": predictions or None,
        "setup_cpu_seconds": sum(account.setup_cpu_seconds.get(name, 0.0) for account in accounts),
        "slot_cpu_seconds": sum(account.slot_cpu_seconds.get(name, 0.0) for account in accounts),
        "capped_solves": sum(account.capped_solves.get(name, 0) for account in accounts),
        **{f"backhaul_{key}": value for key, value in volume.items()},
        "peer_bytes": sum(row["bytes"] for row in volume["traffic"] if row["direction"] == BETWEEN),
        "hops": max((account.hops.get(name, 0) for account in accounts), default=0),
    }
    return figures if accounts else dict.fromkeys(figures)


def repeat_command(result: Summary, command: list[str] | None = None) -> str | None:
    """With the saved scenario, this repeats a run, or the given command on its input.

    Live runs have none, nor have those on arrays."""
    inputs = result["inputs"]
    if inputs.get("live") or inputs.get("arrays"):
        return None
    command = command or ["run", "scenario.toml", "--schemes", named_schemes(result)]
    files = [word for key in ("gains", "parameters") if key in inputs for word in (f"--{key}", inputs[key])]
    chosen = ["--reference", result["reference"]] if result.get("reference") else []
    return shlex.join(["joulebeam", *command, *chosen, *files, *inputs.get("channel_flags", [])])


def named_schemes(result: Summary) -> str:
    """The value of --schemes that gives the result's schemes."""
    own = result["inputs"].get("own_schemes", {})
    return ",".join(own[name]["named"] if name in own else name for name in result["schemes"])


def per_slot(figures: Mapping[str, Any], key: str) -> float | None:
    return None if figures[key] is None or not figures["scored_slots"] else figures[key] / figures["scored_slots"]


def to_json(data: Any) -> str:
    return json.dumps(data, indent=1, allow_nan=False) + "\n"


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        data = json.loads(read_text(path, _MAX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or cut off: {error}") from None
    check_format(data.get("format") if isinstance(data, dict) else None, newest_format, path)
    return dict(data)
