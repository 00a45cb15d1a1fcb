"""Latitude and longitude on the WGS 84 ellipsoid as metres around a point."""

import numpy as np

from ...algebra.arrays import Floats

_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def east_north_up(latitude: Floats, longitude: Floats, origin_latitude: float, origin_longitude: float) -> Floats:
    """(point, 3), in the plane that touches the earth at the origin. Angles are in degrees."""
    phi = np.radians([origin_latitude, *latitude])
    lam = np.radians([0, *(longitude - origin_longitude)])
    normal_m = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    outward = normal_m * np.cos(phi) * np.cos(lam)
    east = normal_m * np.cos(phi) * np.sin(lam)
    polar = normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(phi)
    outward = outward - outward[0]
    polar = polar - polar[0]
    north = np.cos(phi[0]) * polar - np.sin(phi[0]) * outward
    up = np.cos(phi[0]) * outward + np.sin(phi[0]) * polar
    return np.stack([east, north, up], axis=1)[1:]
