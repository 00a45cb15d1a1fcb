"""Hexagonal cells, user drops and path loss. Positions are (x, y, z) in metres."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..model.scenario import Scenario
from .streams import POSITIONS

_NEIGHBOURS = np.exp(1j * np.pi * (1 / 6 + np.arange(6) / 3))


def hexagonal_sites(cells: int, radius_m: float) -> Floats:
    """The centre, then ring by ring. The first three cells are mutual neighbours."""
    points, ring = [0j], 0
    while len(points) < cells:
        ring += 1
        for side in range(6):
            points += [ring * _NEIGHBOURS[side] + step * _NEIGHBOURS[(side + 2) % 6] for step in range(ring)]
    return _points(np.array(points[:cells]) * math.sqrt(3) * radius_m)


def _points(plane: np.ndarray) -> Floats:
    return np.stack([plane.real, plane.imag, np.zeros(len(plane))], axis=1)


def _given(positions: Sequence[Sequence[float]]) -> Floats:
    return np.array([[*point, 0.0][:3] for point in positions])


def site_positions(scenario: Scenario) -> Floats:
    if scenario.site_positions is not None:
        return _given(scenario.site_positions)
    return hexagonal_sites(scenario.cells, scenario.cell_radius_m)


def user_positions(scenario: Scenario, drop: int) -> Floats:
    """Users cell by cell, uniform in each hexagon outside the minimum distance.

    Each cell has its own stream, so adding users or cells leaves the others where they were.
    """
    if scenario.user_positions is not None:
        return _given(scenario.user_positions)
    radius, cells = scenario.cell_radius_m, []
    for cell, (site, count) in enumerate(zip(site_positions(scenario), scenario.users, strict=True)):
        random = np.random.default_rng((scenario.seed, POSITIONS, drop, cell))
        found = np.empty(0, dtype=complex)
        while len(found) < count:
            tried = random.uniform(-radius, radius, 128).view(complex)
            inside = (tried[:, None] * _NEIGHBOURS.conj()).real.max(axis=1) <= radius * math.sqrt(3) / 2
            found = np.concatenate([found, tried[inside & (np.abs(tried) >= scenario.min_distance_m)]])
        cells.append(_points(found[:count] + complex(site[0], site[1])))
    return np.concatenate(cells)


def path_gains(scenario: Scenario, site: Floats, users: Floats) -> Floats:
    """(user,): linear gain from one site. Nobody is nearer than the minimum distance."""
    distance = np.maximum(np.linalg.norm(users - site, axis=1), scenario.min_distance_m)
    gains: Floats = 10 ** (-scenario.pathloss_at_1m_db / 10) * distance**-scenario.pathloss_exponent
    return gains
