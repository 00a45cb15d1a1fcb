"""Starts and observes whole systems. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import check, day, report, run, sweep
    from .arrays_api import draw, score, solve
    from .learning.data import TrainingData, training_data
    from .learning.environments import gym_env, parallel_env
    from .results.loaded import load

__all__ = [
    "TrainingData",
    "check",
    "day",
    "draw",
    "gym_env",
    "load",
    "parallel_env",
    "report",
    "run",
    "score",
    "solve",
    "sweep",
    "training_data",
]

_HOMES = {
    ".api": ("run", "sweep", "day", "check", "report"),
    ".arrays_api": ("draw", "solve", "score"),
    ".learning.data": ("TrainingData", "training_data"),
    ".learning.environments": ("parallel_env", "gym_env"),
    ".results.loaded": ("load",),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line can limit BLAS and catch Ctrl-C before NumPy loads.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
