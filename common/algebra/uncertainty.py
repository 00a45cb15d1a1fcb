"""What the errors of channel estimates do to beams.

`Errors` has the error covariance C_u of each link, in noise units. It is complex, as (user, antenna, antenna), or
real, as (user,), where every C_u is that multiple of I. Either may have a leading axis of BSs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complexes, Floats, diagonal, norm2

Errors = NDArray[Any]


def is_white(errors: Errors) -> bool:
    return errors.dtype.kind != "c"


def error_gains(errors: Errors) -> Floats:
    """(user,): the error's mean power per antenna."""
    gains: Floats = errors if is_white(errors) else diagonal(errors).real.mean(axis=-1)
    return gains


def as_matrices(errors: Errors, antennas: int) -> Complexes:
    matrices: Complexes = errors[..., None, None] * np.eye(antennas, dtype=complex) if is_white(errors) else errors
    return matrices


def on_first(matrices: Errors, active: int, width: int) -> Errors:
    """The covariances of the first `active` antennas, followed by zeros up to `width`. White ones stay as they are."""
    if is_white(matrices) or active == width == matrices.shape[-1]:
        return matrices
    kept = matrices[:, :active, :active]
    return np.pad(kept, [(0, 0), *[(0, width - kept.shape[-1])] * 2])


def _flat(matrices: Complexes) -> Floats:
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(np.float64)


def error_matrix(errors: Errors, beta: Floats, antennas: int) -> Complexes:
    """Σ β_u C_u, as ([bs,] [slot,] antenna, antenna) for beta ([slot,] user)."""
    if is_white(errors):
        return as_matrices(errors @ beta.T, antennas)
    summed = beta @ _flat(errors)
    return summed.view(np.complex128).reshape(*summed.shape[:-1], antennas, antennas)


def error_power(errors: Errors, beams: Complexes) -> Floats:
    """Σ_k v_kᴴ C_u v_k, as ([bs,] slot, user) for beams ([bs,] slot, own user, antenna)."""
    if is_white(errors):
        power: Floats = norm2(beams).sum(axis=-1)[..., None] * errors[..., None, :]
        return power
    return np.maximum(_flat(beams.mT @ beams.conj()) @ _flat(errors).mT, 0)
