"""One base station's links in one drop: their true channels, what the BS knows of them, and what its beams do."""

from functools import cache, lru_cache, partial

from ..common.algebra.beams import received_power
from ..common.algebra.csi import LocalCsi
from ..common.arrays import Complexes, norm2
from ..common.job import Job
from ..common.model.statistics import Statistics
from ..common.wire import messages as m
from .estimation import knowledge_of
from .sources import open_source
from .station import Transmission


class Radio:
    """Channels are drawn or read `block_slots` at a time, however few are asked for."""

    def __init__(self, job: Job, bs: int, drop: int, block_slots: int | None = None) -> None:
        self._job, self._drop, self._source = job, drop, open_source(job, bs, drop)
        self._own, self._bands = job.scenario.network.own[bs], job.scenario.network.bands
        self._block_slots = block_slots or job.scenario.block_slots
        self._knowledge = cache(partial(knowledge_of, self._source, job.scenario, bs, drop))
        self._true_block, self._known_block = lru_cache(1)(self._read), lru_cache(2)(self._estimate)

    def statistics(self) -> Statistics:
        return self._knowledge(self._job.scenario.antennas).statistics()

    def known(self, slots: range, antennas: int, age_slots: float = 0.0) -> LocalCsi:
        """The CSI that a scheme gets, on the first antennas. It is the channel itself, or an estimate of it."""
        block, rows = self._place(slots)
        csi = self._known_block(block, antennas, age_slots)
        return LocalCsi(csi.h[rows], self._own, csi.errors)

    def measurement(self, scheme: str, slots: range, sent: Transmission) -> m.Measurement:
        """What the air carries of these beams on the true channels."""
        block, rows = self._place(slots)
        signal, interference = received_power(LocalCsi(self._true_block(block)[rows], self._own), sent.beams)
        state, kept = m.STATES.index(sent.state), sent.beams if self._job.save_beams else None
        return m.Measurement(
            scheme, self._drop, slots.start, state, signal, interference, norm2(sent.beams), kept, sent.active
        )

    def _place(self, slots: range) -> tuple[range, slice]:
        """The block that holds these slots, and their rows in it."""
        first, subbands = slots.start - slots.start % self._block_slots, self._bands.count
        end = min(first + self._block_slots, max(self._job.scenario.slots, slots.stop))
        return range(first, end), slice((slots.start - first) * subbands, (slots.stop - first) * subbands)

    def _read(self, block: range) -> Complexes:
        return self._source.read(block.start, len(block))

    def _estimate(self, block: range, antennas: int, age_slots: float) -> LocalCsi:
        true = self._source.read(block.start, len(block), age_slots) if age_slots else self._true_block(block)
        return self._knowledge(antennas).of(true, block.start, age_slots)
