"""The keys that give a power in watts. Each stands in place of one in dBm, which is all that a scenario holds."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..checks.errors import InputError

DBM_KEY_OF = {f"{name}_w": f"{name}_dbm" for name in ("max_power", "static_power", "circuit_power")}
_LEAST_W, _MOST_W = 1e-13, 1e7
"""The range of the keys in dBm. The least stands for 0 W."""


def without_replaced_powers(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """An override in one unit replaces the scenario's key in the other."""
    other_unit = DBM_KEY_OF | {dbm: watts for watts, dbm in DBM_KEY_OF.items()}
    return {key: value for key, value in values.items() if other_unit.get(key) not in overrides}


def in_dbm(values: Mapping[str, Any]) -> dict[str, Any]:
    converted = dict(values)
    for key, dbm_key in DBM_KEY_OF.items():
        if key not in values:
            continue
        if dbm_key in values:
            raise InputError(f"{key} and {dbm_key} are the same power in two units: give one of them")
        given = converted.pop(key)
        converted[dbm_key] = [_dbm(key, each) for each in given] if isinstance(given, list) else _dbm(key, given)
    return converted


def _dbm(key: str, watts: Any) -> float:
    if not isinstance(watts, Real) or isinstance(watts, bool) or not 0 <= float(watts) <= _MOST_W:
        raise InputError(f"{key} has {watts!r:.60}: give watts from 0 to {_MOST_W:g}, as one number or one for each BS")
    return 10 * math.log10(max(float(watts), _LEAST_W)) + 30
