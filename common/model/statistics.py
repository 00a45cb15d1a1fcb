"""What a base station knows of its links in the long term."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Statistics:
    """Second-order statistics of one BS's links, in noise units."""

    gains: Floats
    """(user,): mean gain per antenna. Zero for a link that is absent or not reported."""
    spectrum: Floats
    """(antenna,): eigenvalues of the correlation matrix that the links share. They sum to N."""
    covariances: Complexes | None = None
    """(user, antenna, antenna): one covariance per link, gain included."""

    def only(self, users: Ints) -> "Statistics":
        covariances = None if self.covariances is None else self.covariances[users]
        return Statistics(self.gains[users], self.spectrum, covariances)


def pack_hermitian(matrices: Complexes) -> Floats:
    """N² real numbers a matrix: real parts on and above the diagonal, imaginary parts below it."""
    return np.triu(matrices.real) + np.tril(matrices.imag, -1)


def unpack_hermitian(packed: Floats) -> Complexes:
    above, below = np.triu(packed, 1), np.tril(packed, -1)
    matrices: Complexes = np.triu(packed) + above.mT + 1j * (below - below.mT)
    return matrices
