"""`refined`: a local search in each slot, against long-term prices."""

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement, refine
from ...common.arrays import Complexes
from ...common.wire import messages as m
from .long_term import LongTerm


class Refined(LongTerm):
    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Prices):
            return super().receive(message)
        if self._accept(message, message.interference):
            beta, rest = self._spread(message.beta), (message.rest_rate, message.rest_w)
            self._cell_prices = CellPrices(beta, message.interference, message.power_price, message.lam, *rest)
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        return self._refine(csi, self._cell_prices).beams if self._answered_report else self.safe_beams(csi)

    def _refine(self, csi: LocalCsi, cell_prices: CellPrices, *, resume: bool = False) -> Refinement:
        return refine(self.network, self.bs, csi, cell_prices, self.scenario.local_passes, resume=resume)
