"""Scenario keys in words, with their units, for titles and axes."""

from collections.abc import Mapping
from typing import Any

from matplotlib.ticker import EngFormatter

_UNITS = {
    "dbm": "dBm",
    "db": "dB",
    "m": "m",
    "hz": "Hz",
    "ms": "ms",
    "kmh": "km/h",
    "bps": "bit/s",
    "w": "W",
    "deg": "°",
}
_WORDS = {
    "max_power_dbm": "power limit per base station",
    "circuit_power_dbm": "circuit power per antenna",
    "static_power_dbm": "static power per base station",
    "antennas": "antennas per base station",
    "correlation": "antenna correlation ρ",
    "pathloss_exponent": "path loss exponent",
    "pathloss_at_1m_db": "path loss at 1 m",
    "min_distance_m": "least distance",
    "min_rate_bps": "minimum rate",
    "max_passes": "cap on passes",
    "carrier_hz": "carrier frequency",
    "slot_ms": "slot length",
    "csi_age_ms": "age of the CSI",
    "load_bps": "load per user",
    "latency_cost_w": "latency cost per waiting user",
    "file_bytes": "file size in bytes",
}


def _words_and_unit(key: str) -> tuple[str, str | None]:
    stem, _, suffix = key.rpartition("_")
    unit = _UNITS.get(suffix) if stem else None
    if "." in key:
        return f"option {key}", unit  # of a user's scheme, whose names are not ours to reword
    return _WORDS.get(key, (stem if unit else key).replace("_", " ")), unit


def key_label(key: str) -> str:
    """Such as "cell radius (m)"."""
    words, unit = _words_and_unit(key)
    return words if unit is None else f"{words} ({unit})"


def axis_label(key: str) -> str:
    label = key_label(key)
    return label[:1].upper() + label[1:]


def ee_label(weighted: bool, predicted: bool = False) -> str:
    label = f"{'predicted ' * predicted}{'weighted ' * weighted}EE (Mbit/J)"
    return label[0].upper() + label[1:]


def setting_label(values: Mapping[str, Any]) -> str:
    """Such as "cell radius: 100 m", with a line for each key."""
    parts = ((*_words_and_unit(key), value) for key, value in values.items())
    return "\n".join(f"{words}: {_with_unit(value, unit)}" for words, unit, value in parts)


def _with_unit(value: Any, unit: str | None) -> str:
    if unit and isinstance(value, int | float) and value >= 1e5:
        return EngFormatter(unit)(value)
    return f"{value} {unit}" if unit else str(value)
