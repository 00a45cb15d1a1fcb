"""The large-scale formulas of 3GPP TR 38.901, for urban macro (UMa) and urban micro (UMi) cells.

r is the distance on the ground, h the user's height and h_bs the BS's, all in metres. f is in GHz.
"""

import numpy as np

from ..algebra.arrays import Bools, Floats
from .fading import LIGHT_M_PER_S

OUTDOOR_HEIGHT_M = 1.5
HIGHEST_USER_M, LONGEST_LINK_M = 22.5, 5000
"""The formulas hold for users from the outdoor height up to this one, and within this distance."""
_SHADOWING_DB = {"uma": (4.0, 6.0, 7.0), "umi": (4.0, 7.82, 7.0)}
"""In line of sight, out of it, and indoors."""
_COLUMN_ELEMENTS = 10


def los_probability(model: str, outdoor_m: Floats, h: Floats) -> Floats:
    r = np.maximum(outdoor_m, 18)
    if model == "umi":
        return 18 / r + np.exp(-r / 36) * (1 - 18 / r)
    high = (np.maximum(h - 13, 0) / 10) ** 1.5
    return (18 / r + np.exp(-r / 63) * (1 - 18 / r)) * (1 + 1.25 * high * (r / 100) ** 3 * np.exp(-r / 150))


def path_loss_db(model: str, r: Floats, h_bs: float, h: Floats, f: float, los: Bools) -> Floats:
    log_d = np.log10(np.hypot(r, h_bs - h))
    log_f = np.log10(f)
    # The environment's height is fixed at 1 m. In UMa the report draws it at random for users above 13 m.
    breakpoint_m = 4 * (h_bs - 1) * (h - 1) * f * 1e9 / LIGHT_M_PER_S
    knee = np.log10(breakpoint_m**2 + (h_bs - h) ** 2)
    if model == "uma":
        clear = 28 + 20 * log_f + np.where(r < breakpoint_m, 22 * log_d, 40 * log_d - 9 * knee)
        blocked = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (h - 1.5)
    else:
        clear = 32.4 + 20 * log_f + np.where(r < breakpoint_m, 21 * log_d, 40 * log_d - 9.5 * knee)
        blocked = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (h - 1.5)
    loss: Floats = np.where(los, clear, np.maximum(clear, blocked))
    return loss


def shadowing_db(model: str, los: Bools, indoors: Bools) -> Floats:
    """The standard deviation."""
    clear, blocked, inside = _SHADOWING_DB[model]
    return np.where(indoors, inside, np.where(los, clear, blocked))


def indoor_users(random: np.random.Generator, count: int, f: float) -> tuple[Floats, Floats, Floats]:
    """Each one's height, distance from the wall, and loss in dB. Half are behind low-loss walls."""
    # These are the report's newer wall losses, at any frequency. Below 6 GHz it keeps an older, flat 20 dB.
    floor = random.integers(0, random.integers(4, 9, count))
    depth_m = random.uniform(0, 25, (2, count)).min(axis=0)
    concrete = 10 ** (-(5 + 4 * f) / 10)
    low = 5 - 10 * np.log10(0.3 * 10 ** (-(2 + 0.2 * f) / 10) + 0.7 * concrete)
    high = 5 - 10 * np.log10(0.7 * 10 ** (-(23 + 0.3 * f) / 10) + 0.3 * concrete)
    deviation = random.standard_normal(count)
    wall_db = np.where(random.random(count) < 0.5, low + 4.4 * deviation, high + 6.5 * deviation)
    return OUTDOOR_HEIGHT_M + 3.0 * floor, depth_m, wall_db + 0.5 * depth_m


def element_gain_db(azimuth: Floats, zenith: Floats | float = np.pi / 2) -> Floats:
    """A sector's element, in dBi. The azimuth is from boresight, and both angles are in radians."""
    vertical = np.minimum(12 * ((np.degrees(zenith) - 90) / 65) ** 2, 30)
    horizontal = np.minimum(12 * (np.degrees(azimuth) / 65) ** 2, 30)
    gain: Floats = 8 - np.minimum(vertical + horizontal, 30)
    return gain


def column_gain_db(zenith: Floats, tilt_deg: float) -> Floats:
    """Of the column of elements, half a wavelength apart and tilted down, that makes one of our antennas."""
    step = np.pi * (np.cos(zenith) - np.cos(np.radians(90 + tilt_deg)))
    field = np.exp(1j * np.multiply.outer(step, np.arange(_COLUMN_ELEMENTS))).sum(axis=-1)
    gain: Floats = 10 * np.log10(np.abs(field) ** 2 / _COLUMN_ELEMENTS + 1e-30)
    return gain
