"""Lets one formula serve NumPy's arrays and PyTorch's tensors. PyTorch is never imported here: a caller who passes a
tensor has loaded it."""

import sys
from typing import Any

import numpy as np


def library_of(values: Any) -> Any:
    """The module whose functions keep the gradients of these values: `torch` for a tensor, and else `numpy`."""
    torch = sys.modules.get("torch")
    return torch if torch is not None and isinstance(values, torch.Tensor) else np


def like(model: Any, values: Any) -> Any:
    """The values in the library, the type and the device of `model`. A tensor keeps its gradient."""
    if library_of(model) is np:
        return np.asarray(values, dtype=model.dtype)
    return model.new_tensor(np.ascontiguousarray(values)) if library_of(values) is np else values.to(model)
