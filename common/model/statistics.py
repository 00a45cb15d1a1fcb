"""What a base station knows of its links in the long term."""

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import TINY, Complexes, Floats, Ints
from ..algebra.covariances import ZERO, Covariances, Full, semidefinite, spread
from ..algebra.csi import LocalCsi


@dataclass(frozen=True, eq=False)
class Statistics:
    """Second-order statistics of one BS's links, in noise units."""

    gains: Floats
    """(link,): mean gain per antenna. Zero for a link that is absent."""
    spectrum: Floats
    """(antenna,): eigenvalues of the correlation matrix that the links share. They sum to N."""
    covariances: Complexes | None = None
    """(link, antenna, antenna): one covariance per link, gain included."""
    errors: Covariances = ZERO
    """Of the BS's estimates, where its beams are to allow for them."""
    links: Ints | None = None
    """(link,): the rising numbers of the users that these are of, unless there is a link to every user."""

    @property
    def users(self) -> Ints:
        """(link,): where each link ends."""
        return np.arange(len(self.gains)) if self.links is None else self.links

    def place_of(self, own: slice) -> slice:
        """Where the BS's own users lie on the link axis."""
        start, stop = np.searchsorted(self.users, (own.start, own.stop)).tolist()
        return slice(start, stop)

    def local_csi(self, h: Complexes, own: slice) -> LocalCsi:
        """Samples h (sample, link, antenna) of these links, as the BS with these own users would have them."""
        return LocalCsi(h, self.place_of(own), self.errors)

    def only(self, kept: Ints) -> "Statistics":
        """The statistics of the links at these places."""
        covariances = None if self.covariances is None else self.covariances[kept]
        return Statistics(self.gains[kept], self.spectrum, covariances, self.errors[kept], self.users[kept])

    def renumbered(self, numbers: Ints) -> "Statistics":
        """The statistics in a smaller network, where user u is numbers[u], or is absent if that is −1."""
        present = self.only(np.flatnonzero(numbers[self.users] >= 0))
        return replace(present, links=numbers[present.users])

    def to_all(self, users: int) -> "Statistics":
        """The statistics with a link to each of that many users. The new ones are zero."""
        if len(self.gains) == users:
            return self
        gains = spread(self.gains, self.users, users)
        errors = self.errors.spread(self.users, users)
        covariances = None if self.covariances is None else spread(self.covariances, self.users, users)
        return Statistics(gains, self.spectrum, covariances, errors)

    def on_first(self, active: int, width: int) -> "Statistics":
        """The statistics of the first `active` antennas, followed by silent ones up to `width`.

        A shorter row of antennas has much the same spread of eigenvalues, so the spectrum is thinned evenly.
        """
        if active == width == len(self.spectrum):
            return self
        summed = np.r_[0, np.cumsum(np.sort(self.spectrum))]
        edges = np.linspace(0, len(self.spectrum), active + 1)
        thinned = np.diff(np.interp(edges, np.arange(len(summed)), summed))
        spectrum = np.pad(thinned * active / len(self.spectrum), (0, width - active))
        errors = self.errors.on_first(active, width)
        if self.covariances is None:
            return Statistics(self.gains, spectrum, None, errors, self.links)
        kept = Full(self.covariances).on_first(active, width)
        return Statistics(kept.gains * (width / active), spectrum, kept.full, errors, self.links)

    def without_directions(self) -> "Statistics":
        """Gains and one spectrum, for work that needs many solves. With a covariance for each link, one is slow."""
        if self.covariances is None:
            return self
        summed = np.tensordot(1 / (self.gains + 1e-100), self.covariances, 1)
        return replace(self, spectrum=shared_spectrum(summed), covariances=None)

    @property
    def reported_errors(self) -> Covariances:
        """The errors in as much detail as the rest: beside gains alone, they are gains too."""
        return self.errors.without_directions() if self.covariances is None else self.errors

    def with_errors(self, errors: Covariances) -> "Statistics":
        """The channel's statistics, if these are the estimates'."""
        covariances = None if self.covariances is None else self.covariances + errors.matrices(len(self.spectrum))
        return Statistics(self.gains + errors.gains, self.spectrum, covariances, errors, self.links)

    def of_estimates(self) -> "Statistics":
        """The statistics of the estimates, which have the channel's covariance less the error's."""
        if not self.errors:
            return self
        gains = np.maximum(self.gains - self.errors.gains, 0)
        if self.covariances is None:
            return Statistics(gains, self.spectrum, links=self.links)
        covariances = semidefinite(self.covariances - self.errors.matrices(len(self.spectrum)))
        gains = np.where(gains > 0, Full(covariances).gains, 0)
        return Statistics(gains, self.spectrum, covariances, links=self.links)


def shared_spectrum(summed: Complexes) -> Floats:
    """The spectrum for `Statistics`, from the sum of the links' covariances, each over its own gain."""
    spectrum = np.maximum(np.linalg.eigvalsh(summed), 0) + TINY
    normalised: Floats = spectrum / spectrum.mean()
    return normalised
