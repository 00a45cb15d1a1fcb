"""Channel statistics as running means over CSI, for a channel file's warm-up and for a live agent."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...common.algebra.leakage import leakage_matrix
from ...common.arrays import Complexes, Floats, norm2
from ...common.model.statistics import Statistics, shared_spectrum


class Estimator:
    """Running means over blocks of CSI."""

    def __init__(self, *, covariances: bool) -> None:
        self.slots = 0
        self._per_link = covariances
        self._energy: Floats = np.zeros(1)
        self._outer: Complexes = np.zeros(1, dtype=complex)

    def add(self, csi: Complexes) -> None:
        """csi: (slot, user, antenna)"""
        deque(self.adding(np.ascontiguousarray(csi.swapaxes(0, 1)), 1), maxlen=0)

    def adding(self, links: Complexes, parts: int) -> Iterator[None]:
        """Adds links (user, slot, antenna) step by step, with the users in so many parts."""
        users, slots, antennas = links.shape
        before, self.slots = self.slots, self.slots + slots
        self._energy = self._energy + norm2(links.reshape(users, -1))
        if self._per_link and not before:
            self._outer = np.empty((users, antennas, antennas), dtype=complex)
        for part in range(parts):
            yield
            some = slice(part * users // parts, (part + 1) * users // parts)
            if self._per_link:
                added = links[some].mT @ (links[some].conj() * (1 / self.slots))
                self._outer[some] = self._outer[some] * (before / self.slots) + added if before else added
            else:
                # Each link is divided by its own gain, so that the strongest does not stand for all.
                weights = (self._energy[some] > 1e-100) / (self._energy[some] / self.slots + 1e-100)
                self._outer = self._outer + leakage_matrix(links[some].reshape(-1, antennas), weights.repeat(slots))

    def statistics(self) -> Statistics:
        """Its covariances are this estimator's own, and follow any block that is added later."""
        antennas = self._outer.shape[-1]
        gains = self._energy / (self.slots * antennas)
        if self._per_link:
            return Statistics(gains, np.ones(antennas), self._outer)
        return Statistics(gains, shared_spectrum(self._outer))
