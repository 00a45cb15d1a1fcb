"""The paper's optimiser: β, λ and p from channel statistics.

Its Algorithm 1, the outer layer, searches for the EE η: `by_bisection`, or faster `by_dinkelbach`. Its Algorithm 2, the
inner layer, maximises the rate less the cost of power at a fixed η: `passes`, and `inner`, which says when they end.
Both see the channels only through the deterministic equivalents G(β, λ).

This file is the specification. Where the core is built, `compiled.py` runs the same passes in C++.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ...common.algebra.arrays import TINY, Floats
from ...common.algebra.beams import interference_price
from ...common.algebra.waterfill import limit_multiplier
from ...common.large_system.equivalents import GainModel
from ...common.large_system.links import GainMatrix, LinkTable, summed_at
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .gain_models import gain_model

TOLERANCE, ROUGH = 1e-5, 2e-3
_CALM_PASSES, _PATIENCE = 2, 30
_BISECTION_STEPS = 20
_DINKELBACH_STEPS = 100
_MOST_FOR_FADES = 3.0
_LEAST_PRICE = 1e-30
"""λ stays above this, so that a network with no usable link still has finite beams."""


@dataclass(eq=False)
class Variables:
    """What the optimiser chooses."""

    beta: Floats
    """(user,)"""
    lam: Floats
    """(bs,)"""
    power_w: Floats
    """(user,)"""


@dataclass(eq=False)
class Iterate(Variables):
    """With what the deterministic equivalents predict for them."""

    gains: GainMatrix
    """G (stream, user), with the diagonal moved to `direct`."""
    direct: Floats
    disturbance: Floats
    """(user,): interference plus noise."""
    capped: bool = False
    """An inner solve on the way here stopped at its cap on passes."""

    @property
    def sinr(self) -> Floats:
        return self.direct * self.power_w / self.disturbance

    def allowed_w(self, network: Network) -> Floats:
        """(user,): what a BS may spend in a slot, if it trims every beam that passes the cap.

        A capped user's power reaches the cap only at its mean gain. So it is allowed more for its fades, by as much as
        its price has fallen under the cap.
        """
        if not network.has_cap:
            return self.power_w
        uncapped = interference_price(network.weights, self.direct * self.power_w, self.disturbance)
        allowed_w: Floats = self.power_w * np.clip(uncapped / (self.beta + TINY), 1, _MOST_FOR_FADES)
        return allowed_w


class Optimiser:
    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        self.network, self._max_passes = network, max_passes
        self._links = LinkTable(network, statistics)

    def by_bisection(self) -> Iterate:
        """Algorithm 1, with each inner solve started afresh."""
        low, high, tried = 0.0, self._ceiling(), []
        for _ in range(_BISECTION_STEPS):
            middle = (low + high) / 2
            tried.append(self.inner(self.start(middle), middle))
            low, high = (middle, high) if self.efficiency(tried[-1]) > middle else (low, middle)
            tried = [max(tried, key=self.rank)]
        return tried[0]

    def by_dinkelbach(self, warm: Variables | None = None) -> Iterate:
        """Algorithm 1 with Dinkelbach's update in place of the bisection.

        The paper's start is close to MRT. At a high SNR it switches off users that it need not, and
        they never return. So it races "everyone on" to a rough answer, and the better one goes on.
        An earlier answer, `warm`, takes the place of the paper's start.
        """
        starts = warm or self.start(self._rough_efficiency), self.everyone_on
        return self.resume(max((self.resume(each, ROUGH) for each in starts), key=self.rank))

    def from_earlier(self, earlier: Variables) -> Iterate:
        """Warm from an earlier answer. That is NaN for those who have joined since, who start as in `everyone_on`."""
        fresh = self.everyone_on
        pairs = (earlier.beta, fresh.beta), (earlier.lam, fresh.lam), (earlier.power_w, fresh.power_w)
        return self.by_dinkelbach(self.revived(Variables(*(np.where(np.isnan(old), new, old) for old, new in pairs))))

    def resume(self, start: Variables, final_tolerance: float = TOLERANCE) -> Iterate:
        """η ← the EE reached, with each inner solve going on from the last and only as exact as η is."""
        point = self._evaluated(start)
        best, efficiency, moved = None, self.efficiency(point), 1.0
        for _ in range(_DINKELBACH_STEPS):
            tolerance = max(final_tolerance, moved / 100)
            point = self.inner(point, efficiency, tolerance)
            reached = self.efficiency(point)
            stalled = best is not None and self.rank(point) <= self.rank(best)
            best = best if stalled else point
            moved, efficiency = abs(reached - efficiency) / (reached + TINY), reached
            if tolerance == final_tolerance and (stalled or moved <= 10 * final_tolerance):
                break
        assert best is not None
        return best

    def inner(self, start: Variables, efficiency: float, tolerance: float = TOLERANCE) -> Iterate:
        """Algorithm 2: passes until the objective settles, or has not risen for long.

        G moves with β, so a pass can lose and the passes can cycle. The best one is kept.
        """
        point = self._evaluated(start)
        best, best_at, calm, last, capped = None, 0, 0, self.objective(point, efficiency), True
        for count, step in enumerate(islice(self.passes(point, efficiency), self._max_passes)):
            value = self.objective(step, efficiency)
            rank = (self._constraints_met(step), value)
            if best is None or rank > best[0]:
                best, best_at = (rank, step), count
            calm = calm + 1 if abs(value - last) <= tolerance * abs(value) else 0
            if calm == _CALM_PASSES or count - best_at > _PATIENCE:
                capped = point.capped
                break
            last = value
        assert best is not None
        # A pass changes λ after it has computed G. The answer has the G that belongs to the new λ.
        answer = self.at(best[1].beta, best[1].lam, best[1].power_w)
        answer.capped = capped
        return answer

    def passes(self, start: Variables, efficiency: float) -> Iterator[Iterate]:
        """Algorithm 2's updates of β, G, p and λ, for as long as the caller asks."""
        network, point, price = self.network, self._evaluated(start), power_price_at(self.network, efficiency)
        while True:
            signal, weights = point.direct * point.power_w, self._weights_under_cap(point)
            beta = interference_price(weights, signal, point.disturbance)
            gains, direct = self._gains(beta, point.lam)
            # √p_k = w_k s_k u_k √G[k,k] / (Σ_u G[k,u] β_u + ηζ ln 2 + μ_j)
            numerators = (weights / point.disturbance) ** 2 * signal * direct
            cost_per_watt = gains @ beta + direct * beta + price * self._relative_inefficiency
            if network.has_cap:  # A capped user goes straight to the cap, and no other passes it.
                at_cap = network.max_sinr * point.disturbance / (direct + 1e-100) * cost_per_watt**2
                numerators = np.where(weights < network.weights, at_cap, np.minimum(numerators, at_cap))
            mu = limit_multiplier(network.padded(numerators), network.padded(cost_per_watt), network.max_power_w)
            power_w = self._constrained(
                numerators / (cost_per_watt + mu[network.serving]) ** 2, point.power_w, gains, direct
            )
            disturbance = power_w @ gains + 1
            worth = self._worth_of_a_watt(weights, power_w, gains, direct, disturbance)
            lam = np.maximum(worth, price * network.relative_inefficiency)
            point = Iterate(beta, lam, power_w, gains, direct, disturbance)
            yield point

    def at(self, beta: Floats, lam: Floats, power_w: Floats) -> Iterate:
        gains, direct = self._gains(beta, lam)
        return Iterate(beta, lam, power_w, gains, direct, power_w @ gains + 1)

    def efficiency(self, point: Iterate) -> float:
        """The predicted EE, in bit/J."""
        return float(self.network.efficiency(point.sinr, point.power_w @ self._relative_inefficiency))

    def objective(self, point: Iterate, efficiency: float) -> float:
        """The inner layer's objective in weighted nat: the rate less the cost of radiated power."""
        network = self.network
        cost = network.power_price(efficiency) * (point.power_w @ self._relative_inefficiency)
        return float(network.nats(point.sinr) @ network.weights - cost)

    def rank(self, point: Iterate) -> tuple[int, float]:
        return self._constraints_met(point), self.efficiency(point)

    def start(self, efficiency: float) -> Variables:
        """Algorithm 2's start: equal shares of the full power, and β = w, which is wσ² for channels divided by σ."""
        network = self.network
        lam = power_price_at(network, efficiency) * network.relative_inefficiency
        return Variables(network.weights * network.noise_w, lam, _equal_shares(network))

    @cached_property
    def everyone_on(self) -> Variables:
        """A start with β = w and p = w/λ, which is the answer when every SINR is high."""
        network = self.network
        price = power_price_at(network, self._rough_efficiency) * network.relative_inefficiency
        lam = np.maximum(self._by_bs(network.weights) / network.max_power_w, price)
        return Variables(network.weights, lam, network.weights / lam[network.serving])

    def revived(self, earlier: Variables) -> Variables:
        """An earlier answer as a start. A user at p = 0 never returns, so each gets a new chance."""
        network, mean_w = self.network, earlier.power_w.sum() / len(earlier.power_w)
        power_w = np.maximum(earlier.power_w, mean_w / 10 or network.max_power_w.min())
        power_w *= np.minimum(network.max_power_w / (self._by_bs(power_w) + 1e-100), 1)[network.serving]
        return Variables(earlier.beta, earlier.lam, power_w)

    def _weights_under_cap(self, point: Iterate) -> Floats:
        """A user's SINR is weight/cost − 1, for the cost of a unit of it. So a capped user's weight falls to fit."""
        network = self.network
        if not network.has_cap:
            return network.weights
        cost = (point.gains @ point.beta + point.lam[network.serving]) * point.disturbance / (point.direct + 1e-100)
        return np.minimum(network.weights, (1 + network.max_sinr) * cost)

    def _worth_of_a_watt(
        self, weights: Floats, power_w: Floats, gains: GainMatrix, direct: Floats, disturbance: Floats
    ) -> Floats:
        """(bs,): Σ p·∂rate/∂p over the limit, which is ηζ·ln 2 + μ at a fixed point where the limit binds.

        The μ of the power update cannot serve for λ: at a high SINR it swings with every change of G.
        """
        signal = direct * power_w
        harm = gains @ interference_price(weights, signal, disturbance)
        return self._by_bs(weights * signal / (signal + disturbance) - power_w * harm) / self.network.max_power_w

    def _constrained(self, power_w: Floats, before_w: Floats, gains: GainMatrix, direct: Floats) -> Floats:
        """The paper has no constraint but the power limit. A subclass that adds one overrides this and the next."""
        return power_w

    def _constraints_met(self, point: Iterate) -> int:
        return 0

    def _ceiling(self) -> float:
        """No EE is above this: every user at full power, with no interference, for free."""
        network = self.network
        snr = network.antennas * self._links.gains[self._links.own] * network.max_power_w[network.serving]
        return float(network.efficiency(snr, 0.0))

    def _evaluated(self, start: Variables) -> Iterate:
        return start if isinstance(start, Iterate) else self.at(start.beta, start.lam, start.power_w)

    def _gains(self, beta: Floats, lam: Floats) -> tuple[GainMatrix, Floats]:
        gains = self._equivalents(beta, lam)
        direct = gains[self._links.diagonal]
        gains[self._links.diagonal] = 0
        return GainMatrix(self._links, gains), direct

    def _by_bs(self, values: Floats) -> Floats:
        return summed_at(self.network.serving, values, self.network.cells)

    @cached_property
    def _relative_inefficiency(self) -> Floats:
        """(user,): ζ of its BS over the largest ζ, which is 1 where the amplifiers are alike."""
        return self.network.relative_inefficiency[self.network.serving]

    @cached_property
    def _equivalents(self) -> GainModel:
        return gain_model(self._links)

    @cached_property
    def _rough_efficiency(self) -> float:
        return rough_efficiency(self._links)


def power_price_at(network: Network, efficiency: float) -> float:
    return max(float(network.power_price(efficiency)), _LEAST_PRICE)


def rough_efficiency(links: LinkTable) -> float:
    """The EE at a modest power if no user heard another: near enough to set the scale of λ."""
    network = links.network
    power_w = np.minimum(_equal_shares(network), network.consumed_w(0.0) / (10 * network.total_users))
    snr = network.active[network.serving] * links.gains[links.own] * power_w
    return float(network.efficiency(snr, power_w @ network.relative_inefficiency[network.serving]))


def _equal_shares(network: Network) -> Floats:
    shares: Floats = (network.max_power_w / np.maximum(network.users, 1))[network.serving]
    return shares
