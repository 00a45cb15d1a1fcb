"""`uncoordinated`: the local search of `refined`, on prices that the BS estimates, and adjusts in each slot."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...common.algebra.arrays import TINY, Complexes, Floats
from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, rough_start
from ...common.model.bursts import alike, urgency
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.wire import messages as m
from .own_estimate import PriceEstimator, network_over_own_efficiency
from .own_prices import Rest, at_chosen_power_price, fixed_and_radiated_w, own_prices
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
        self._plan: Callable[[int], CellPrices] | None = None
        """For when everyone waits, by the number of active antennas."""
        self._gains: Floats = np.zeros(self.network.total_users)
        self._own_weights = self.network.weights[self.own]
        self._mean_csi = LocalCsi(np.zeros((1, self.network.users[bs], 1), dtype=complex), slice(None))
        """The own users on one antenna, at their mean gains."""
        self._advantage: Callable[[], float] = lambda: 0.0
        """The network's EE over this cell's. Full buffers do not need it."""
        self._heard, self._summed_log = 0, 0.0
        self._first = 0 if drop.simulates_traffic else None
        """The first slot with queues. The next three count from there."""
        self._elapsed = self._busy_slots = 0
        self._slots_waited = [0] * len(self.slots.waiting)
        self._saturation = 0.0
        """The least share of the time for which an own user has waited."""

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs]:
            network, active = self.scenario.planning_network(self.scenario.network), self.network.antennas
            plan = cache(lambda active: PriceEstimator(network, self.bs, statistics).estimate(active).cell_prices)
            if not self.drop.simulates_traffic:  # With traffic it is seldom needed.
                with self.aside():
                    plan(active)
            self._plan, self._gains = plan, statistics.gains
            self._mean_csi.h[0, :, 0] = np.sqrt(statistics.gains[self.own])
            waiting = partial(self.scenario.objective.all_waiting, self.network)
            self._advantage = cache(lambda: network_over_own_efficiency(waiting(), self.bs, statistics.gains))
        self.state = "ok"
        return []

    def observe(self, feedback: m.Feedback) -> None:
        super().observe(feedback)
        self._heard += 1
        levels = feedback.interference.ravel().tolist() or [0.0]
        self._summed_log += sum(map(math.log1p, levels)) / len(levels)

    def beams(self, csi: LocalCsi) -> Complexes:
        slots = self.slots
        if not slots.full_buffer:
            self._first = slots.first if self._first is None else min(self._first, slots.first)
            self._elapsed, self._busy_slots = slots.first - self._first + 1, self._busy_slots + 1
            for user in slots.waiting_from:
                self._slots_waited[user] += 1
            self._saturation = min(self._slots_waited) / self._elapsed
            if not self._everyone_waits(csi):
                return self.search(csi, own_prices(self, csi, self._foreign_prices(), self._rest())).beams
        if self._plan is None:
            return self.safe_beams(csi)
        plan = self._plan(self.network.antennas).scaled(slots.urgency)
        prices = at_chosen_power_price(self, csi, replace(plan, interference=_MORE_INTERFERENCE * plan.interference))
        first = self.search(csi, prices, min(self.scenario.local_passes, _FIRST_PASSES))
        return self.search(csi, self._for_this_slot(prices, received_power(csi, first.beams)[1])).beams

    def _everyone_waits(self, csi: LocalCsi) -> bool:
        """Whether the plan fits. With periodic sounding, the BS can only tell that its own queues hardly run dry."""
        slots, scenario = self.slots, self.scenario
        if not (
            slots.count == len(slots.waiting)
            and self._plan
            and scenario.plan_fits_queues
            and alike(urgency(np.array(slots.waited_ms)))
        ):
            return False
        if self.network.inefficiency[self.bs] != scenario.network.inefficiency[self.bs]:
            return False  # A policy has set another price of power.
        if scenario.sounding == "on_demand":
            return bool(csi.h[0, self._gains > 0].any(axis=1).all())
        return slots.waited_long or self._saturation > 0.5

    def _foreign_prices(self) -> Floats:
        """(user,). With sounding on demand, the CSI of idle users is zero. Otherwise all get a small price."""
        if self.scenario.sounding == "on_demand":
            return self._prices_like_own()
        usual_interference = math.exp(self._summed_log / max(self._heard, 1))
        beta: Floats = _BLIND_SHARE / (_BLIND_INTERFERENCE + usual_interference) * self.network.weights
        if self._saturation > 0.5:
            beta = np.maximum(beta, (2 * self._saturation - 1) * self._prices_like_own())
        return beta

    def _rest(self) -> Rest:
        """The other cells are as often busy as this one, with as many users waiting, who are like its mean user."""
        slots, network, (fixed_w, power_w) = self.slots, self.network, fixed_and_radiated_w(self)
        advantage, waiting = self._advantage(), slots.count
        others = (network.cells - 1) * self._busy_slots / self._elapsed * (advantage > 0)
        weights, each_w = self._own_weights, network.antennas * power_w / waiting
        _, rates = rough_start(network, self._mean_csi, weights, slots.interference, weights, each_w)
        rate = rates.item() * waiting / len(weights)
        # They have waited as long as the own users only as far as all of those wait most of the time.
        urgent = 1 + (slots.urgency - 1) * self._saturation**2
        return others * advantage * urgent * rate, others * (fixed_w + power_w)

    def _prices_like_own(self) -> Floats:
        slots, weights = self.slots, self.network.weights
        return slots.urgency * math.exp(-float(np.log1p(slots.interference[slots.waiting]).mean())) * weights

    def _for_this_slot(self, prices: CellPrices, leaked: Floats) -> CellPrices:
        """A user's rate is convex in its interference: the first leakage costs it most, and more costs ever less.

        So a foreign user whom this slot's beams all but miss gets dearer, and one whom they hit gets cheaper. At a
        high SINR the price is w/(noise + interference), which gives the form. `leaked` is (slot, user).
        """
        weights = self.slots.urgency * self.network.weights
        unharmed = np.clip(weights, prices.beta, _MOST_RISE * prices.beta)
        beta = unharmed / (1 + leaked * (_FALL * unharmed / (weights + TINY)))
        beta[:, self.own] = prices.beta[self.own]
        return replace(prices, beta=beta)
