"""`statistical`: the paper's closed form, on the coordinator's β, λ and p."""

from ...common.algebra import beams as algebra
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.wire import messages as m
from .long_term import LongTerm


class Statistical(LongTerm):
    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Parameters):
            return super().receive(message)
        if self._accept(message, message.power_w):
            # Rounding on the wire must not take the BS past its limit.
            power_w = self.powers_within_limit(message.power_w)
            self._parameters = self._spread(message.beta), message.lam, power_w
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        if not self._answered_report:
            return self.safe_beams(csi)
        beta, lam, power_w = self._parameters
        return algebra.leakage_beams(csi, beta, lam, power_w)
