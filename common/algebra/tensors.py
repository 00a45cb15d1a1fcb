"""Lets one formula serve NumPy's arrays and PyTorch's tensors. PyTorch is imported only for a caller who asks for
tensors: one who passes a tensor has loaded it."""

import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from ..checks.arguments import as_array
from ..checks.errors import InputError


def pytorch() -> Any:
    try:
        return import_module("torch")
    except ModuleNotFoundError:
        raise InputError("tensors=True needs PyTorch, which is not installed") from None


def library_of(values: Any) -> Any:
    """The module whose functions keep the gradients of these values: `torch` for a tensor, and else `numpy`."""
    torch = sys.modules.get("torch")
    return torch if torch is not None and isinstance(values, torch.Tensor) else np


def like(model: Any, values: Any) -> Any:
    """The values in the library, the type and the device of `model`. A tensor keeps its gradient."""
    if library_of(model) is np:
        return np.asarray(values, dtype=model.dtype)
    if library_of(values) is np:
        return model.new_tensor(np.ascontiguousarray(values))
    return values.to(model)


def readable(values: Any) -> Any:
    """The values in a form that NumPy can check. Inside `torch.func.grad`, a tensor gives them only as a list."""
    if library_of(values) is not np:
        try:
            return as_array(values)
        except ValueError:
            with suppress(RuntimeError):  # The check then refuses the tensor.
                return values.tolist()
    return values
