"""`priced`: `refined`, with prices that are exchanged in each slot."""

import numpy as np

from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement
from ...common.arrays import Complexes, norm2
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .refined import Refined


class Priced(Refined):
    """Starts from `refined`. In each round it tells what its beams put on each user, and gets prices.

    The rounds run on aged CSI. The last prices are then used on the fresh CSI.
    """

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        self._rows, self._aged, self._rounds_left = rows, aged_csi, self.scenario.rounds
        return self._next_round(self._cell_prices, resume=False)

    def _next_round(self, cell_prices: CellPrices, *, resume: bool) -> list[m.Message]:
        self.awaits_reply = self._rounds_left > 0
        if not self.awaits_reply:
            return []
        self._rounds_left -= 1
        self._latest: Refinement = self._refine(self._aged, cell_prices, resume=resume)
        self._quotes: Arriving[m.Quote] = Arriving(self._rows)
        signal, interference = received_power(self._aged, self._latest.beams)
        powers = {"signal": signal, "interference": interference[:, self._links]}
        return [Series(m.Powers, self._rows, last=True, radiated_w=norm2(self._latest.beams).sum(axis=1), **powers)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (piece := as_series(message, m.Quote)) is None or not self.awaits_reply:
            return super().receive(message)
        m.expect_levels("beta", piece["beta"][0], len(self._links))
        m.expect_levels("interference", piece["interference"][0], self.network.users[self.bs])
        if (quotes := self._quotes.add(piece)) is None:
            return []
        beta = self._spread(quotes["beta"])
        beta[:, self.own] = self._latest.beta
        price = np.where(quotes["power_price"], quotes["power_price"], self._cell_prices.power_price)
        rest = quotes["rest_rate"], quotes["rest_w"]
        self._quoted = CellPrices(beta, quotes["interference"], price, price + self._latest.mu, *rest)
        return self._next_round(self._quoted, resume=True)

    def beams(self, csi: LocalCsi) -> Complexes:
        return self._refine(csi, self._quoted, resume=True).beams if self.scenario.rounds else super().beams(csi)
