"""`priced` with traffic: the busy BSs exchange the prices of the waiting users in each slot."""

import numpy as np

from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.arrays import Complexes, norm2
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .full_csi import Listed


class Priced(Listed[CellPrices]):
    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        self._rows, self._csi, self._rounds_left = rows, aged_csi, self.scenario.rounds
        beta = np.zeros(self.network.total_users)
        beta[self.listed] = self.prices_like_own()[self.listed]
        return self._next_round(self.cell_prices(aged_csi, beta), resume=False)

    def _next_round(self, cell_prices: CellPrices, *, resume: bool) -> list[m.Message]:
        self.awaits_reply = self._rounds_left > 0
        if not self.awaits_reply:
            self._answers.add(self.slot, (cell_prices, self.waiting))
            return []
        self._rounds_left -= 1
        self._latest = self.search(self._csi, cell_prices, resume=resume)
        self._quotes: Arriving[m.Quote] = Arriving(self._rows)
        signal, interference = received_power(self._csi, self._latest.beams)
        powers = {"signal": signal[:, self.waiting], "interference": interference[:, self.listed]}
        return [Series(m.Powers, self._rows, last=True, radiated_w=norm2(self._latest.beams).sum(axis=1), **powers)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (piece := as_series(message, m.Quote)) is None:
            return super().receive(message)
        if (quotes := self._quotes.add(piece)) is None:
            return []
        beta, interference = np.zeros(self._csi.h.shape[:2]), np.zeros(self._latest.beta.shape)
        beta[:, self.listed], interference[:, self.waiting] = quotes["beta"], quotes["interference"]
        beta[:, self.own] = self._latest.beta
        price = np.maximum(quotes["power_price"], 1e-30)
        rest = quotes["rest_rate"], quotes["rest_w"]
        return self._next_round(CellPrices(beta, interference, price, price + self._latest.mu, *rest), resume=True)

    def beams(self, csi: LocalCsi) -> Complexes:
        if (answer := self._take_answer()) is None:
            return self.beams_alone(csi)
        cell_prices, _ = answer
        return self.search(csi, cell_prices, resume=True).beams
