"""`refined` with traffic: the coordinator says who waits, and at what price."""

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.wire import messages as m
from .informed import Informed


class Refined(Informed[m.NewPrices]):
    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.NewPrices):
            return super().receive(message)
        m.expect_users("gone", message.gone, len(self._beta))
        if message.users is not None:
            m.expect_users("users", message.users, len(self._beta))
            m.expect_levels("beta", np.asarray(message.beta), len(message.users))
        self._hold_for_the_delay(message)
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        for news in self._news.arrived(self.slot):
            self._beta[slice(None) if news.anew else news.gone] = 0
            if news.users is not None:
                self._beta[news.users] = news.beta
        return self.search(csi, self.cell_prices(csi, self._beta)).beams
