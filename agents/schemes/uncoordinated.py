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
from .own_estimate import PriceEstimator, network_over_own_efficiency
from .own_prices import Rest, at_chosen_power_price, fixed_and_radiated_w, local_search, own_prices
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
        self._busy_slots, self._first = 0, 0 if drop.starts_idle else None
        self._gains: Floats = np.zeros(len(self.slots.waiting))
        self._advantage = 0.0
        """The network's EE over this cell's, which is 0 until there are statistics."""

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs] and not self.drop.starts_idle:
            with self.aside():
                estimate = PriceEstimator(self.scenario.network, self.bs, statistics).estimate(self.network.antennas)
            self._plan = estimate.cell_prices
        if self.network.users[self.bs]:
            network = self.scenario.objective.all_waiting(self.network)
            self._gains, self._advantage = (
                statistics.gains[self.own],
                network_over_own_efficiency(network, self.bs, statistics.gains),
            )
        self.state = "ok"
        return []

    def observe(self, feedback: m.Feedback) -> None:
        super().observe(feedback)
        self._heard += 1
        self._summed_log += float(np.log1p(feedback.interference).mean())

    def beams(self, csi: LocalCsi) -> Complexes:
        if not self.slots.full_buffer:
            self._first = self.slots.first if self._first is None else min(self._first, self.slots.first)
            self._elapsed, self._busy_slots = self.slots.first - self._first + 1, self._busy_slots + 1
            self._slots_waited += self.slots.waiting
            return local_search(self, csi, own_prices(self, csi, self._foreign_prices(), self._rest())).beams
        if self._plan is None:
            return self.safe_beams(csi)
        prices = replace(self._plan, interference=_MORE_INTERFERENCE * self._plan.interference)
        prices = at_chosen_power_price(self, csi, prices)
        first = local_search(self, csi, prices, min(self.scenario.local_passes, _FIRST_PASSES))
        return local_search(self, csi, self._for_this_slot(prices, received_power(csi, first.beams)[1])).beams

    def _foreign_prices(self) -> Floats:
        """(user,). With sounding on demand, the CSI of idle users is zero. Otherwise all get a small price."""
        if self.scenario.sounding == "on_demand":
            return self._prices_like_own()
        usual_interference = math.exp(self._summed_log / max(self._heard, 1))
        beta: Floats = _BLIND_SHARE / (_BLIND_INTERFERENCE + usual_interference) * self.network.weights
        if (saturation := float(self._slots_waited.min()) / self._elapsed) > 0.5:
            beta = np.maximum(beta, (2 * saturation - 1) * self._prices_like_own())
        return beta

    def _rest(self) -> Rest:
        """The other cells are as often busy as this one, with as many users waiting, who are like its mean user."""
        slots, network, (fixed_w, power_w) = self.slots, self.network, fixed_and_radiated_w(self)
        others, waiting = (
            (network.cells - 1) * self._busy_slots / self._elapsed * (self._advantage > 0),
            np.count_nonzero(slots.waiting),
        )
        snr = self._gains * (network.antennas * power_w / waiting) / (1 + slots.interference)
        rate = float(np.log1p(snr) @ network.weights[self.own]) * waiting / len(snr)
        return others * self._advantage * slots.urgency * rate, others * (fixed_w + power_w)

    def _prices_like_own(self) -> Floats:
        slots, weights = self.slots, self.network.weights
        return slots.urgency * math.exp(-float(np.log1p(slots.interference[slots.waiting]).mean())) * weights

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
