"""One base station's links in one drop: their true channels, what the BS knows of them, and what its beams do."""

from functools import cache, partial

import numpy as np

from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes, norm2
from ...common.job import Job
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from ..station import Transmission
from .estimation import knowledge_of
from .sources import open_source


class Radio:
    """Channels are drawn or read `block_slots` at a time, however few are asked for."""

    def __init__(self, job: Job, bs: int, drop: int, block_slots: int | None = None) -> None:
        self._job, self._drop, self._source = job, drop, open_source(job, bs, drop)
        self._own, self._bands = job.scenario.network.own[bs], job.scenario.network.bands
        self._block_slots = block_slots or job.scenario.block_slots
        self._knowledge = cache(partial(knowledge_of, self._source, job.scenario, bs, drop))
        self._block = range(0)
        self._true: Complexes = np.empty(0, dtype=complex)
        self._known: dict[tuple[int, float], LocalCsi] = {}
        """Of the block, by the antennas and the age."""

    def statistics(self) -> Statistics:
        return self._knowledge(self._job.scenario.antennas).statistics()

    def known(self, slots: range, antennas: int, age_slots: float = 0.0) -> LocalCsi:
        """The CSI that a scheme gets, on the first antennas. It is the channel itself, or an estimate of it."""
        rows = self._rows(slots)
        if (antennas, age_slots) not in self._known:
            first = self._block.start
            true = self._source.read(first, len(self._block), age_slots) if age_slots else self._true
            self._known[antennas, age_slots] = self._knowledge(antennas).of(true, first, age_slots)
        csi = self._known[antennas, age_slots]
        return LocalCsi(csi.h[rows], self._own, csi.errors)

    def measurement(self, scheme: str, slots: range, sent: Transmission) -> m.Measurement:
        """What the air carries of these beams on the true channels."""
        rows = self._rows(slots)
        signal, interference = received_power(LocalCsi(self._true[rows], self._own), sent.beams)
        state, kept = m.STATES.index(sent.state), sent.beams if self._job.save_beams else None
        return m.Measurement(
            scheme, self._drop, slots.start, state, signal, interference, norm2(sent.beams), kept, sent.active
        )

    def _rows(self, slots: range) -> slice:
        """Where these slots lie in the block, which is first read if need be. A slot has a row for each subband."""
        if not (self._block.start <= slots.start and slots.stop <= self._block.stop):
            end = min(slots.start + self._block_slots, max(self._job.scenario.slots, slots.stop))
            self._block, self._known = range(slots.start, end), {}
            self._true = self._source.read(slots.start, len(self._block))
        first, rows = slots.start - self._block.start, self._bands.count
        return slice(first * rows, (first + len(slots)) * rows)
