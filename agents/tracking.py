"""Channel statistics estimated from local CSI, and the test of whether they have drifted."""

import logging

import numpy as np

from ..common.algebra.covariances import ZERO, Covariances
from ..common.algebra.leakage import leakage_matrix
from ..common.arrays import TINY, Complexes, Floats, norm2
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics, shared_spectrum

log = logging.getLogger("joulebeam")

_BUFFER_VALUES, _WITH_COVARIANCES = 2**15, 2**13
"""Slots are summed in batches of this many values, and the call that sums one must still fit its slot."""
_FEW_SAMPLES, _ENOUGH_SAMPLES, _MOST_WINDOWS = 10, 40, 100
_STILL = 0.02
"""With fewer new independent samples than this in a window, the channel stands still, and any change is a real one."""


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


class _Coherence:
    """How many independent samples of the fading some slots have given, from the likeness of neighbouring slots."""

    def __init__(self) -> None:
        self._last: Complexes | None = None
        self.restart()

    def restart(self) -> None:
        self._steps, self._sums = 0, np.zeros((2, 1), dtype=complex)

    def add(self, csi: Complexes) -> None:
        """csi: (slot, user, antenna), of one subband."""
        chain = csi if self._last is None else np.concatenate([self._last, csi])
        energy = norm2(chain)
        products = np.vecdot(chain[:-1], chain[1:]).sum(axis=0)
        self._sums = self._sums + np.stack([products, (energy[:-1] + energy[1:]).sum(axis=0) / 2])
        self._steps, self._last = self._steps + len(chain) - 1, csi[-1:].copy()

    def new_samples(self) -> float:
        """For the median link. Jakes' autocorrelation after one slot is 1 − (πf)², and it renews 2f times a slot."""
        products, energy = np.abs(self._sums[:, self._sums[1].real > 0])
        if not len(energy):
            return 0.0
        return float(np.median(2 * self._steps * np.sqrt(np.maximum(1 - products / energy, 0)) / np.pi))


class Tracker:
    """Estimates the statistics over one window of slots after another.

    Where a window spans few coherence times, its estimate is mostly fading. So after the first, windows are
    joined until they have seen enough of it.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self._bs, self._threshold_db, self._subbands = bs, scenario.drift_threshold_db, scenario.subbands
        self._window = scenario.statistics_slots * scenario.subbands
        self._per_link = scenario.statistics_from(self._window) == "covariance"
        self._enough = min(
            max(_ENOUGH_SAMPLES, 2 * scenario.antennas * self._per_link), (scenario.statistics_slots - 1) / 2
        )
        # A link that stays 10 dB under the noise at full power may drift as it likes.
        self._floor = 0.1 / (scenario.antennas * scenario.network.max_power_w[bs])
        shape = sum(scenario.users), scenario.antennas
        values = _WITH_COVARIANCES if self._per_link else _BUFFER_VALUES
        slots = max(values // (self._subbands * shape[0] * shape[1]), 1)
        self._buffer = np.empty((slots * self._subbands, *shape), dtype=complex)
        self._buffered = 0
        self._estimator, self._coherence = Estimator(covariances=self._per_link), _Coherence()
        self._samples, self._first, self._warned = 0.0, True, False

    def add(self, csi: Complexes, errors: Covariances = ZERO) -> Statistics | None:
        """Take one slot (subband, user, antenna). Returns the statistics when an estimate is complete.

        Where csi is an estimate, those are the channel's: the estimates' with the latest errors added.
        """
        self._buffer[self._buffered : self._buffered + self._subbands] = csi
        self._buffered += self._subbands
        windows, beyond = divmod(self._estimator.slots + self._buffered, self._window)
        if not beyond or self._buffered == len(self._buffer):
            self._estimator.add(self._buffer[: self._buffered])
            self._coherence.add(self._buffer[: self._buffered : self._subbands])
            self._buffered = 0
        if beyond or not self._has_seen_enough(windows):
            return None
        estimator, self._estimator = self._estimator, Estimator(covariances=self._per_link)
        self._samples, self._first = 0.0, False
        return estimator.statistics().with_errors(errors)

    def _has_seen_enough(self, windows: int) -> bool:
        samples = self._coherence.new_samples()
        self._coherence.restart()
        self._samples += samples
        if samples < min(_FEW_SAMPLES, self._enough) and not self._warned:
            self._warned = True
            exposed = ", and its covariances give the channels' directions away" if self._per_link else ""
            log.warning(
                "bs %d: statistics_slots spans about %.1f coherence times, so reports are mostly fading%s: raise it",
                self._bs,
                samples,
                exposed,
            )
        return self._first or self._samples >= self._enough or samples < _STILL or windows >= _MOST_WINDOWS

    def drifted(self, reported: Statistics, latest: Statistics) -> bool:
        """Whether any link's gain has moved past the threshold, or has left the reported directions."""
        ratios = [(latest.gains + self._floor) / (reported.gains + self._floor)]
        if reported.covariances is not None and latest.covariances is not None:
            old, new = (each.reshape(len(each), -1) for each in (reported.covariances, latest.covariances))
            size = np.sqrt(norm2(old)) + 1e-100
            ratios.append((np.vecdot(old, new).real / size + self._floor) / (size + self._floor))
        return bool(np.abs(10 * np.log10(np.maximum(ratios, TINY))).max() > self._threshold_db)
