"""`mrt`, `zf` and `vsinr`: textbook beams at full power, with nothing on the backhaul."""

from ...common.algebra import beams as algebra
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from .side import AgentSide


class Mrt(AgentSide):
    def beams(self, csi: LocalCsi) -> Complexes:
        return algebra.mrt(csi, self.limit_w)


class Zf(AgentSide):
    def beams(self, csi: LocalCsi) -> Complexes:
        return algebra.zf(csi, self.limit_w)


class Vsinr(AgentSide):
    def beams(self, csi: LocalCsi) -> Complexes:
        return algebra.vsinr(csi, self.limit_w)
