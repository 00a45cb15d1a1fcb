"""An estimate of the memory that a run needs, so that one that cannot fit is refused at once."""

import math
from pathlib import Path

import numpy as np
import psutil

from ...common.errors import InputError
from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice

_PROCESS_BYTES = 45e6
"""What a Python process with NumPy does not share with the others."""
_REAL, _COMPLEX = 8, 16


def needed_bytes(scenario: Scenario, schemes: tuple[Choice, ...], *, processes: bool) -> float:
    """The factors count the temporary copies of each array."""
    cells, users, antennas = scenario.cells, sum(scenario.users), scenario.antennas
    served, slots = max(scenario.users), scenario.block_rows
    long_term = any(choice.traits.long_term and choice.code is None for choice in schemes)
    full_csi = any(choice.traits.full_csi for choice in schemes)
    agent = _COMPLEX * (slots * (4 * users * antennas + 2 * users * served + 2 * antennas**2) + 2 * antennas**2)
    coordinator = 10.0 * _REAL * users**2 * long_term
    if long_term and scenario.statistics == "covariance":
        agent += 4 * _COMPLEX * users * antennas**2
        coordinator += _COMPLEX * users * ((2 * cells + 3 * served) * antennas**2 + 2 * served * users)
    if scenario.directional or scenario.csi == "pilots":
        matrices = _COMPLEX * users * antennas**2 * bool(scenario.directional or np.any(scenario.correlation))
        agent += 6 * matrices
        coordinator += 3 * cells * matrices * full_csi
    if full_csi:
        padded = cells * served
        per_slot = 8 * cells * padded * antennas + 6 * padded**2 + 6 * cells * antennas**2
        coordinator = max(coordinator, _COMPLEX * slots * per_slot)
    results = 64 * users * len(schemes) * scenario.drops
    return cells * agent + coordinator + results + _PROCESS_BYTES * (cells + 2 if processes else 1)


def _available_bytes() -> float:
    available = float(psutil.virtual_memory().available)
    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.exists() else ""
    return min(available, float(limit)) if limit.isdecimal() else available


def check_memory(scenario: Scenario, schemes: tuple[Choice, ...], *, processes: bool) -> None:
    needed, available = needed_bytes(scenario, schemes, processes=processes), _available_bytes()
    if needed > available:
        alone = processes and needed_bytes(scenario, schemes, processes=False) <= available
        raise InputError(
            f"this scenario needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free: "
            f"lower cells, users_per_cell or antennas{', or use --in-process' if alone else ''}"
        )


def check_array(shape: tuple[int, ...]) -> None:
    if (needed := _COMPLEX * math.prod(shape)) > _available_bytes():
        raise InputError(f"channels of shape {shape} need {needed / 1e9:,.1f} GB of memory: lower slots")
