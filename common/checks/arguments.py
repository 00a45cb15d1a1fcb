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


def as_array(value: Any) -> NDArray[Any]:
    """Also of PyTorch's tensors, and of lists of them. Raises ValueError with what the value is in place of one."""
    try:
        return np.asarray(value)
    except Exception:
        pass
    if isinstance(value, list | tuple):
        rows = [as_array(row) for row in value]
        if len({row.shape for row in rows}) > 1:
            raise ValueError("a ragged list")
        return np.array(rows)
    kind = type(value).__name__
    try:
        # NumPy takes no tensor that has a gradient, lies on a GPU, or is conjugated or negated only lazily.
        for method in ("detach", "cpu", "resolve_conj", "resolve_neg"):
            value = getattr(value, method)() if hasattr(value, method) else value
        return np.asarray(value)
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise ValueError(f"a {kind} that NumPy cannot take ({reason})") from None


def number_array(name: str, value: Any) -> NDArray[Any]:
    try:
        array = as_array(value)
    except ValueError as error:
        raise InputError(f"{name} must be an array of numbers, not {error}") from None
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
