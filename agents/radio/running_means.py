"""Channel statistics as running means over CSI, for a channel file's warm-up and for a live agent."""

from collections.abc import Iterator

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats, norm2
from ...common.algebra.leakage import leakage_matrix
from ...common.model.statistics import Statistics, shared_spectrum


class Estimator:
    """Running means over blocks of CSI."""

    def __init__(self, *, covariances: bool) -> None:
        self.slots = 0
        self.heard: Floats = np.zeros(1)
        """(user,): over how many slots each link's means are."""
        self._per_link = covariances
        self._energy: Floats = np.zeros(1)
        """(user,): the sum of ‖h‖²."""
        self._outer: Complexes = np.zeros(1, dtype=complex)
        """Each link's mean of h hᴴ, or without covariances one sum of those for all links."""

    def add(self, csi: Complexes) -> None:
        """Adds csi (slot, user, antenna) at once."""
        for _ in self.adding(np.ascontiguousarray(csi.swapaxes(0, 1)), parts=1):
            pass

    def adding(self, links: Complexes, parts: int, *, gaps: bool = False) -> Iterator[None]:
        """Adds links (user, slot, antenna) step by step, with the users in so many parts.

        With `gaps`, CSI that is zero means that the user has sent no pilot, and does not count.
        """
        users, slots, antennas = links.shape
        before = self.heard
        self.slots += slots
        self.heard = before + (links.any(axis=2).sum(axis=1) if gaps else np.full(users, slots))
        self._energy = self._energy + norm2(links.reshape(users, -1))
        share = 1 / np.maximum(self.heard, 1)
        is_first = self._outer.ndim == 1
        if self._per_link and is_first:
            self._outer = np.empty((users, antennas, antennas), dtype=complex)
        for part in range(parts):
            yield
            some = slice(part * users // parts, (part + 1) * users // parts)
            if self._per_link:
                added = links[some].mT @ (links[some].conj() * share[some, None, None])
                if is_first:
                    self._outer[some] = added
                else:
                    self._outer[some] = self._outer[some] * (before * share)[some, None, None] + added
            else:
                # Each link is divided by its own gain, so that the strongest does not stand for all.
                energy = self._energy[some]
                weights = np.where(energy > 1e-100, 1 / (energy * share[some] + 1e-100), 0)
                self._outer = self._outer + leakage_matrix(links[some].reshape(-1, antennas), weights.repeat(slots))

    def statistics(self) -> Statistics:
        """The statistics so far. Their covariances are no copy, and change with any block that is added later."""
        antennas = self._outer.shape[-1]
        gains = self._energy / (np.maximum(self.heard, 1) * antennas)
        if self._per_link:
            return Statistics(gains, np.ones(antennas), self._outer)
        return Statistics(gains, shared_spectrum(self._outer))

    def going_on_with(self, kept: Bools) -> "Estimator":
        """An estimator that starts anew, but keeps the means of these links."""
        later = Estimator(covariances=self._per_link)
        if kept.any():
            later.heard = np.where(kept, self.heard, 0)
            later._energy = np.where(kept, self._energy, 0)
            later._outer = self._outer.copy()
        return later
