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

_BUSY_BLOCK_VALUES = 2**13
_MOST_BUSY_BLOCK_SLOTS = 6
"""With traffic a block is small, so that little is drawn beyond a busy spell."""
_KEPT_BYTES = 2**28
"""Up to so many bytes of the whole network's channels are kept for the run's next scheme. To draw them anew would make
three schemes on `bursty` a fifth slower."""


class Radio:
    """One BS's radio. Channels are drawn or read a block at a time, however few are asked for."""

    def __init__(self, job: Job, drop: Drop, bs: int) -> None:
        scenario = drop.scenario
        self._job = job
        self._drop = drop.number
        self._source = open_source(job, drop.stations[bs], drop.number)
        if drop.handover is not None:
            self._source = Reordered(self._source, drop.users)
        self._own = scenario.network.own[bs]
        self._bands = scenario.network.bands
        self._own_age_slots = scenario.csi_age_slots
        self._knowledge = cache(partial(knowledge_of, self._source, scenario, bs, drop.number))
        """By the number of active antennas."""

        slot_values = scenario.subbands * scenario.network.total_users * scenario.antennas
        self._block_slots = 1 if drop.live else scenario.block_slots
        if scenario.bursty:
            busy_slots = max(_BUSY_BLOCK_VALUES // slot_values, 1)
            self._block_slots = min(self._block_slots, busy_slots, _MOST_BUSY_BLOCK_SLOTS)
        self._block = range(0)
        self._true: Complexes = np.empty(0, dtype=complex)
        """The true channels of the block."""
        self._known: dict[tuple[int, float], LocalCsi] = {}
        """The CSI of the block, by the antennas and the age."""

        self._kept: dict[range, Complexes] = {}
        self._most_kept = 0
        if len(job.schemes) > 1 and not drop.live:
            block_bytes = np.dtype(complex).itemsize * slot_values * self._block_slots
            self._most_kept = _KEPT_BYTES // (block_bytes * scenario.cells)

        self.sounding: Ints | None = None
        """With sounding on demand, the users who send pilots in this slot. The others' CSI is zero."""
        self._last_sounding: tuple[int, bytes] | None = None
        self._last_knowledge: Knowledge

    def statistics(self) -> Statistics:
        return self._knowledge(self._job.scenario.antennas).statistics()

    def rest_of_block(self, slot: int) -> range:
        block_end = slot - slot % self._block_slots + self._block_slots
        return range(slot, min(block_end, self._job.scenario.simulated_slots))

    def known(self, slots: range, antennas: int, age_slots: float = 0.0) -> LocalCsi:
        """The CSI that a scheme gets, on the first antennas. It is the channel itself, or an estimate of it.

        It is `csi_age_ms` old, and older by `age_slots` if it is to cross the backhaul.
        """
        age_slots += self._own_age_slots
        rows = self._rows(slots)
        if self.sounding is not None:
            true = self._source.read(slots.start, len(slots), age_slots) if age_slots else self._true[rows]
            sounded = np.zeros_like(true)
            sounded[:, self.sounding] = true[:, self.sounding]
            return self._knowledge_among(self.sounding, antennas).of(sounded, slots.start, age_slots)
        if (antennas, age_slots) not in self._known:
            first = self._block.start
            true = self._source.read(first, len(self._block), age_slots) if age_slots else self._true
            self._known[antennas, age_slots] = self._knowledge(antennas).of(true, first, age_slots)
        csi = self._known[antennas, age_slots]
        return LocalCsi(csi.h[rows], self._own, csi.errors)

    def _knowledge_among(self, sounding: Ints, antennas: int) -> Knowledge:
        """What the BS knows when these users send pilots.

        They seldom change from slot to slot, and a new estimator for each slot would make a run a third slower.
        """
        key = (antennas, sounding.tobytes())
        if key != self._last_sounding:
            self._last_knowledge = self._knowledge(antennas).among(sounding)
            self._last_sounding = key
        return self._last_knowledge

    def measurement(self, scheme: str, slots: range, sent: Transmission) -> m.Measurement | m.Amplitudes:
        """What the air carries of these beams on the true channels. Several servers' signals add in amplitude."""
        rows = self._rows(slots)
        state = m.STATES.index(sent.state)
        saved_beams = sent.beams if self._job.save_beams else None
        if self._job.scenario.joint:
            received = (self._true[rows].conj() @ sent.beams.mT)[:, :, None]  # with an axis for a user's antennas
            return m.Amplitudes(scheme, self._drop, slots.start, state, received, sent.power_w, saved_beams)
        signal, interference = received_power(LocalCsi(self._true[rows], self._own), sent.beams)
        return m.Measurement(
            scheme, self._drop, slots.start, state, signal, interference, sent.power_w, saved_beams, sent.active
        )

    def _rows(self, slots: range) -> slice:
        """Where these slots lie in the block, which is first read if need be. A slot has a row for each subband."""
        in_block = self._block.start <= slots.start and slots.stop <= self._block.stop
        if not in_block:
            self._read_block(slots)
        first = slots.start - self._block.start
        return slice(first * self._bands.count, (first + len(slots)) * self._bands.count)

    def _read_block(self, slots: range) -> None:
        start = slots.start - slots.start % self._block_slots
        end = max(self.rest_of_block(start).stop, slots.stop)
        self._block = range(start, end)
        self._known = {}
        if self._block in self._kept:
            self._true = self._kept[self._block]
            return
        self._true = self._source.read(start, end - start)
        if len(self._kept) < self._most_kept:
            self._kept[self._block] = self._true
