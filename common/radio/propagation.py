"""The long-term state of one BS's links: path loss, shadowing and the antenna's pattern."""

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import Bools, Floats, Ints
from ..model.scenario import Scenario
from . import tr38901
from .geometry import Stations
from .streams import SHADOWING, generator


@dataclass(frozen=True, eq=False)
class Users:
    """The users of one drop. Arrays have them on their first axis."""

    xyz: Floats
    ticket: Ints
    """Each one's place in a site's random stream, so that a BS can draw its links without drawing the others'."""
    depth_m: Floats
    """How far indoors; 0 is outdoors."""
    wall_loss_db: Floats

    def only(self, kept: Ints) -> "Users":
        return Users(**{name: values[kept] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Links:
    """From one BS to every user."""

    gains: Floats
    """Linear, for each antenna."""
    azimuth: Floats
    """In radians from the array's boresight."""
    line_of_sight: Bools


def path_gains(scenario: Scenario, site: Floats, users: Floats) -> Floats:
    """(user,): the power law's linear gain from one site. Nobody is nearer than the minimum distance."""
    distance = np.maximum(np.linalg.norm(users - site, axis=1), scenario.min_distance_m)
    gains: Floats = 10 ** (-scenario.pathloss_at_1m_db / 10) * distance**-scenario.pathloss_exponent
    return gains


def links(scenario: Scenario, layout: Stations, bs: int, users: Users, drop: int) -> Links:
    offsets = layout.offsets(bs, users.xyz)
    sector = np.isfinite(layout.facing[bs])
    azimuth = np.angle(offsets * np.exp(-1j * np.nan_to_num(layout.facing[bs])))
    shadow, chance = _site_draws(scenario, int(layout.site[bs]), users.ticket, drop)
    h_bs = float(layout.xyz[bs, 2])
    h = users.xyz[:, 2]
    if scenario.propagation == "power_law":
        seen = np.column_stack([offsets.real, offsets.imag, h - h_bs])
        gain_db = scenario.shadowing_db * shadow
        if sector:
            gain_db += tr38901.element_gain_db(azimuth)
        gains = path_gains(scenario, np.zeros(3), seen) * 10 ** (gain_db / 10)
        return Links(gains, azimuth, np.ones(len(gains), dtype=bool))

    model = scenario.propagation
    r = np.maximum(np.abs(offsets), scenario.min_distance_m)
    los = chance < tr38901.los_probability(model, r - users.depth_m, h)
    gain_db = shadow * tr38901.shadowing_db(model, los, users.depth_m > 0) - users.wall_loss_db
    gain_db -= tr38901.path_loss_db(model, r, h_bs, h, scenario.carrier_hz / 1e9, los)
    if sector:
        zenith = np.arctan2(r, h - h_bs)
        tilt_deg = scenario.per_bs("tilt_deg").item(bs)
        gain_db += tr38901.element_gain_db(azimuth, zenith) + tr38901.column_gain_db(zenith, tilt_deg)
    return Links(10 ** (gain_db / 10), azimuth, los)


def _site_draws(scenario: Scenario, site: int, tickets: Ints, drop: int) -> tuple[Floats, Floats]:
    """A normal and a uniform number for each user, which a site's sectors share."""
    normal, uniform = (generator(scenario.entropy, SHADOWING, drop, site, use) for use in (1, 2))
    count = int(tickets.max()) + 1
    return normal.standard_normal(count)[tickets], uniform.random(count)[tickets]
