"""The axes of a sweep, from the command line or from Python."""

import re
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any

from ...common.checks.errors import InputError
from ...common.checks.notices import notice
from ...common.files.formats.toml import parse_value
from ...common.model.scenario_input import scenario_values

Axes = dict[str, list[Any]]

_MAX_POINTS = 100_000


def parse_axes(options: Sequence[str]) -> Axes:
    """KEY=V1,V2,... for each axis of the grid. A comma inside brackets or quotes belongs to its value."""
    pairs = []
    for option in options:
        key, _, listed = option.partition("=")
        pieces = [""]
        depth = 0
        for token in re.findall(r"\"(?:\\.|[^\"])*\"|'[^']*'|.", listed, re.DOTALL):
            depth += (token == "[") - (token == "]")
            if token == "," and not depth:
                pieces.append("")
            else:
                pieces[-1] += token
        if not all(piece.strip() for piece in pieces):
            raise InputError(f"--over {option}: write KEY=V1,V2,... with no empty value")
        values = [parse_value(piece) for piece in pieces]
        if len(values) == 1 and (isinstance(values[0], list) or ":" in listed):
            notice(f"--over {option} is one value: for several, write {key}=V1,V2,... with no brackets or ranges")
        pairs.append((key, values))
    return _axes(pairs)


def checked_axes(over: Any) -> Axes:
    if not isinstance(over, Mapping) or not over:
        raise InputError("over must be a dict from a scenario key to its values, such as {'antennas': [4, 8]}")
    for key, values in over.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"over[{key!r}] must be a list of values, not {values!r}")
    return _axes([(key, list(values)) for key, values in over.items()])


def _axes(pairs: list[tuple[str, list[Any]]]) -> Axes:
    axes: Axes = {}
    for key, given in pairs:
        name = next(iter(scenario_values({key: 1})), "format")
        plain = (scenario_values({key: value}).get(name) for value in given)
        values = ["none" if value is None else value for value in plain]
        if name in axes or name == "format" or not values or any(values.count(value) > 1 for value in values):
            raise InputError(f"--over {key}: give each scenario key once, and each of its values once")
        axes[name] = values
    if prod(map(len, axes.values())) > _MAX_POINTS:
        raise InputError(f"--over makes more than the limit of {_MAX_POINTS} points")
    return axes
