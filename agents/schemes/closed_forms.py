"""The textbook beams, with nothing on the backhaul. Base station j shares its full power P equally over its users k:

mrt      v_k ∝ h_jk
zf       v_k ∝ the column k of the pseudo-inverse of as many users' channels as it has antennas
vsinr    v_k ∝ (Σ_u h_ju h_juᴴ + I/P)⁻¹ h_jk
"""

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
        return self._for_the_waiting_users(csi)

    def _for_the_waiting_users(self, csi: LocalCsi) -> Complexes:
        """An idle own user gets no beam and no null. The BS cannot tell which foreign users are idle."""
        is_kept = np.ones(csi.h.shape[1], dtype=bool)
        is_kept[self.own] = self.slots.waiting
        waiting = slice(self.own.start, self.own.start + self.slots.count)
        beams = np.zeros(csi.own_h.shape, dtype=complex)
        beams[:, self.slots.waiting] = self._formula(LocalCsi(csi.h.compress(is_kept, axis=1), waiting), self.limit_w)
        return beams
