"""What a base station knows of its links in the long term."""

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Complexes, Floats, Ints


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


def hermitian_root(matrices: Complexes) -> Complexes:
    """R^½ of stacked semidefinite matrices. Eigenvectors alone would have arbitrary phases, which steer draws."""
    values, vectors = np.linalg.eigh(matrices)
    roots: Complexes = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().mT
    return roots


def shared_spectrum(summed: Complexes) -> Floats:
    """The spectrum for `Statistics`, from the sum of the links' covariances, each over its own gain."""
    spectrum = np.maximum(np.linalg.eigvalsh(summed), 0) + TINY
    normalised: Floats = spectrum / spectrum.mean()
    return normalised
