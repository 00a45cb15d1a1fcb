"""`refined`: a local search in each slot, against the coordinator's prices."""

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.arrays import Complexes
from ...common.drop import Drop
from ...common.wire import messages as m
from .from_coordinator import FromCoordinator, Told
from .own_prices import at_chosen_power_price, local_search, own_prices
from .side import AgentSide, Aside


class Refined(AgentSide):
    tells_waiting, state = True, "no parameters"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._prices = FromCoordinator(drop, bs, self.slots)

    def begin(self, *, changed: bool) -> None:
        if changed:
            self._prices.waiting_changed()

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.NewPrices | m.AsPlanned):
            self._prices.receive(message)
            self.epoch = message.epoch
        elif not isinstance(message, m.Prices):
            return super().receive(message)
        elif message.report == self.reports.last:
            beta, everyone = self.reports.for_all_users(message.beta), np.ones_like(self.slots.waiting).tobytes()
            m.expect_levels("interference", message.interference, len(everyone))
            m.expect_price("lam", message.lam)
            self._take(message)
            numbers = message.interference, message.power_price, message.lam, message.rest_rate, message.rest_w
            own_w = float(self.network.idle_power_w[self.bs] / self.network.inefficiency[self.bs])
            rest = message.rest_rate, max(message.rest_w - own_w, 0)
            self._prices.plan = Told(beta, rest, everyone, cell_prices=CellPrices(beta, *numbers))
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        prices = self._cell_prices(csi)
        return self.safe_beams(csi) if prices is None else local_search(self, csi, prices).beams

    def _cell_prices(self, csi: LocalCsi) -> CellPrices | None:
        if (told := self._prices.current()) is None:
            return None
        if told.cell_prices is None or told.made_for != self.slots.waiting.tobytes():
            return own_prices(self, csi, told.beta, told.rest)
        return at_chosen_power_price(self, csi, told.cell_prices)
