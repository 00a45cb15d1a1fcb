"""Joulebeam: how much energy efficiency does multi-cell beamforming buy, and for how many backhaul bytes?

The names in `__all__` are public. Each is imported on first use, so that an agent's process loads only its own part.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents import Agent, AgentStatus, build_beams
    from .common import Channels, Gains, InputError, Parameters, Policy, RunError, Scheme
    from .coordinator import optimize
    from .deploy import (
        TrainingData,
        check,
        day,
        draw,
        gym_env,
        load,
        parallel_env,
        report,
        run,
        score,
        solve,
        sweep,
        training_data,
    )

    __version__: str

_HOMES = {
    "common": ("Channels", "Gains", "InputError", "Parameters", "Policy", "RunError", "Scheme"),
    "agents": ("Agent", "AgentStatus", "build_beams"),
    "coordinator": ("optimize",),
    "deploy": (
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
    ),
}

__all__ = [
    "Agent",
    "AgentStatus",
    "Channels",
    "Gains",
    "InputError",
    "Parameters",
    "Policy",
    "RunError",
    "Scheme",
    "TrainingData",
    "build_beams",
    "check",
    "day",
    "draw",
    "gym_env",
    "load",
    "optimize",
    "parallel_env",
    "report",
    "run",
    "score",
    "solve",
    "sweep",
    "training_data",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module(".deploy.environment", __name__).release()
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
