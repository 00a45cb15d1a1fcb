"""`refined`: a local search in each slot, against the coordinator's prices."""

from ...common.algebra.arrays import Complexes
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.wire import messages as m
from .long_term import LongTerm
from .own_prices import at_chosen_power_price, own_prices


class Refined(LongTerm):
    plan_kind, news_kind = m.Prices, m.NewPrices

    def beams(self, csi: LocalCsi) -> Complexes:
        prices = self._cell_prices(csi)
        return self.safe_beams(csi) if prices is None else self.search(csi, prices).beams

    def _cell_prices(self, csi: LocalCsi) -> CellPrices | None:
        if (told := self._told()) is None:
            return None
        if told.cell_prices is None or told.made_for != self.slots.waiting.tobytes():
            return own_prices(self, csi, told.beta, told.others)
        return at_chosen_power_price(self, csi, told.cell_prices)
