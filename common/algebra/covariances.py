"""One covariance matrix C_u for each link, in noise units: of its channel, or of the error of its estimate.

The three classes have the same methods, so no caller need ask which it holds. Arrays have the links on their first
axis, or on their second if there is one for BSs before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Complexes, Floats, Ints, diagonal, norm2


class Covariances:
    """Every C_u is zero, as the errors of perfect CSI are. This case alone is false in a condition."""

    white: Floats | None = None
    full: Complexes | None = None
    """The arrays of the two other cases, as the compiled core takes them."""

    def __bool__(self) -> bool:
        return type(self) is not Covariances

    def __getitem__(self, links: Any) -> "Covariances":
        return self

    @property
    def gains(self) -> Any:
        """(link,): the mean power per antenna."""
        return 0.0

    def matrices(self, antennas: int) -> Complexes:
        """(link, antenna, antenna), or what broadcasts to that."""
        return np.zeros((1, antennas, antennas), dtype=complex)

    def without_directions(self) -> "Covariances":
        """Multiples of I with the same gains."""
        return self

    def on_first(self, active: int, width: int) -> "Covariances":
        """Of the first `active` antennas, followed by silent ones up to `width`."""
        return self

    def spread(self, places: Ints, links: int) -> "Covariances":
        """At these places among that many links, of which the others have zero."""
        return self

    def added_to(self, matrices: Complexes, beta: Floats) -> Complexes:
        """matrices + Σ_u β_u C_u, in place, for matrices (slot, [bs,] antenna, antenna) and beta ([slot,] link)."""
        return matrices

    def power(self, beams: Complexes) -> Any:
        """Σ_k v_kᴴ C_u v_k as ([bs,] slot, link), for beams ([bs,] slot, own user, antenna)."""
        return 0.0

    def packed(self) -> Floats | None:
        """The real array that stands for them in a message."""
        return None


ZERO = Covariances()


@dataclass(frozen=True, eq=False)
class White(Covariances):
    """Every C_u is a multiple of I."""

    white: Floats = field()

    def __getitem__(self, links: Any) -> "White":
        return White(self.white[links])

    @property
    def gains(self) -> Floats:
        return self.white

    def matrices(self, antennas: int) -> Complexes:
        return (self.white[..., None, None] * np.eye(antennas)).astype(complex)

    def spread(self, places: Ints, links: int) -> "White":
        return White(spread(self.white, places, links))

    def added_to(self, matrices: Complexes, beta: Floats) -> Complexes:
        diagonal(matrices).real += (beta @ self.white.T)[..., None]
        return matrices

    def power(self, beams: Complexes) -> Floats:
        power: Floats = norm2(beams).sum(axis=-1)[..., None] * self.white[..., None, :]
        return power

    def packed(self) -> Floats:
        return self.white


@dataclass(frozen=True, eq=False)
class Full(Covariances):
    """Every C_u is a matrix of its own."""

    full: Complexes = field()

    def __getitem__(self, links: Any) -> "Full":
        return Full(self.full[links])

    @property
    def gains(self) -> Floats:
        gains: Floats = diagonal(self.full).real.mean(axis=-1)
        return gains

    def matrices(self, antennas: int) -> Complexes:
        return self.full

    def without_directions(self) -> White:
        return White(self.gains)

    def on_first(self, active: int, width: int) -> "Full":
        if active == width == self.full.shape[-1]:
            return self
        kept = self.full[:, :active, :active]
        silent = width - kept.shape[-1]
        return Full(np.pad(kept, [(0, 0), (0, silent), (0, silent)]))

    def spread(self, places: Ints, links: int) -> "Full":
        return Full(spread(self.full, places, links))

    def added_to(self, matrices: Complexes, beta: Floats) -> Complexes:
        summed = (beta @ _flat(self.full)).view(np.complex128)
        summed = summed.reshape(*summed.shape[:-1], *matrices.shape[-2:])
        if self.full.ndim == 4:  # from (bs, slot, ...) to (slot, bs, ...)
            summed = summed.swapaxes(0, 1)
        matrices += summed
        return matrices

    def power(self, beams: Complexes) -> Floats:
        # Σ_k v_kᴴ C v_k = tr(C Σ_k v_k v_kᴴ)
        return np.maximum(_flat(beams.mT @ beams.conj()) @ _flat(self.full).mT, 0)

    def packed(self) -> Floats:
        """N² real numbers a matrix: the real parts on and above the diagonal, and the imaginary parts below it."""
        return np.triu(self.full.real) + np.tril(self.full.imag, -1)

    @classmethod
    def unpacked(cls, packed: Floats) -> "Full":
        above = np.triu(packed, 1)
        below = np.tril(packed, -1)
        return cls(np.triu(packed) + above.mT + 1j * (below - below.mT))


def of_all_stations(each_bs: Sequence[Covariances], links: int, antennas: int) -> Covariances:
    """The covariances of all BSs, with a first axis for those, in the simplest case that holds them all."""
    if any(each.full is not None for each in each_bs):
        return Full(
            np.stack([np.broadcast_to(each.matrices(antennas), (links, antennas, antennas)) for each in each_bs])
        )
    if any(each_bs):
        return White(np.stack([each.gains + np.zeros(links) for each in each_bs]))
    return ZERO


def spread(values: Any, places: Ints, links: int) -> Any:
    """Values (link, ...) at these places among that many links, with zeros for the others."""
    whole = np.zeros((links, *values.shape[1:]), values.dtype)
    whole[places] = values
    return whole


def semidefinite(matrices: Complexes) -> Complexes:
    """The nearest Hermitian matrices with no negative eigenvalue."""
    values, vectors = np.linalg.eigh((matrices + matrices.conj().mT) / 2)
    nearest: Complexes = (vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().mT
    return nearest


def hermitian_root(matrices: Complexes) -> Complexes:
    """R^½ of stacked semidefinite matrices. Eigenvectors alone would have arbitrary phases, which steer samples."""
    values, vectors = np.linalg.eigh(matrices)
    roots: Complexes = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().mT
    return roots


def _flat(matrices: Complexes) -> Floats:
    """Each matrix as a row of 2N² real numbers. For Hermitian A and B, the dot product of two rows is tr(AB)."""
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], matrices.shape[-1] ** 2).view(np.float64)
