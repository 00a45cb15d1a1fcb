"""Where an agent's local CSI comes from. A source only ever holds the links of its own BS."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ...common.algebra.arrays import Complexes, Ints
from ...common.algebra.covariances import Covariances, Full, White
from ...common.files.channels.reader import ChannelReader
from ...common.model.shrinkage import shrunk_covariances
from ...common.model.statistics import Statistics
from ...common.radio.fading import whole_slots
from ...common.radio.placement import place_users
from ...common.radio.propagation import Links, links
from ...common.radio.scattering import FadingLinks
from ...common.run.job import Job
from .running_means import Estimator


class Source(Protocol):
    def statistics(self) -> Statistics: ...

    def covariances(self) -> Covariances:
        """Each link's, as an estimator from pilots is to take them."""

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        """CSI (slot and subband, user, antenna) in noise units, as it was `age_slots` before each scored slot."""


class ModelSource:
    """Fading on path gains from positions or from a table. Its statistics are known exactly."""

    def __init__(self, job: Job, bs: int, drop: int) -> None:
        scenario = job.scenario
        if job.gains is not None:
            gains = np.array(job.gains[bs])
            own = Links(gains, azimuth=np.zeros(len(gains)), line_of_sight=np.zeros(len(gains), dtype=bool))
        else:
            layout, users = place_users(scenario, drop)
            own = links(scenario, layout, bs, users, drop)
        self._links = FadingLinks(scenario, bs, drop, own)
        self._covariances = scenario.statistics == "covariance"

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        return self._links.read(first, count, age_slots)

    def statistics(self) -> Statistics:
        return self._links.statistics(covariances=self._covariances)

    def covariances(self) -> Covariances:
        statistics = self._links.statistics(covariances=not self._links.white)
        return White(statistics.gains) if statistics.covariances is None else Full(statistics.covariances)


class FileSource:
    """This BS's slice of a channel file. Statistics come from the warm-up, or else from the first slot."""

    def __init__(self, job: Job, bs: int) -> None:
        assert job.channels is not None
        self._job = job
        self._file = job.channels
        self._reader = ChannelReader(job.channels, bs)
        self._scale = job.channels.power_scale(job.scenario.noise_w) ** 0.5
        self._ahead = self._reader.block_slots
        self._start = 0
        self._held = np.empty(0, dtype=complex)
        """(slot, subband, user, antenna): the slots from `_start` on, which were last read from the file."""

    def statistics(self) -> Statistics:
        per_link = self._job.scenario.statistics == "covariance"
        return self._estimated(0, max(self._job.samples, 1), covariances=per_link)

    def covariances(self) -> Covariances:
        samples = self._job.samples
        if samples == 1:
            return White(self._estimated(0, samples, covariances=False).gains)
        whole = self._sample_covariances(0, samples)
        first_half = self._sample_covariances(0, samples // 2)
        second_half = self._sample_covariances(samples // 2, samples)
        return Full(shrunk_covariances(whole, first_half, second_half))

    def _sample_covariances(self, start: int, end: int) -> Complexes:
        return np.asarray(self._estimated(start, end, covariances=True).covariances)

    def _estimated(self, start: int, end: int, covariances: bool) -> Statistics:
        estimator = Estimator(covariances=covariances)
        for first in range(start, end, self._ahead):
            estimator.add(self._take(np.arange(first, min(first + self._ahead, end))))
        return estimator.statistics()

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        slots = self._job.warmup + first + np.arange(count)
        return self._take(self._file.earlier(slots, whole_slots(age_slots)))

    def _take(self, slots: Ints) -> Complexes:
        """These slots of the file, in noise units and with y = hᴴv."""
        first = int(slots.min())
        end = int(slots.max()) + 1
        if first < self._start or end > self._start + len(self._held):
            count = min(max(end - first, self._ahead), self._file.size("slot") - first)
            self._held = self._job.scenario.network.bands.by_slot(self._reader.read(first, count))
            self._start = first
        rows = self._held[slots - self._start].reshape(-1, *self._held.shape[2:])
        return np.ascontiguousarray(rows.conj() * self._scale)


class Reordered:
    """The same links, with the users in the order of a drop in which some have been handed over."""

    def __init__(self, source: Source, users: Ints) -> None:
        self._source = source
        self._users = users

    def statistics(self) -> Statistics:
        return replace(self._source.statistics().only(self._users), links=None)

    def covariances(self) -> Covariances:
        return self._source.covariances()[self._users]

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        return self._source.read(first, count, age_slots).take(self._users, axis=1)


def open_source(job: Job, bs: int, drop: int) -> Source:
    return ModelSource(job, bs, drop) if job.channels is None else FileSource(job, bs)
