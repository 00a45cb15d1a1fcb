"""`mrt`, `zf` and `vsinr`: textbook beams at full power, with nothing on the backhaul."""

from ...common.algebra import beams as algebra
from ...common.arrays import Complexes
from .side import AgentSide


class Mrt(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.mrt(csi, self.own, self.limit_w)


class Zf(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.zf(csi, self.own, self.limit_w)


class Vsinr(AgentSide):
    def beams(self, csi: Complexes) -> Complexes:
        return algebra.vsinr(csi, self.own, self.limit_w)
