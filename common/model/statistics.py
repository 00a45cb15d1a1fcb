"""What a base station knows of its links in the long term."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.uncertainty import Errors, as_matrices, error_gains, is_white, on_first
from ..arrays import TINY, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Statistics:
    """Second-order statistics of one BS's links, in noise units."""

    gains: Floats
    """(link,): mean gain per antenna. Zero for a link that is absent."""
    spectrum: Floats
    """(antenna,): eigenvalues of the correlation matrix that the links share. They sum to N."""
    covariances: Complexes | None = None
    """(link, antenna, antenna): one covariance per link, gain included."""
    errors: Errors | None = None
    """Of the BS's estimates, where its beams are to allow for them."""
    links: Ints | None = None
    """(link,): the rising numbers of the users that these are of, unless there is a link to every user."""

    @property
    def users(self) -> Ints:
        """(link,): where each link ends."""
        return np.arange(len(self.gains)) if self.links is None else self.links

    def place_of(self, own: slice) -> slice:
        """Where the BS's own users lie on the link axis."""
        return slice(*np.searchsorted(self.users, (own.start, own.stop)).tolist())

    def only(self, kept: Ints) -> "Statistics":
        """Of the links at these places."""
        covariances, errors = (None if each is None else each[kept] for each in (self.covariances, self.errors))
        return Statistics(self.gains[kept], self.spectrum, covariances, errors, self.users[kept])

    def renumbered(self, numbers: Ints) -> "Statistics":
        """In a smaller network, where user u is numbers[u], or is absent if that is −1."""
        present = self.only(np.flatnonzero(numbers[self.users] >= 0))
        return replace(present, links=numbers[present.users])

    def to_all(self, users: int) -> "Statistics":
        """With a link to each of that many users. The new ones are zero."""

        def spread(values: NDArray[Any]) -> NDArray[Any]:
            whole = np.zeros((users, *values.shape[1:]), values.dtype)
            whole[self.users] = values
            return whole

        if len(self.gains) == users:
            return self
        covariances, errors = (None if each is None else spread(each) for each in (self.covariances, self.errors))
        return Statistics(spread(self.gains), self.spectrum, covariances, errors)

    def on_first(self, active: int, width: int) -> "Statistics":
        """Of the first `active` antennas, followed by silent ones up to `width`.

        A shorter row of antennas has much the same spread of eigenvalues, so the spectrum is thinned evenly.
        """
        if active == width == len(self.spectrum):
            return self
        summed = np.r_[0, np.cumsum(np.sort(self.spectrum))]
        thinned = np.diff(np.interp(np.linspace(0, len(self.spectrum), active + 1), np.arange(len(summed)), summed))
        spectrum = np.pad(thinned * active / len(self.spectrum), (0, width - active))
        covariances, errors = (
            None if each is None else on_first(each, active, width) for each in (self.covariances, self.errors)
        )
        gains = self.gains if covariances is None else error_gains(covariances) * (width / active)
        return Statistics(gains, spectrum, covariances, errors, self.links)

    @property
    def alike_errors(self) -> Errors | None:
        """The errors in as much detail as the rest: beside gains alone, they are gains too."""
        if self.errors is None or self.covariances is not None:
            return self.errors
        return error_gains(self.errors)

    def with_errors(self, errors: Errors | None) -> "Statistics":
        """The channel's statistics, if these are the estimates'."""
        if errors is None:
            return self
        covariances = None if self.covariances is None else self.covariances + as_matrices(errors, len(self.spectrum))
        return Statistics(self.gains + error_gains(errors), self.spectrum, covariances, errors, self.links)

    def of_estimates(self) -> "Statistics":
        """Those of the estimates, which have the channel's covariance less the error's."""
        if self.errors is None:
            return self
        gains = np.maximum(self.gains - error_gains(self.errors), 0)
        if self.covariances is None:
            return Statistics(gains, self.spectrum, links=self.links)
        covariances = semidefinite(self.covariances - as_matrices(self.errors, len(self.spectrum)))
        return Statistics(error_gains(covariances) * (gains > 0), self.spectrum, covariances, links=self.links)


def semidefinite(matrices: Complexes) -> Complexes:
    """The nearest Hermitian matrices with no negative eigenvalue."""
    values, vectors = np.linalg.eigh((matrices + matrices.conj().mT) / 2)
    nearest: Complexes = (vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().mT
    return nearest


def pack_errors(errors: Errors) -> Floats:
    return errors if is_white(errors) else pack_hermitian(errors)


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
