"""Options of users' schemes: plain class attributes, which a scenario sets as NAME.OPTION."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..checks.errors import InputError, unknown
from .interface import Scheme

_KINDS = {bool: "true or false", Real: "a number", str: "a string", list | tuple | np.ndarray: "a list"}
_NOT_OPTIONS = ("name", "planned", "replied", "round")


def options_for(kind: type[Scheme], options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a scenario's options that are this scheme's, each checked against its default."""
    defaults = {
        name: value
        for name in dir(kind)
        if not name.startswith("_") and name not in _NOT_OPTIONS and _is_plain(value := getattr(kind, name))
    }
    chosen = {}
    for key, value in options.items():
        owner, _, name = key.rpartition(".")
        if owner.lower() == kind.name.lower():
            if name not in defaults:
                raise unknown(f"option of {kind.name}", name, defaults)
            if defaults[name] is not None and value is not None and _kind(value) != _kind(defaults[name]):
                raise InputError(f"{key} = {value!r}: it should be {_kind(defaults[name])}, as its default is")
            chosen[name] = value
    return chosen


def _kind(value: object) -> str | None:
    return next((words for kind, words in _KINDS.items() if isinstance(value, kind)), None)


def _is_plain(value: object) -> bool:
    return value is None or _kind(value) is not None


def declared_rounds(kind: type[Scheme], options: Mapping[str, Any]) -> Any:
    """The `rounds` of a class or of its option, unchecked. It is a property if each instance works them out."""
    return options_for(kind, options).get("rounds", kind.rounds)
