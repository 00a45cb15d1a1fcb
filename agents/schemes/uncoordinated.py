"""`uncoordinated`: the local search of `refined`, on prices that the BS estimates, and adjusts in each slot."""

import math
from dataclasses import replace

import numpy as np

from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices
from ...common.arrays import TINY, Complexes, Floats
from ...common.drop import Drop
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from .own_estimate import PriceEstimator
from .own_prices import local_search, own_prices
from .side import AgentSide, Aside

_FIRST_PASSES = 2
"""Of the search that only shows whom this slot's beams would hit."""
_MOST_RISE, _FALL, _MORE_INTERFERENCE = 2.0, 3.0, 1.5
"""Chosen on simulated training drops. The last allows for the other cells, which then leak more as well."""
_BLIND_SHARE, _BLIND_INTERFERENCE = 0.03, 30.0
"""A foreign user who may not be waiting gets this share of the price of one who is, and is taken to have at least this
much interference over the noise. Higher prices raise the mean throughput little more, and starve weak users."""


class Uncoordinated(AgentSide):
    """It takes the other cells to fare as its own does."""

    state = "no parameters"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._plan: CellPrices | None = None
        """For when everyone waits."""
        self._heard, self._summed_log = 0, 0.0
        self._slots_waited = np.zeros(len(self.slots.waiting))

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs] and not self.drop.starts_idle:
            with self.aside():
                estimate = PriceEstimator(self.scenario.network, self.bs, statistics).estimate(self.network.antennas)
            self._plan = estimate.cell_prices
        self.state = "ok"
        return []

    def observe(self, feedback: m.Feedback) -> None:
        super().observe(feedback)
        self._heard += 1
        self._summed_log += float(np.log1p(feedback.interference).mean())

    def beams(self, csi: LocalCsi) -> Complexes:
        if not self.slots.full_buffer:
            return local_search(self, csi, own_prices(self, csi, self._foreign_prices())).beams
        if self._plan is None:
            return self.safe_beams(csi)
        prices = replace(self._plan, interference=_MORE_INTERFERENCE * self._plan.interference)
        first = local_search(self, csi, prices, min(self.scenario.local_passes, _FIRST_PASSES))
        return local_search(self, csi, self._for_this_slot(prices, received_power(csi, first.beams)[1])).beams

    def _foreign_prices(self) -> Floats:
        """(user,). With sounding on demand, the CSI of idle users is zero. Otherwise all get a small price."""
        if self.scenario.sounding == "on_demand":
            return self._prices_like_own()
        usual_interference = math.exp(self._summed_log / max(self._heard, 1))
        beta: Floats = _BLIND_SHARE / (_BLIND_INTERFERENCE + usual_interference) * self.network.weights
        self._slots_waited += self.slots.waiting
        if (saturation := float(self._slots_waited.min()) / (self.slots.first + 1)) > 0.5:
            beta = np.maximum(beta, (2 * saturation - 1) * self._prices_like_own())
        return beta

    def _prices_like_own(self) -> Floats:
        slots, weights = self.slots, self.network.weights
        urgency = float((slots.weights / (weights[self.own] + TINY)).max())
        return urgency * math.exp(-float(np.log1p(slots.interference[slots.waiting]).mean())) * weights

    def _for_this_slot(self, prices: CellPrices, leaked: Floats) -> CellPrices:
        """A user's rate is convex in its interference: the first leakage costs it most, and more costs ever less.

        So a foreign user whom this slot's beams all but miss gets dearer, and one whom they hit gets cheaper. At a
        high SINR the price is w/(noise + interference), which gives the form. `leaked` is (slot, user).
        """
        weights = self.network.weights
        unharmed = np.clip(weights, prices.beta, _MOST_RISE * prices.beta)
        beta = unharmed / (1 + leaked * (_FALL * unharmed / (weights + TINY)))
        beta[:, self.own] = prices.beta[self.own]
        return replace(prices, beta=beta)
