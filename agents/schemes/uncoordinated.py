"""`uncoordinated`. Base station j runs the local search of `refined`, which maximises

    Σ_k w_k ln(1 + SINR_k)  −  Σ_k Σ_{foreign u} β_u |h_juᴴ v_k|²  −  λ_j Σ_k ‖v_k‖²

It has no backhaul, so it estimates the prices itself, and takes the other cells to fare as its own does.
`own_estimate.py` has its prices for when everyone waits.
"""

import math
from dataclasses import replace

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
from .own_history import OwnHistory
from .own_prices import OtherCells, at_chosen_power_price, fixed_and_radiated_w, own_prices
from .side import AgentSide, Aside

_FIRST_PASSES = 2
"""Of the search that only shows whom this slot's beams would hit."""
_MOST_RISE = 2.0
_FALL = 3.0
"""How a foreign user's price follows the leakage of a slot. Both were chosen on simulated training drops."""
_MORE_INTERFERENCE = 1.5
"""It allows for the other cells, which follow their slots too, and so leak more than the estimate has it."""
_BLIND_SHARE = 0.03
_BLIND_INTERFERENCE = 30.0
"""A foreign user who may not be waiting gets this share of the price of one who is, and is taken to have at least this
much interference over the noise. Higher prices raise the mean throughput little more, and starve weak users."""
_SATURATED = 0.5
"""If each own user has waited for over this share of the time, the foreign users are taken to wait mostly too."""


class Uncoordinated(AgentSide):
    state = "no parameters"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._estimates: _Estimates | None = None
        self._history = OwnHistory(self.network.users[bs], from_the_start=drop.simulates_traffic)

    def beams(self, csi: LocalCsi) -> Complexes:
        if not self.slots.full_buffer:
            self._history.count_busy_slot(self.slots)
            if not self._everyone_seems_to_wait(csi):
                return self.search(csi, own_prices(self, csi, self._foreign_prices(), self._other_cells())).beams
        if self._estimates is None:
            return self.safe_beams(csi)
        prices = self._full_buffer_prices(self._estimates, csi)
        trial = self.search(csi, prices, min(self.scenario.local_passes, _FIRST_PASSES))
        _, leaked = received_power(csi, trial.beams)
        return self.search(csi, self._for_this_slot(prices, leaked)).beams

    def report(self, statistics: Statistics) -> list[m.Message]:
        """Nothing is sent."""
        if self.network.users[self.bs]:
            estimates = _Estimates(self, statistics)
            if not self.drop.simulates_traffic:  # With traffic these are seldom needed, so they are made only then.
                active = self.network.antennas
                with self.aside():
                    estimates.full_buffer_prices(active)
            self._estimates = estimates
        self.state = "ok"
        return []

    def observe(self, feedback: m.Feedback) -> None:
        super().observe(feedback)
        self._history.hear(feedback)

    # While everyone waits.

    def _full_buffer_prices(self, estimates: "_Estimates", csi: LocalCsi) -> CellPrices:
        prices = estimates.full_buffer_prices(self.network.antennas).scaled(self.slots.urgency)
        prices = replace(prices, interference=_MORE_INTERFERENCE * prices.interference)
        return at_chosen_power_price(self, csi, prices)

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

    # With queues.

    def _everyone_seems_to_wait(self, csi: LocalCsi) -> bool:
        """Whether the full-buffer prices fit this slot."""
        if self._estimates is None or not self.slots.all_waiting:
            return False
        if not (self.scenario.full_buffer_fits_queues and alike(urgency(self.slots.waited_ms))):
            return False
        policy_prices_power = self.network.inefficiency[self.bs] != self.scenario.network.inefficiency[self.bs]
        if policy_prices_power:
            return False
        if self.scenario.sounding == "on_demand":
            is_sounding = csi.h[0].any(axis=1)
            return bool(is_sounding[self._estimates.gains > 0].all())
        # With periodic sounding, the BS can only tell that its own queues hardly run dry.
        return self.slots.waited_long or self._history.saturation > _SATURATED

    def _foreign_prices(self) -> Floats:
        """(user,). With sounding on demand, the CSI of idle users is zero. Otherwise all get a small price."""
        if self.scenario.sounding == "on_demand":
            return self._prices_like_own()
        beta: Floats = _BLIND_SHARE / (_BLIND_INTERFERENCE + self._history.usual_interference) * self.network.weights
        if self._history.saturation > _SATURATED:
            beta = np.maximum(beta, (2 * self._history.saturation - 1) * self._prices_like_own())
        return beta

    def _prices_like_own(self) -> Floats:
        """w/(noise + interference), at the geometric mean of that level over the own waiting users."""
        slots = self.slots
        mean_log = float(np.log1p(slots.interference[slots.waiting]).mean())
        return slots.urgency * math.exp(-mean_log) * self.network.weights

    def _other_cells(self) -> OtherCells:
        """They are as often busy as this one, with as many users waiting, who are like its mean user."""
        slots, network, history = self.slots, self.network, self._history
        advantage = 0.0 if self._estimates is None else self._estimates.network_over_own_ee()
        if self._estimates is None or not advantage:
            return OtherCells(0.0, 0.0)
        busy_cells = (network.cells - 1) * history.busy_slots / history.elapsed_slots
        fixed_w, radiated_w = fixed_and_radiated_w(self)
        weights = network.weights[self.own]
        each_w = network.antennas * radiated_w / slots.count
        _, rate_of_all = rough_start(network, self._estimates.mean_csi, weights, slots.interference, weights, each_w)
        rate = rate_of_all.item() * slots.count / len(weights)
        # They have waited as long as the own users only as far as all of those wait most of the time.
        urgent = 1 + (slots.urgency - 1) * history.saturation**2
        return OtherCells(busy_cells * advantage * urgent * rate, busy_cells * (fixed_w + radiated_w))


class _Estimates:
    """What follows from one set of the BS's statistics. Each part takes as long as many slots, and is made once."""

    def __init__(self, side: AgentSide, statistics: Statistics) -> None:
        self.gains = statistics.gains
        amplitudes = np.sqrt(statistics.gains[side.own]).astype(complex)
        self.mean_csi = LocalCsi(amplitudes.reshape(1, -1, 1), slice(None))
        """The own users on one antenna, at their mean gains."""
        self._scenario = side.scenario
        self._network_in_use = side.network
        self._bs = side.bs
        self._statistics = statistics
        self._prices_by_antennas: dict[int, CellPrices] = {}
        self._network_over_own_ee: float | None = None

    def full_buffer_prices(self, active: int) -> CellPrices:
        if active not in self._prices_by_antennas:
            network = self._scenario.planning_network(self._scenario.network)
            estimate = PriceEstimator(network, self._bs, self._statistics).estimate(active)
            self._prices_by_antennas[active] = estimate.cell_prices
        return self._prices_by_antennas[active]

    def network_over_own_ee(self) -> float:
        if self._network_over_own_ee is None:
            network = self._scenario.objective.all_waiting(self._network_in_use)
            self._network_over_own_ee = network_over_own_efficiency(network, self._bs, self.gains)
        return self._network_over_own_ee
