"""`mrt`, `zf` and `vsinr`: textbook beams at full power for the users who wait, with nothing on the backhaul."""

from collections.abc import Callable

import numpy as np

from ...common.algebra.arrays import Complexes
from ...common.algebra.beams import mrt, vsinr, zf
from ...common.algebra.csi import LocalCsi
from ...common.run.drop import Drop
from .side import AgentSide, Aside

Formula = Callable[[LocalCsi, float], Complexes]
CLOSED_FORMS: dict[str, Formula] = {"mrt": mrt, "zf": zf, "vsinr": vsinr}


class ClosedForm(AgentSide):
    memoryless = True

    def __init__(self, drop: Drop, bs: int, aside: Aside, formula: Formula) -> None:
        super().__init__(drop, bs, aside)
        self._formula = formula

    def beams(self, csi: LocalCsi) -> Complexes:
        if self.slots.full_buffer:
            return self._formula(self.for_cluster(csi), self.limit_w)
        waiting, first, beams = self.slots.waiting, self.own.start, np.zeros(csi.own_h.shape, dtype=complex)
        kept = np.ones(csi.h.shape[1], dtype=bool)
        kept[self.own] = waiting
        without_idle = LocalCsi(csi.h.compress(kept, axis=1), slice(first, first + self.slots.count))
        beams[:, waiting] = self._formula(without_idle, self.limit_w)
        return beams
