"""One base station's links in one drop: their true channels, what the BS knows of them, and what its beams do."""

from functools import cache, partial

import numpy as np

from ...common.algebra.arrays import Complexes, Ints
from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.wire import messages as m
from ..station import Transmission
from .estimation import Knowledge, knowledge_of
from .sources import Reordered, open_source

_BUSY_BLOCK_VALUES, _MOST_BUSY_BLOCK_SLOTS = 2**13, 6
"""With traffic a block is small, so that little is drawn beyond a busy spell."""
_KEPT_BYTES = 2**28
"""Of the whole network's channels, which the schemes of a run share."""


class Radio:
    """Channels are drawn or read a block at a time, however few are asked for."""

    def __init__(self, job: Job, drop: Drop, bs: int) -> None:
        scenario = drop.scenario
        self._job, self._drop, self._source = job, drop.number, open_source(job, drop.stations[bs], drop.number)
        if drop.handover is not None:
            self._source = Reordered(self._source, drop.users)
        self._own, self._bands = scenario.network.own[bs], scenario.network.bands
        values = scenario.subbands * scenario.network.total_users * scenario.antennas
        self._block_slots = 1 if drop.live else scenario.block_slots
        if scenario.bursty:
            self._block_slots = min(self._block_slots, max(_BUSY_BLOCK_VALUES // values, 1), _MOST_BUSY_BLOCK_SLOTS)
        self._kept: dict[range, Complexes] = {}
        shared = len(job.schemes) > 1 and not drop.live
        self._most_kept = shared * _KEPT_BYTES // (16 * values * self._block_slots * scenario.cells)
        self._knowledge = cache(partial(knowledge_of, self._source, scenario, bs, drop.number))
        self.sounding: Ints | None = None
        """With sounding on demand, the users who send pilots in this slot. The others' CSI is zero."""
        self._among: tuple[tuple[int, bytes], Knowledge] | None = None
        self._block = range(0)
        self._true: Complexes = np.empty(0, dtype=complex)
        self._known: dict[tuple[int, float], LocalCsi] = {}
        """Of the block, by the antennas and the age."""

    def statistics(self) -> Statistics:
        return self._knowledge(self._job.scenario.antennas).statistics()

    def rest_of_block(self, slot: int) -> range:
        return range(slot, min(slot - slot % self._block_slots + self._block_slots, self._job.scenario.simulated_slots))

    def known(self, slots: range, antennas: int, age_slots: float = 0.0) -> LocalCsi:
        """The CSI that a scheme gets, on the first antennas. It is the channel itself, or an estimate of it."""
        rows = self._rows(slots)
        if self.sounding is not None:
            true = self._source.read(slots.start, len(slots), age_slots) if age_slots else self._true[rows]
            sounded = np.zeros_like(true)
            sounded[:, self.sounding] = true[:, self.sounding]
            if self._among is None or self._among[0] != (antennas, self.sounding.tobytes()):
                self._among = (antennas, self.sounding.tobytes()), self._knowledge(antennas).among(self.sounding)
            return self._among[1].of(sounded, slots.start, age_slots)
        if (antennas, age_slots) not in self._known:
            first = self._block.start
            true = self._source.read(first, len(self._block), age_slots) if age_slots else self._true
            self._known[antennas, age_slots] = self._knowledge(antennas).of(true, first, age_slots)
        csi = self._known[antennas, age_slots]
        return LocalCsi(csi.h[rows], self._own, csi.errors)

    def measurement(self, scheme: str, slots: range, sent: Transmission) -> m.Measurement | m.Amplitudes:
        """What the air carries of these beams on the true channels. Several servers' signals add in amplitude."""
        rows = self._rows(slots)
        state, kept = m.STATES.index(sent.state), sent.beams if self._job.save_beams else None
        if self._job.scenario.joint:
            received = (self._true[rows].conj() @ sent.beams.mT)[:, :, None]  # with an axis for a user's antennas
            return m.Amplitudes(scheme, self._drop, slots.start, state, received, sent.power_w, kept)
        signal, interference = received_power(LocalCsi(self._true[rows], self._own), sent.beams)
        return m.Measurement(
            scheme, self._drop, slots.start, state, signal, interference, sent.power_w, kept, sent.active
        )

    def _rows(self, slots: range) -> slice:
        """Where these slots lie in the block, which is first read if need be. A slot has a row for each subband."""
        if not (self._block.start <= slots.start and slots.stop <= self._block.stop):
            start = slots.start - slots.start % self._block_slots
            end = max(self.rest_of_block(start).stop, slots.stop)
            self._block, self._known = range(start, end), {}
            kept = self._kept.get(self._block)
            self._true = self._source.read(start, end - start) if kept is None else kept
            if len(self._kept) < self._most_kept:
                self._kept[self._block] = self._true
        first, rows = slots.start - self._block.start, self._bands.count
        return slice(first * rows, (first + len(slots)) * rows)
