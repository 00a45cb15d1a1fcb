"""A BS's links under traffic, where it needs them only in its busy slots."""

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.arrays import Ints
from ...common.job import Job
from ..radio.estimation import Knowledge
from ..radio.links import Radio

_BLOCK_SLOTS = 6
"""Few enough that little is drawn past the end of a busy spell."""


class BurstyRadio(Radio):
    def __init__(self, job: Job, bs: int, drop: int) -> None:
        super().__init__(job, bs, drop, min(_BLOCK_SLOTS, job.scenario.block_slots))
        self.sounding: Ints | None = None
        """With sounding on demand, the users who send pilots in this slot. The others' CSI is zero."""
        self._among: tuple[tuple[int, bytes], Knowledge] | None = None

    def known(self, slots: range, antennas: int, age_slots: float = 0.0) -> LocalCsi:
        if self.sounding is None:
            return super().known(slots, antennas, age_slots)
        rows = self._rows(slots)
        true = self._source.read(slots.start, len(slots), age_slots) if age_slots else self._true[rows]
        sounded = np.zeros_like(true)
        sounded[:, self.sounding] = true[:, self.sounding]
        if self._among is None or self._among[0] != (antennas, self.sounding.tobytes()):
            self._among = (antennas, self.sounding.tobytes()), self._knowledge(antennas).among(self.sounding)
        return self._among[1].of(sounded, slots.start, age_slots)
