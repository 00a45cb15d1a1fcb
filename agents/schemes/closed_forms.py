"""`mrt`, `zf` and `vsinr`: textbook beams at full power for the users who wait, with nothing on the backhaul."""

from collections.abc import Callable

import numpy as np

from ...common.algebra.beams import mrt, vsinr, zf
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.drop import Drop
from .side import AgentSide, Aside

Formula = Callable[[LocalCsi, float], Complexes]
CLOSED_FORMS: dict[str, Formula] = {"mrt": mrt, "zf": zf, "vsinr": vsinr}


class ClosedForm(AgentSide):
    def __init__(self, drop: Drop, bs: int, aside: Aside, formula: Formula) -> None:
        super().__init__(drop, bs, aside)
        self._formula = formula

    def beams(self, csi: LocalCsi) -> Complexes:
        if self.slots.full_buffer:
            return self._formula(self.for_cluster(csi), self.limit_w)
        waiting, first, beams = self.slots.waiting, self.own.start, np.zeros_like(csi.own_h)
        h = np.delete(csi.h, first + np.flatnonzero(~waiting), axis=1)
        beams[:, waiting] = self._formula(LocalCsi(h, slice(first, first + int(waiting.sum()))), self.limit_w)
        return beams
