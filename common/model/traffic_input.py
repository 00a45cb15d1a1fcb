"""The checks on a scenario's keys for traffic and sleep."""

import math
from collections.abc import Mapping
from dataclasses import fields
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ..checks.errors import InputError, unknown
from .bursts import SleepState
from .scenario import Scenario

MODELS = ("full_buffer", "ftp3")
_FIELDS = [field.name for field in fields(SleepState)]
_EXAMPLE = "[{power_w = 5}, {power_w = 1, after_ms = 20, wake_ms = 3, transition_j = 0.1}]"
_MOST_STATES, _MOST_FILES_A_SLOT = 9, 100


def sleep_tables(given: Any) -> list[dict[str, Any]]:
    """The value of `sleep_states`, with plain numbers."""
    if not isinstance(given, list) or not all(isinstance(each, Mapping) for each in given) or len(given) > _MOST_STATES:
        raise InputError(f"sleep_states must be a list of up to {_MOST_STATES} tables, such as {_EXAMPLE}")
    return [_sleep_table(index, table) for index, table in enumerate(given)]


def _sleep_table(index: int, table: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for name, given in table.items():
        if name not in _FIELDS:
            raise unknown(f"key of sleep_states[{index}]", str(name), _FIELDS)
        value = given.tolist() if isinstance(given, np.ndarray) else given
        several = name == "power_w" and isinstance(value, list | tuple)
        if not all(map(_is_amount, value if several else [value])):
            raise InputError(f"sleep_states[{index}]: {name} = {given!r} must be a number from 0 to 1e12")
        checked[name] = [float(each) for each in value] if several else float(value)
    if "power_w" not in checked:
        raise InputError(f"sleep_states[{index}] needs power_w, which a BS draws in that state")
    return checked


def _is_amount(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value) and 0 <= float(value) <= 1e12
    )


def check_traffic(scenario: Scenario) -> None:
    for index, table in enumerate(scenario.sleep_states):
        if isinstance(power_w := table["power_w"], list) and len(power_w) != scenario.cells:
            raise InputError(
                f"sleep_states[{index}]: power_w has {len(power_w)} values: give one, "
                f"or one for each of the {scenario.cells} cells"
            )
    for index, (lighter, deeper) in enumerate(pairwise(scenario.sleep), 1):
        if deeper.after_ms < lighter.after_ms or (deeper.power_w > lighter.power_w).any():
            raise InputError(
                f"sleep_states[{index}] comes sooner or draws more than the state before it: go from light to deep"
            )
    if not scenario.bursty:
        return
    if scenario.min_rate_bps:
        raise InputError("min_rate_bps has no meaning with traffic_model, whose load sets each user's mean rate")
    if scenario.sync_period_ms and not math.isclose(scenario.sync_slots * scenario.slot_ms, scenario.sync_period_ms):
        raise InputError(
            f"sync_period_ms = {scenario.sync_period_ms:g} must be a whole number of slots of {scenario.slot_ms:g} ms"
        )
    files_a_slot = scenario.per_user("load_bps").max() * scenario.slot_ms / 8000 / scenario.file_bytes
    if scenario.traffic_model == "ftp3" and files_a_slot > _MOST_FILES_A_SLOT:
        raise InputError(
            f"load_bps brings a user {files_a_slot:,.0f} files in each slot: lower it, or raise file_bytes"
        )
