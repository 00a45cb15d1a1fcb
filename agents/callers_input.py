"""Checks on what a caller's program hands to an agent, and its conversion to noise units."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.algebra.arrays import Bools, Complexes, Floats
from ..common.algebra.covariances import Covariances, Full, White, semidefinite
from ..common.checks.arguments import as_array, number_array, whole_number
from ..common.checks.errors import InputError
from ..common.model.scenario import MAX_SNR

_ROUNDING = 1e-4
"""How far a covariance may be from a valid one, as a share of its largest entry. It may have been made in float32."""


def checked_bs(bs: int, cells: int) -> int:
    if not 0 <= whole_number("bs", bs) < cells:
        raise InputError(f"unknown bs {bs}: this network has 0 to {cells - 1}")
    return int(bs)


def noise_units(channels: ArrayLike, noise_w: float) -> Complexes:
    csi = np.conjugate(number_array("csi", channels), dtype=complex, order="C")
    energy = np.vdot(csi, csi).real
    if not energy <= MAX_SNR * noise_w * csi.size:  # which NaN fails
        raise InputError("csi holds NaN, infinity or a gain over 220 dB above the noise")
    csi *= 1 / math.sqrt(noise_w)
    return np.asarray(csi)


def checked_levels(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    levels = number_array(name, given)
    if levels.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, for this BS's own users, not {levels.shape}")
    if levels.dtype.kind == "c" or not ((levels >= 0) & np.isfinite(levels)).all():
        raise InputError(f"{name} must hold finite real numbers, none below 0")
    return levels.astype(float)


def checked_flags(name: str, given: ArrayLike, users: int) -> Bools:
    flags = np.array(given, dtype=object) if isinstance(given, list | tuple) else as_array(given)
    if flags.shape != (users,) or not all(isinstance(each, bool | np.bool_) for each in flags):
        raise InputError(f"{name} must be {users} booleans, one for each of this BS's own users")
    return flags.astype(bool)


def checked_errors(given: NDArray[Any], users: int, antennas: int, noise_w: float) -> Covariances:
    if given.shape not in ((users,), (users, antennas, antennas)):
        raise InputError(
            f"error_covariances must have the shape {(users, antennas, antennas)} or {(users,)}, not {given.shape}"
        )
    if not (np.abs(given) <= MAX_SNR * noise_w).all():
        raise InputError("error_covariances holds NaN, infinity or a gain over 220 dB above the noise")
    errors = given.astype(complex).conj() / noise_w
    sound = np.maximum(errors.real, 0) if errors.ndim == 1 else semidefinite(errors)
    correction = np.abs(sound - errors).reshape(users, -1).max(axis=1)
    largest = np.abs(errors).reshape(users, -1).max(axis=1)
    if (correction > _ROUNDING * largest).any():
        raise InputError("error_covariances must be Hermitian, with no negative variance or eigenvalue")
    return White(sound.real) if errors.ndim == 1 else Full(sound)
