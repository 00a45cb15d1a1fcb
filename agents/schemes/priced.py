"""`priced`: `refined`, with prices that are exchanged in each slot."""

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, norm2
from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .delay import Delay, held_and_aged
from .refined import Refined
from .side import Aside


class Priced(Refined):
    """Starts from `refined`. In each round it tells what its beams put on each waiting user, and gets prices.

    The rounds run on aged CSI. The last prices are then used on the fresh CSI.
    """

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        held, self.age_slots = held_and_aged(drop)
        self._answers: Delay[tuple[CellPrices, Bools]] = Delay(held)
        """Each with the own users who waited when it was made."""

    def begin(self, *, changed: bool) -> None:
        super().begin(changed=changed)
        if not self.slots.busy:
            self._answers.clear()

    @property
    def offers(self) -> bool:
        return self.slots.busy and self.scenario.rounds > 0

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        start = self._cell_prices(aged_csi)
        assert start is not None  # since no live agent runs this scheme
        self._aged, self._start, self._rounds_left = aged_csi, start, self.scenario.rounds
        self._links = np.intersect1d(self.reports.links, self.slots.scheduled, assume_unique=True)
        return self._next_round(start, resume=False)

    def _next_round(self, prices: CellPrices, *, resume: bool) -> list[m.Message]:
        slots, self.awaits_reply = self.slots, self._rounds_left > 0
        if not self.awaits_reply:
            self._answers.add(slots.first, (prices, slots.waiting))
            return []
        self._rounds_left -= 1
        self._latest = self.search(self._aged, prices, resume=resume)
        self._quotes: Arriving[m.Quote] = Arriving(slots.rows)
        signal, interference = received_power(self._aged, self._latest.beams)
        powers = {"signal": signal[:, slots.waiting], "interference": interference[:, self._links]}
        if self.network.has_cap:
            powers["beta"] = self._latest.capped_beta[:, slots.waiting]
        return [Series(m.Powers, slots.rows, last=True, radiated_w=norm2(self._latest.beams).sum(axis=1), **powers)]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (piece := as_series(message, m.Quote)) is None or not self.awaits_reply:
            return super().receive(message)
        m.expect_levels("beta", piece["beta"][0], len(self._links))
        m.expect_levels("interference", piece["interference"][0], self.slots.count)
        if (quotes := self._quotes.add(piece)) is None:
            return []
        beta, interference = np.zeros(self._aged.h.shape[:2]), np.zeros(self._latest.beta.shape)
        beta[:, self._links], interference[:, self.slots.waiting] = quotes["beta"], quotes["interference"]
        beta[:, self.own] = self._latest.beta
        price = np.where(quotes["power_price"], quotes["power_price"], np.maximum(self._start.power_price, 1e-30))
        rest = quotes["rest_rate"], quotes["rest_w"]
        return self._next_round(CellPrices(beta, interference, price, price + self._latest.mu, *rest), resume=True)

    def beams(self, csi: LocalCsi) -> Complexes:
        for prices, made_for in self._answers.arrived(self.slots.first)[-1:]:
            if made_for[self.slots.waiting].all():
                return self.search(csi, prices, resume=True).beams
        return super().beams(csi)
