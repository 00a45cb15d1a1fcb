"""Channel statistics estimated from local CSI, and the test of whether they have drifted."""

import numpy as np

from ..common.algebra.beams import leakage_matrix
from ..common.algebra.uncertainty import Errors
from ..common.arrays import TINY, Complexes, Floats, norm2
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics, shared_spectrum

_BUFFER_VALUES = 2**15


class Estimator:
    """Running sums over blocks of CSI (slot, user, antenna)."""

    def __init__(self, *, covariances: bool) -> None:
        self.slots = 0
        self._per_link = covariances
        self._energy: Floats = np.zeros(1)
        self._outer: Complexes = np.zeros(1, dtype=complex)

    def add(self, csi: Complexes) -> None:
        self.slots += len(csi)
        self._energy = self._energy + norm2(csi).sum(axis=0)
        if self._per_link:
            self._outer = self._outer + leakage_matrix(csi.swapaxes(0, 1), np.ones(len(csi)))
        else:
            # Each link is divided by its own gain, so that the strongest does not stand for all.
            weights = np.tile((self._energy > 1e-100) / (self._energy / self.slots + 1e-100), len(csi))
            self._outer = self._outer + leakage_matrix(csi.reshape(-1, csi.shape[-1]), weights)

    def statistics(self) -> Statistics:
        antennas = self._outer.shape[-1]
        gains = self._energy / (self.slots * antennas)
        if self._per_link:
            return Statistics(gains, np.ones(antennas), self._outer / self.slots)
        return Statistics(gains, shared_spectrum(self._outer))


class Tracker:
    """Estimates the statistics over one window of slots after another."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self._window, self._threshold_db = scenario.statistics_slots * scenario.subbands, scenario.drift_threshold_db
        self._per_link = scenario.statistics_from(self._window) == "covariance"
        # A link that stays 10 dB under the noise at full power may drift as it likes.
        self._floor = 0.1 / (scenario.antennas * scenario.network.max_power_w[bs])
        shape = sum(scenario.users), scenario.antennas
        self._subbands = scenario.subbands
        slots = max(_BUFFER_VALUES // (self._subbands * shape[0] * shape[1]), 1)
        self._buffer = np.empty((slots * self._subbands, *shape), dtype=complex)
        self._buffered = 0
        self._estimator = Estimator(covariances=self._per_link)

    def add(self, csi: Complexes, errors: Errors | None = None) -> Statistics | None:
        """Take one slot (subband, user, antenna). Returns the statistics of a window when it is complete.

        Where csi is an estimate, those are the channel's: the estimates' with the latest errors added.
        """
        self._buffer[self._buffered : self._buffered + self._subbands] = csi
        self._buffered += self._subbands
        complete = self._estimator.slots + self._buffered == self._window
        if complete or self._buffered == len(self._buffer):
            self._estimator.add(self._buffer[: self._buffered])
            self._buffered = 0
        if not complete:
            return None
        estimator, self._estimator = self._estimator, Estimator(covariances=self._per_link)
        return estimator.statistics().with_errors(errors)

    def drifted(self, reported: Statistics, latest: Statistics) -> bool:
        """Whether any link's gain has moved past the threshold, or has left the reported directions."""
        ratios = [(latest.gains + self._floor) / (reported.gains + self._floor)]
        if reported.covariances is not None and latest.covariances is not None:
            old, new = (each.reshape(len(each), -1) for each in (reported.covariances, latest.covariances))
            size = np.sqrt(norm2(old)) + 1e-100
            ratios.append((np.vecdot(old, new).real / size + self._floor) / (size + self._floor))
        return bool(np.abs(10 * np.log10(np.maximum(ratios, TINY))).max() > self._threshold_db)
