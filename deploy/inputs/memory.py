"""An estimate of the memory that a run needs, so that one that cannot fit is refused at once."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from ...common.checks.errors import InputError
from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice

_PROCESS_BYTES = 45e6
"""What a Python process with NumPy does not share with the others."""
_REAL, _COMPLEX = 8, 16
_SOLVE_ARRAYS, _MUTING_ARRAYS = 12, 70
"""How many arrays (stream, link) are alive at once. Muting keeps those of each choice that it has tried."""
_PREDICTED_USER_BYTES = 600
"""A user's numbers in one drop, as Python objects and as JSON."""
_DROP_CELL_BYTES = 300
"""With a handover, each agent makes the drop's network for itself, which has Python objects for each cell."""


def needed_bytes(
    scenario: Scenario, schemes: tuple[Choice, ...], links: int, *, processes: bool, predict_only: bool = False
) -> float:
    """For reports of up to this many links. The factors here and below count the temporary copies of each array."""
    cells = scenario.cells
    users = sum(scenario.users)
    statistics = _statistics_bytes(scenario, _optimises(scenario, schemes))
    if predict_only:
        optimiser = _optimiser_bytes(scenario, links) * _optimises(scenario, schemes)
        return _PROCESS_BYTES + statistics + optimiser + _PREDICTED_USER_BYTES * users * (scenario.drops + 2)
    antennas = scenario.antennas
    served = max(scenario.users)
    slots = scenario.block_rows
    agent = _COMPLEX * (slots * (4 * users * antennas + 2 * users * served + 2 * antennas**2) + 2 * antennas**2)
    if scenario.reassigned:
        agent += _DROP_CELL_BYTES * cells
    coordinator = _coordinator_bytes(scenario, schemes, links)
    if scenario.joint:  # the blocks of amplitudes on their way, and the solver's channels for each user
        servers = cells if scenario.servers == "all" else min(scenario.servers, cells)
        coordinator += _COMPLEX * slots * users**2 * servers * (5 + 6 * antennas * (servers < cells))
    results = 64 * users * len(schemes) * scenario.drops
    return cells * (agent + statistics) + coordinator + results + _PROCESS_BYTES * (cells + 2 if processes else 1)


def _optimises(scenario: Scenario, schemes: tuple[Choice, ...]) -> bool:
    return any(choice.traits.reports(scenario.antenna_muting) and choice.code is None for choice in schemes)


def _coordinator_bytes(scenario: Scenario, schemes: tuple[Choice, ...], links: int) -> float:
    cells, antennas = scenario.cells, scenario.antennas
    needed = _optimiser_bytes(scenario, links) * _optimises(scenario, schemes)
    if _optimises(scenario, schemes) and scenario.statistics == "covariance":
        needed += _COMPLEX * cells * sum(scenario.users) * antennas**2  # `refined` learns on every link
    if any(choice.traits.full_csi for choice in schemes):
        padded = cells * max(scenario.users)
        per_slot = 8 * cells * padded * antennas + 6 * padded**2 + 6 * cells * antennas**2
        needed = max(needed + 3 * cells * _matrices_bytes(scenario), _COMPLEX * scenario.block_rows * per_slot)
    return needed


def _matrices_bytes(scenario: Scenario) -> int:
    """One matrix for each of a BS's links, where the channels or their estimates need that."""
    needed = scenario.directional or (scenario.csi == "pilots" and bool(np.any(scenario.correlation)))
    return _COMPLEX * sum(scenario.users) * scenario.antennas**2 * needed


def _statistics_bytes(scenario: Scenario, long_term: bool) -> int:
    """For one BS to work out the statistics of all its links."""
    covariances = long_term and scenario.statistics == "covariance"
    return 6 * _matrices_bytes(scenario) + 4 * _COMPLEX * sum(scenario.users) * scenario.antennas**2 * covariances


def _optimiser_bytes(scenario: Scenario, links: int) -> float:
    cells = scenario.cells
    users = sum(scenario.users)
    antennas = scenario.antennas
    served = max(scenario.users)
    needed = _REAL * users * (links + antennas / 2) * (_MUTING_ARRAYS if scenario.antenna_muting else _SOLVE_ARRAYS)
    if scenario.antenna_muting or scenario.min_rate_bps:
        needed += 6 * _COMPLEX * cells * links * antennas  # the fewest Monte Carlo samples
    if scenario.statistics == "covariance":
        needed += _COMPLEX * links * ((2 * cells + 3 * served) * antennas**2 + 2 * served * links)
    return needed


def _available_bytes() -> float:
    available = float(psutil.virtual_memory().available)
    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.exists() else ""
    return min(available, float(limit)) if limit.isdecimal() else available


def check_memory(
    scenario: Scenario,
    schemes: tuple[Choice, ...],
    *,
    processes: bool,
    predict_only: bool = False,
    links: Callable[[], int] | None = None,
) -> None:
    """`links` counts those of the longest report. That takes time and memory, so it is called only if it decides."""
    estimate = partial(needed_bytes, scenario, schemes, predict_only=predict_only)
    available = _available_bytes()
    fewest = max(scenario.users)
    most = sum(scenario.users)
    if links is not None and scenario.link_threshold_db is not None:
        if estimate(fewest, processes=False) > available:
            most = fewest
        elif estimate(most, processes=processes) > available:
            most = links()
    if (needed := estimate(most, processes=processes)) > available:
        alone = processes and estimate(most, processes=False) <= available
        raise _too_large(needed, available, ", or use --in-process" * alone)


def check_coordinator_memory(scenario: Scenario, schemes: tuple[Choice, ...]) -> None:
    """For the service, whose agents are elsewhere. Under a threshold, only they know how long their reports are."""
    links = sum(scenario.users) if scenario.link_threshold_db is None else max(scenario.users)
    if (needed := _PROCESS_BYTES + _coordinator_bytes(scenario, schemes, links)) > (available := _available_bytes()):
        raise _too_large(needed, available)


def _too_large(needed: float, available: float, advice: str = "") -> InputError:
    return InputError(
        f"this scenario needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free: "
        f"lower cells, users_per_cell or antennas{advice}"
    )


def check_array(shape: tuple[int, ...]) -> None:
    if (needed := _COMPLEX * math.prod(shape)) > _available_bytes():
        raise InputError(f"channels of shape {shape} need {needed / 1e9:,.1f} GB of memory: lower slots")
