"""`priced`: `refined`, with prices that are exchanged in each slot."""

import numpy as np

from ...common.algebra import beams as algebra
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement
from ...common.arrays import Complexes, norm2
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .refined import Refined


class Priced(Refined):
    """Starts from `refined`. In each round it tells what its beams put on each user, and gets prices.

    The rounds run on aged CSI. The last prices are then used on the fresh CSI.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._rounds_left = 0
        self._quotes: list[m.Quote] = []

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        self._first, self._aged, self._rounds_left = rows.start, aged_csi, self.scenario.rounds
        self.awaits_reply = self._rounds_left > 0
        return self._trade(self._refine(aged_csi, self._cell_prices)) if self._rounds_left else []

    def _trade(self, latest: Refinement) -> list[m.Message]:
        self._latest = latest
        signal, interference = algebra.received_power(self._aged, latest.beams)
        rows = zip(signal, interference[:, self._links], norm2(latest.beams).sum(axis=1), strict=True)
        return [m.Powers(self._first + slot, slot == len(signal) - 1, *row) for slot, row in enumerate(rows)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Quote) or not self._rounds_left:
            return super().receive(message)
        if message.slot != self._first + len(self._quotes):
            raise m.ProtocolError(f"the quote for slot {message.slot} is out of turn")
        m.expect_levels("beta", message.beta, len(self._links))
        m.expect_levels("interference", message.interference, self.network.users[self.bs])
        self._quotes.append(message)
        if len(self._quotes) < len(self._aged.h):
            return []
        quotes, self._quotes = self._quotes, []
        beta = self._spread(np.array([quote.beta for quote in quotes]))
        beta[:, self.own] = self._latest.beta
        price = np.array([quote.power_price or self._cell_prices.power_price for quote in quotes])
        interference = np.array([quote.interference for quote in quotes])
        rest = np.array([(quote.rest_rate, quote.rest_w) for quote in quotes]).T
        self._quoted = CellPrices(beta, interference, price, price + self._latest.mu, *rest)
        self._rounds_left -= 1
        self.awaits_reply = self._rounds_left > 0
        return self._trade(self._refine(self._aged, self._quoted, resume=True)) if self._rounds_left else []

    def beams(self, csi: LocalCsi) -> Complexes:
        return self._refine(csi, self._quoted, resume=True).beams if self.scenario.rounds else super().beams(csi)
