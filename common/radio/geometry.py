"""Where the base stations stand and face. Positions are (x, y, z) in metres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import Complexes, Floats, Ints
from ..model.scenario import MACRO_AND_MICRO, Scenario
from .streams import SQUARE, generator

NEIGHBOURS = np.exp(1j * np.pi * (1 / 6 + np.arange(6) / 3))
"""The directions x + iy from a hexagon to its six neighbours."""
_SECTORS_DEG = (30, 150, 270)
STATIONS_IN_SQUARE, USERS_IN_SQUARE = 0, 1
"""The kinds of points in a square, each of which has its own random stream."""


@dataclass(frozen=True, eq=False)
class Stations:
    xyz: Floats
    """(bs, 3)"""
    facing: Floats
    """(bs,): a sector's boresight in radians from the x axis, or NaN for a BS that sends all round."""
    site: Ints
    """(bs,): BSs in one place have one number, from 0."""
    copies: Complexes
    """The shifts x + iy of the layout's copies: just 0, but for wrap-around."""

    def offsets(self, bs: int, users: Floats) -> Complexes:
        """(user,): x + iy of each user, seen from the nearest copy of this BS."""
        seen = plane(users - self.xyz[bs])[:, None] - self.copies
        return np.take_along_axis(seen, np.abs(seen).argmin(axis=1)[:, None], axis=1)[:, 0]


def plane(points: Floats) -> Complexes:
    return points[..., 0] + 1j * points[..., 1]


def in_space(places: Complexes) -> Floats:
    return np.stack([places.real, places.imag, np.zeros(len(places))], axis=1)


def given_points(positions: Sequence[Sequence[float]]) -> Floats:
    return np.array([[*point, 0.0][:3] for point in positions])


def hexagonal_sites(cells: int, radius_m: float) -> Floats:
    """The centre, then ring by ring. The first three cells are mutual neighbours."""
    points = [0j]
    ring = 0
    while len(points) < cells:
        ring += 1
        for side in range(6):
            points += [ring * NEIGHBOURS[side] + step * NEIGHBOURS[(side + 2) % 6] for step in range(ring)]
    return in_space(np.array(points[:cells])) * math.sqrt(3) * radius_m


def whole_rings(sites: int) -> int | None:
    """The number of rings round the centre, if these sites fill them."""
    rings = round((math.sqrt(12 * sites - 3) - 3) / 6)
    return rings if 3 * rings * (rings + 1) + 1 == sites else None


def in_square(scenario: Scenario, drop: int, kind: int, count: int) -> Floats:
    """Points that are uniform in the square. Adding more leaves the first where they were."""
    random = generator(scenario.entropy, SQUARE, drop, kind)
    return in_space((random.random(2 * count) - 0.5).view(complex) * (scenario.square_side_m or 0))


def stations(scenario: Scenario, drop: int = 0) -> Stations:
    if scenario.square_side_m is not None:
        return _stations_in_square(scenario, drop, scenario.square_side_m)
    sites = scenario.cells // scenario.sectors
    if scenario.site_positions is None:
        xyz = hexagonal_sites(sites, scenario.cell_radius_m)
        facing = np.full(sites, np.nan)
    else:
        xyz = given_points(scenario.site_positions)
        # An azimuth is a compass bearing: clockwise from north, which is the y axis.
        facing = np.radians([90 - point[3] if len(point) > 3 else np.nan for point in scenario.site_positions])
    if scenario.sectors == 3:
        xyz = np.repeat(xyz, 3, axis=0)
        facing = np.tile(np.radians(_SECTORS_DEG), sites)
    if scenario.propagation != "power_law":
        xyz[xyz[:, 2] == 0, 2] = MACRO_AND_MICRO[scenario.propagation].height_m
    copies = np.zeros(1, dtype=complex)
    if scenario.wrap_around:
        rings = whole_rings(sites) or 0
        step = ((rings + 1) + rings * np.exp(1j * np.pi / 3)) * math.sqrt(3) * scenario.cell_radius_m
        copies = np.r_[0, step * NEIGHBOURS]
    numbers: dict[tuple[float, ...], int] = {}
    site = np.array([numbers.setdefault(tuple(point), len(numbers)) for point in xyz.tolist()])
    return Stations(xyz, facing, site, copies)


def _stations_in_square(scenario: Scenario, drop: int, side_m: float) -> Stations:
    """BSs at random places in a square, which wraps around by its eight neighbouring copies."""
    xyz = in_square(scenario, drop, STATIONS_IN_SQUARE, scenario.cells)
    xyz[:, 2] = scenario.min_distance_m
    steps = np.array([0, 1, -1]) * side_m
    copies = np.add.outer(steps, 1j * steps).ravel()
    return Stations(xyz, facing=np.full(len(xyz), np.nan), site=np.arange(len(xyz)), copies=copies)


def site_positions(scenario: Scenario, drop: int = 0) -> Floats:
    """(bs, 3)"""
    return stations(scenario, drop).xyz


def in_hexagon(random: np.random.Generator, count: int, scenario: Scenario) -> Complexes:
    """Points x + iy that are uniform in a site's hexagon, outside the minimum distance."""
    radius = scenario.cell_radius_m
    found = np.empty(0, dtype=complex)
    while len(found) < count:
        tried = random.uniform(-radius, radius, 2 * max(count, 64)).view(complex)
        inside = (tried[:, None] * NEIGHBOURS.conj()).real.max(axis=1) <= radius * math.sqrt(3) / 2
        found = np.concatenate([found, tried[inside & (np.abs(tried) >= scenario.min_distance_m)]])
    return found[:count]
