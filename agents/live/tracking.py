"""Channel statistics estimated from local CSI, and the test of whether they have drifted."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats, norm2
from ...common.algebra.covariances import ZERO, Covariances
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ..radio.running_means import Estimator

log = logging.getLogger("joulebeam")

_BUFFER_VALUES = 2**15
"""Slots are summed in batches of this many values."""
_WITH_COVARIANCES = 2**13
"""Batches are smaller where each link has a covariance, since a value then costs more."""
_STEP_PRODUCTS = 2**12
"""A batch is summed in steps of at least this many products."""
_FEW_SAMPLES = 10
"""A window with fewer independent samples of the fading gets a warning."""
_ENOUGH_SAMPLES = 40
"""Windows are joined until they have so many, so that fading is not taken for drift."""
_MOST_WINDOWS = 100
"""No more than these are joined, so that an estimate comes however slow the fading is."""
_STILL = 0.02
"""With fewer new independent samples than this in a window, the channel stands still, and any change is a real one."""


class _Coherence:
    """How many independent samples of the fading some slots have given, from the likeness of neighbouring slots."""

    def __init__(self) -> None:
        self._last: Complexes | None = None
        self.restart()

    def restart(self) -> None:
        self._steps = 0
        self._products: Complexes = np.zeros(1, dtype=complex)
        self._energy: Floats = np.zeros(1)

    def adding(self, links: Complexes, *, gaps: bool) -> Iterator[None]:
        """Adds links (user, slot, antenna) of one subband, step by step."""
        chain = links if self._last is None else np.concatenate([self._last, links], axis=1)
        self._steps += chain.shape[1] - 1
        self._last = links[:, -1:]
        earlier = chain[:, :-1]
        later = chain[:, 1:]
        if gaps:
            both = earlier.any(axis=2, keepdims=True) & later.any(axis=2, keepdims=True)
            earlier = np.where(both, earlier, 0)
            later = np.where(both, later, 0)
        earlier = earlier.reshape(len(chain), -1)
        later = later.reshape(len(chain), -1)
        yield
        self._products = self._products + np.vecdot(earlier, later)
        yield
        self._energy = self._energy + (np.vecdot(earlier, earlier) + np.vecdot(later, later)).real / 2

    def new_samples(self) -> float:
        """For the median link. Jakes' autocorrelation after one slot is 1 − (πf)², and it renews 2f times a slot."""
        links = zip(self._products.tolist(), self._energy.tolist(), strict=True)
        unlike = [max(1 - abs(product) / energy, 0) ** 0.5 for product, energy in links if energy > 0]
        return float(2 * self._steps * median(unlike or [0]) / np.pi)


class _Comparison:
    """Levels as reported and as they are now: each link's gain, and its covariance along the reported one."""

    def __init__(self, reported: Statistics, latest: Statistics) -> None:
        self.reported = reported
        self.latest = latest
        self._levels = list(zip(reported.gains.tolist(), latest.gains.tolist(), strict=True))
        self.steps = self._projecting()

    def levels(self) -> list[tuple[float, float]]:
        for _ in self.steps:  # those that are still to be done
            pass
        return self._levels

    def _projecting(self) -> Iterator[None]:
        if self.reported.covariances is None or self.latest.covariances is None:
            return
        old, new = (each.reshape(len(each), -1) for each in (self.reported.covariances, self.latest.covariances))
        links = max(_STEP_PRODUCTS // old.shape[1], 1)
        for first in range(0, len(old), links):
            yield
            then = old[first : first + links]
            now = new[first : first + links]
            size = np.sqrt(norm2(then)) + 1e-100
            self._levels += zip(size.tolist(), (np.vecdot(then, now).real / size).tolist(), strict=True)
        yield


class Tracker:
    """Estimates the statistics over one window of slots after another.

    Where a window spans few coherence times, its estimate is mostly fading. So after the first, windows are
    joined until they have seen enough of it.

    With sounding on demand, a link counts only in the slots in which its user sends a pilot. Its first estimate comes
    with the window in which it is first heard, and it keeps each until it has been heard for long enough.

    Summing a batch at once would make one call many times slower than the others. So each call does one small step of
    the work that waits, and an estimate comes some slots after its window. Only the first comes at once.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self._bs = bs
        self._subbands = scenario.subbands
        self._least_ratio = 10 ** (-scenario.drift_threshold_db / 10)
        self._window = scenario.statistics_slots * scenario.subbands
        self._per_link = scenario.statistics_from(self._window, live=True) == "covariance"
        wanted_samples = max(_ENOUGH_SAMPLES, 2 * scenario.antennas) if self._per_link else _ENOUGH_SAMPLES
        self._enough = min(wanted_samples, (scenario.statistics_slots - 1) / 2)
        # A link that stays 10 dB under the noise at full power may drift as it likes.
        self._floor = 0.1 / (scenario.antennas * scenario.network.max_power_w[bs])
        users = sum(scenario.users)
        antennas = scenario.antennas
        self._shape = users, antennas
        values = _WITH_COVARIANCES if self._per_link else _BUFFER_VALUES
        self._batch_rows = max(values // (self._subbands * users * antennas), 1) * self._subbands
        self._buffered = self._rows = 0
        self._buffer = self._new_buffer()
        self._batches: deque[Iterator[Statistics | None]] = deque()
        self._estimator = Estimator(covariances=self._per_link)
        self._coherence = _Coherence()
        self._comparison: _Comparison | None = None
        self._latest: Statistics | None = None
        self._samples = 0.0
        self._warned = False
        self._gaps = scenario.sounding == "on_demand"
        """CSI that is zero means that its user has sent no pilot."""

    def add(self, csi: Complexes, errors: Covariances = ZERO, *, queues: bool = False) -> Statistics | None:
        """Take one slot (subband, user, antenna). Returns the statistics when an estimate is complete.

        Where csi is an estimate, those are the channel's: the estimates' with the latest errors added.
        From the first slot with `queues` on, CSI that is zero means that its user has sent no pilot.
        """
        self._gaps |= queues
        self._buffer[:, self._buffered : self._buffered + self._subbands] = csi.reshape(-1, *self._shape).swapaxes(0, 1)
        self._buffered += self._subbands
        self._rows += self._subbands
        if self._buffered == self._buffer.shape[1]:
            self._batches.append(self._summing(self._buffer, errors))
            self._buffer = self._new_buffer()
            self._buffered = 0
        # One step for each batch that waits, so that the work keeps up however short the batches are.
        steps = len(self._batches)
        ends_first_window = self._rows == self._window
        latest = None
        while self._batches and (steps > 0 or ends_first_window):
            steps -= 1
            try:
                latest = next(self._batches[0]) or latest
            except StopIteration:
                self._batches.popleft()
        return latest

    def _new_buffer(self) -> Complexes:
        """(user, slot and subband, antenna), for a batch that ends with its window at the latest."""
        users, antennas = self._shape
        left_of_window = self._window - self._rows % self._window
        return np.empty((users, min(self._batch_rows, left_of_window), antennas), complex)

    def _summing(self, batch: Complexes, errors: Covariances) -> Iterator[Statistics | None]:
        """The steps that one batch needs. The last gives the statistics, if they are complete."""
        users, _, antennas = batch.shape
        yield None
        parts = min(1 + batch.size * antennas // _STEP_PRODUCTS, users, self._batch_rows)
        yield from self._estimator.adding(batch, parts, gaps=self._gaps)
        yield None
        yield from self._coherence.adding(batch[:, :: self._subbands], gaps=self._gaps)
        windows, beyond = divmod(self._estimator.slots, self._window)
        if beyond:
            return
        yield None
        estimator = self._estimator
        before = self._latest
        if self._has_seen_enough(windows):
            ripe = estimator.heard >= estimator.slots  # the links that have been heard for long enough
            self._estimator = estimator.going_on_with(~ripe)
            self._samples = 0.0
        else:
            ripe = np.zeros(users, dtype=bool)
        taken = ripe
        if before is not None and self._gaps:
            first_heard = (estimator.heard > 0) & (before.gains == 0)
            taken = ripe | first_heard
        if before is not None and not taken.any():
            return
        yield None
        statistics = estimator.statistics()
        if errors:
            statistics = statistics.with_errors(errors)
        if before is not None and not ripe.all():
            statistics = _merged(before, statistics, taken)
        self._latest = statistics
        yield None
        if self._comparison is not None:
            # The caller is likely to compare these with the same report as it did the last ones.
            self._comparison = _Comparison(self._comparison.reported, statistics)
            yield from self._comparison.steps
        yield statistics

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
        return self._latest is None or self._samples >= self._enough or samples < _STILL or windows >= _MOST_WINDOWS

    def drifted(self, reported: Statistics, latest: Statistics) -> bool:
        """Whether any link's gain has moved past the threshold, or has left the reported directions."""
        known = self._comparison
        if known is None or known.reported is not reported or known.latest is not latest:
            known = self._comparison = _Comparison(reported, latest)
        floor = self._floor
        least = self._least_ratio
        return any(min(each) + floor < least * (max(each) + floor) for each in known.levels())


def _merged(old: Statistics, new: Statistics, taken: Bools) -> Statistics:
    """The new estimates of these links, and the old ones of the others."""
    covariances = None
    if old.covariances is not None and new.covariances is not None:
        covariances = np.where(taken[:, None, None], new.covariances, old.covariances)
    return replace(new, gains=np.where(taken, new.gains, old.gains), covariances=covariances)
