"""`refined`: a local search in each slot, against the coordinator's prices."""

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.arrays import Complexes
from ...common.drop import Drop
from ...common.wire import messages as m
from .from_coordinator import FromCoordinator
from .own_prices import at_chosen_power_price, own_prices
from .side import AgentSide, Aside


class Refined(AgentSide):
    tells_waiting, state = True, "no parameters"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._prices = FromCoordinator(self, m.Prices, m.NewPrices)

    def begin(self, *, changed: bool) -> None:
        if changed:
            self._prices.waiting_changed()

    def receive(self, message: m.Message) -> list[m.Message]:
        return [] if self._prices.receive(message) else super().receive(message)

    def beams(self, csi: LocalCsi) -> Complexes:
        prices = self._cell_prices(csi)
        return self.safe_beams(csi) if prices is None else self.search(csi, prices).beams

    def _cell_prices(self, csi: LocalCsi) -> CellPrices | None:
        if (told := self._prices.current()) is None:
            return None
        if told.cell_prices is None or told.made_for != self.slots.waiting.tobytes():
            return own_prices(self, csi, told.beta, told.others)
        return at_chosen_power_price(self, csi, told.cell_prices)
