"""Checks on the arguments of the public functions, so that a wrong kind is an InputError that names it."""

import operator
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError


def whole_number(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None


def number_array(name: str, value: Any) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be an array of numbers, and its rows differ in length") from None
    if array.dtype.kind not in "iufc":
        found = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise InputError(f"{name} must be an array of numbers, not {found}")
    return array


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def check_path(name: str, value: object) -> None:
    """None passes too."""
    if value is not None and not is_path(value):
        raise InputError(f"{name} must be a path, not {type(value).__name__}")
