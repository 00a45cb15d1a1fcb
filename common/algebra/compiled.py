"""The compiled core, if it was built: which of its builds runs, and on which sizes.

The NumPy code is the specification, and runs wherever the core does not.
"""

import os
from functools import cache, partial
from importlib import import_module
from typing import Any

from ..checks.errors import InputError

NUMPY = "numpy"
VARIABLE = "JOULEBEAM_CORE"

_LARGEST = 24
"""On matrices with more rows than this, LAPACK is as fast."""


@cache
def _load(build: str) -> Any:
    try:
        return import_module(f"._core_{build}", __package__)
    except ImportError:
        return None


def available() -> list[str]:
    """What can run on this machine, the fastest first."""
    generic = _load("generic")
    if generic is None:
        return [NUMPY]
    built = [build for build in generic.supported() if _load(build) is not None]
    return [*built, NUMPY]


@cache
def core_name() -> str:
    """The fastest that is available, unless the environment names another."""
    choices = available()
    name = os.environ.get(VARIABLE) or choices[0]
    if name not in choices:
        raise InputError(f"{VARIABLE} is '{name}', and this installation can run only: {', '.join(choices)}")
    return name


@cache
def core_for(rows: int) -> Any:
    """The core's module, if it is to solve with matrices of this size, and else None."""
    if rows > _LARGEST or core_name() == NUMPY:
        return None
    return _load(core_name())


any_core = partial(core_for, 1)
"""The core's module for work that it does at any size, or None if NumPy runs in its place."""
