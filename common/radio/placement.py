"""Where the users of a drop are, cell by cell."""

import json
from functools import lru_cache

import numpy as np

from ..algebra.arrays import Floats
from ..checks.errors import InputError
from ..checks.notices import some
from ..model.scenario import CHANNEL_KEYS, Scenario
from . import tr38901
from .geometry import USERS_IN_SQUARE, Stations, given_points, in_hexagon, in_space, in_square, plane, stations
from .propagation import Users, links
from .streams import CANDIDATES, INDOORS, POSITIONS, generator

_CANDIDATES_PER_SITE = 32
_MOST_CANDIDATES_PER_USER = 1000
"""Users are chosen from a crowd of candidates, which starts at the first of these sizes and may grow to the second."""


def place_users(scenario: Scenario, drop: int) -> tuple[Stations, Users]:
    return _placed(_layout_keys(scenario), drop)


def area_gains(scenario: Scenario, drop: int, count: int) -> Floats:
    """(bs, point): the path gains to points all over the sites' hexagons, placed and shadowed as users are."""
    return _area_gains(_layout_keys(scenario), drop, count)


def _layout_keys(scenario: Scenario) -> str:
    """All that the positions and the path gains depend on, as the key of a cache."""
    return json.dumps({key: getattr(scenario, key) for key in (*CHANNEL_KEYS, "cells", "users_per_cell", "carrier_hz")})


def user_positions(scenario: Scenario, drop: int) -> Floats:
    return place_users(scenario, drop)[1].xyz


@lru_cache(maxsize=2)
def _placed(keys: str, drop: int) -> tuple[Stations, Users]:
    """Cached, because in one process every agent asks for it."""
    scenario = Scenario(**json.loads(keys))
    layout = stations(scenario, drop)
    if scenario.square_side_m is not None:
        return layout, _users_at(scenario, in_square(scenario, drop, USERS_IN_SQUARE, sum(scenario.users)), drop)
    if scenario.user_positions is not None:
        return layout, _users_at(scenario, given_points(scenario.user_positions), drop)
    if scenario.shadowed or np.isfinite(layout.facing).any():
        return layout, _at_strongest(scenario, layout, drop)
    # Each cell has its own stream, so adding users or cells leaves the others where they were.
    places = [
        site + in_hexagon(generator(scenario.entropy, POSITIONS, drop, cell), count, scenario)
        for cell, (site, count) in enumerate(zip(plane(layout.xyz), scenario.users, strict=True))
    ]
    return layout, _users_at(scenario, in_space(np.concatenate(places)), drop)


@lru_cache(maxsize=3)
def _area_gains(keys: str, drop: int, count: int) -> Floats:
    """Cached, because every period of a day asks for the same three sets of points."""
    scenario = Scenario(**json.loads(keys))
    layout = stations(scenario, drop)
    crowd = _all_over(scenario, layout, drop, count)
    return np.array([links(scenario, layout, bs, crowd, drop).gains for bs in range(scenario.cells)])


def _all_over(scenario: Scenario, layout: Stations, drop: int, count: int) -> Users:
    """Each is at a random place in a random site's hexagon."""
    random = generator(scenario.entropy, CANDIDATES, drop)
    sites = random.choice(np.unique(plane(layout.xyz)), count)
    return _users_at(scenario, in_space(sites + in_hexagon(random, count, scenario)), drop)


def _users_at(scenario: Scenario, xyz: Floats, drop: int) -> Users:
    """With TR 38.901 some are indoors, and those with no height of their own get one."""
    count = len(xyz)
    if scenario.propagation == "power_law":
        return Users(xyz, np.arange(count), np.zeros(count), np.zeros(count))
    random = generator(scenario.entropy, INDOORS, drop)
    indoors = random.random(count) < scenario.indoor_share
    height_m, depth_m, loss_db = tr38901.indoor_users(random, count, scenario.carrier_hz / 1e9)
    drawn_m = np.where(indoors, height_m, tr38901.OUTDOOR_HEIGHT_M)
    xyz = np.column_stack([xyz[:, :2], np.where(xyz[:, 2] == 0, drawn_m, xyz[:, 2])])
    return Users(xyz, np.arange(count), np.where(indoors, depth_m, 0), np.where(indoors, loss_db, 0))


def _at_strongest(scenario: Scenario, layout: Stations, drop: int) -> Users:
    """Drop users all over the sites' hexagons, each in its strongest cell, until every cell has its number."""
    sites = np.unique(plane(layout.xyz))
    wanted = np.array(scenario.users)
    count = max(_CANDIDATES_PER_SITE * len(sites), 4 * wanted.sum())
    while True:
        crowd = _all_over(scenario, layout, drop, count)
        strongest = np.zeros(count, dtype=int)
        best = np.zeros(count)
        for bs in range(scenario.cells):
            gains = links(scenario, layout, bs, crowd, drop).gains
            strongest[gains > best] = bs
            best = np.maximum(best, gains)
        short = np.flatnonzero(np.bincount(strongest, minlength=scenario.cells) < wanted)
        if not len(short):
            return crowd.only(np.concatenate([np.flatnonzero(strongest == bs)[:n] for bs, n in enumerate(wanted)]))
        if count > _MOST_CANDIDATES_PER_USER * wanted.sum():
            raise InputError(
                f"bs {some(short.tolist())} is the strongest almost nowhere, so it gets too few users: "
                "check its position and azimuth, or give user_positions"
            )
        count *= 4


def best_placed(scenario: Scenario, points: Floats) -> list[int]:
    """For each point, the nearest site's BS; among its sectors, the one that faces the point most."""
    layout = stations(scenario)
    offsets = np.array([layout.offsets(bs, points) for bs in range(scenario.cells)])
    distance_m = np.hypot(np.abs(offsets), points[:, 2] - layout.xyz[:, 2:])
    turn = np.abs(np.angle(offsets * np.exp(-1j * np.nan_to_num(layout.facing))[:, None]))
    return list(map(int, np.lexsort((turn, distance_m), axis=0)[0]))
