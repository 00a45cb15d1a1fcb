"""Array types, and the one axis order of the project.

Users are numbered cell by cell. Axes always come in the order (slot, bs, user, antenna), less
those that do not apply. Inside the project a channel h has y = hᴴv and is divided by the noise's
standard deviation ("noise units"). Beams are in √W.

With several subbands, the slot axis has a row for each: see `model.subbands`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

TINY = 1e-300
"""Added to a denominator whose numerator vanishes with it, so that 0/0 reads 0. Where 1e-100 or 1e-200 is added
instead, the numerator need not vanish, and the quotient must leave room for the products that follow."""


def abs2(values: Complexes) -> Floats:
    """|z|², without the square root of `abs`."""
    return values.real**2 + values.imag**2


def norm2(vectors: Complexes) -> Floats:
    """‖v‖² over the last axis."""
    parts = np.ascontiguousarray(vectors).view(np.float64)
    squares: Floats = np.vecdot(parts, parts)
    return squares


def largest(values: Floats) -> Floats:
    """The maximum over the last axis. Where that axis is short, NumPy is many times faster on a first one."""
    maxima: Floats = np.maximum.reduce(values.T.copy()).T
    return maxima


def scaled(vectors: Complexes, factors: Floats) -> Complexes:
    """vectors·factors, for real factors (..., 1), as a contiguous array.

    The real and imaginary parts are scaled as real numbers, as the core does it. A complex product is as fast, but can
    give a zero the other sign, and the results are to repeat bit for bit.
    """
    return (np.ascontiguousarray(vectors).view(np.float64) * factors).view(np.complex128)


def each_link(matrices: NDArray[Any], vectors: Complexes) -> Complexes:
    """Each user's matrix (user, antenna, antenna) times its vectors (slot, user, antenna)."""
    return np.ascontiguousarray((vectors.swapaxes(0, 1) @ matrices.mT).swapaxes(0, 1))


def widened(vectors: Complexes, antennas: int) -> Complexes:
    """The vectors on this many antennas, with zeros for those that are added."""
    if vectors.shape[-1] == antennas:
        return vectors
    wide = np.zeros((*vectors.shape[:-1], antennas), dtype=complex)
    wide[..., : vectors.shape[-1]] = vectors
    return wide


def diagonal(matrices: NDArray[Any]) -> NDArray[Any]:
    """A writable view of the diagonals of stacked matrices."""
    view: NDArray[Any] = np.einsum("...ii->...i", matrices)
    return view
