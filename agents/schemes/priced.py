"""`priced`: the local search of `refined`, at each slot's true prices. In each round, base station j sends

    |h_juᴴ v_k|², summed over its users k, for every waiting user u

From all those the coordinator works out each user's signal S_u and its interference plus noise I_u, and returns

    β_u = w_u S_u / (I_u (I_u + S_u))

with the slot's price of a watt. The BS then searches again. The rounds start from the prices of `refined`.
"""

from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Ints, norm2
from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement
from ...common.run.drop import Drop
from ...common.schemes.table import ROUND_TRIP
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .delay import Delay, held_and_aged
from .refined import Refined
from .side import Aside


@dataclass(eq=False)
class _Rounds:
    """The exchange for the current slots."""

    csi: LocalCsi
    """It is as old as the backhaul's delay makes it."""
    start: CellPrices
    links: Ints
    """The waiting users whom this BS has reported. Its messages have a number for each."""
    left: int


@dataclass(eq=False)
class _FinalPrices:
    prices: CellPrices
    computed_for: Bools
    """(own user,): who had data in those rounds."""


class Priced(Refined):
    """The rounds run on aged CSI. Their last prices are then used on the fresh CSI."""

    _rounds: _Rounds
    _latest: Refinement
    """The search of the round that is under way."""
    _quotes: Arriving[m.Quote]

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self.hops = ROUND_TRIP * self.scenario.rounds
        held_slots, self.age_slots = held_and_aged(drop, self.hops)
        self._final: Delay[_FinalPrices] = Delay(held_slots)

    def beams(self, csi: LocalCsi) -> Complexes:
        arrived = self._final.arrived(self.slots.first)
        if arrived and arrived[-1].computed_for[self.slots.waiting].all():
            return self.search(csi, arrived[-1].prices, resume=True).beams
        return super().beams(csi)  # No prices have come yet for all the users who wait.

    def begin(self, *, changed: bool) -> None:
        super().begin(changed=changed)
        if not self.slots.busy:
            self._final.clear()

    @property
    def offers(self) -> bool:
        return self.slots.busy and self.scenario.rounds > 0

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        start = self._prices_of_this_slot(aged_csi)
        links = np.intersect1d(self.reports.links, self.slots.scheduled, assume_unique=True)
        self._rounds = _Rounds(aged_csi, start, links, left=self.scenario.rounds)
        self.awaits_reply = True
        return self._next_round(start, resume=False)

    def _next_round(self, prices: CellPrices, *, resume: bool) -> list[m.Message]:
        """Search at these prices, and say what the beams put on each user."""
        rounds, waiting = self._rounds, self.slots.waiting
        rounds.left -= 1
        self._latest = self.search(rounds.csi, prices, resume=resume)
        self._quotes = Arriving(self.slots.rows)
        signal, interference = received_power(rounds.csi, self._latest.beams)
        powers = {"signal": signal[:, waiting], "interference": interference[:, rounds.links]}
        if self.network.has_cap:
            powers["beta"] = self._latest.capped_beta[:, waiting]
        radiated_w = norm2(self._latest.beams).sum(axis=1)
        return [Series(m.Powers, self.slots.rows, last=True, radiated_w=radiated_w, **powers)]

    def receive(self, message: m.Message) -> list[m.Message]:
        piece = as_series(message, m.Quote)
        if piece is None or not self.awaits_reply:
            return super().receive(message)
        m.expect_levels("beta", piece["beta"][0], len(self._rounds.links))
        m.expect_levels("interference", piece["interference"][0], self.slots.count)
        quotes = self._quotes.add(piece)
        if quotes is None:
            return []  # Those of the block's later slots are still to come.
        prices = self._quoted_prices(quotes)
        if self._rounds.left:
            return self._next_round(prices, resume=True)
        self.awaits_reply = False
        self._final.add(self.slots.first, _FinalPrices(prices, self.slots.waiting))
        return []

    def _quoted_prices(self, quotes: Series[m.Quote]) -> CellPrices:
        rounds, latest = self._rounds, self._latest
        beta = np.zeros(rounds.csi.h.shape[:2])
        beta[:, rounds.links] = quotes["beta"]
        beta[:, self.own] = latest.beta  # The search goes on from where it stopped.
        interference = np.zeros(latest.beta.shape)
        interference[:, self.slots.waiting] = quotes["interference"]
        # A slot in which nobody is served has no EE, so it keeps the price that the rounds started from.
        power_price = np.where(
            quotes["power_price"], quotes["power_price"], np.maximum(rounds.start.power_price, 1e-30)
        )
        lam = power_price + latest.mu
        return CellPrices(beta, interference, power_price, lam, quotes["rest_rate"], quotes["rest_w"])
