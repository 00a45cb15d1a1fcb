"""`refined` with traffic: the coordinator says who waits, and at what price."""

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .local import LocalSearch
from .side import Delay


class Refined(LocalSearch):
    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._beta = np.zeros(self.network.total_users)
        self._news: Delay[m.NewPrices] = Delay(scenario, least_slots=1)

    def waiting_changed(self) -> None:
        if not self.busy:  # An idle BS is told nothing, so what it knows would go stale.
            self._beta[:] = 0
            self._news.clear()

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.NewPrices):
            return super().receive(message)
        m.expect_users("gone", message.gone, len(self._beta))
        if message.users is not None:
            m.expect_users("users", message.users, len(self._beta))
            m.expect_levels("beta", np.asarray(message.beta), len(message.users))
        if self.busy:
            self._news.add(self.slot, message)
        self.epoch = message.epoch
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        for news in self._news.arrived(self.slot):
            self._beta[slice(None) if news.anew else news.gone] = 0
            if news.users is not None:
                self._beta[news.users] = news.beta
        return self.search(csi, self.cell_prices(csi, self._beta)).beams
