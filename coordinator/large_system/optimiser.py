"""The paper's optimiser: β, λ and p from channel statistics.

    Algorithm 1   the outer layer, which searches for the EE η    `by_bisection`, or faster `by_dinkelbach`
    Algorithm 2   the inner layer, at a fixed η                   `passes`, and `inner`, which says when they end
    Lemma 1       the deterministic equivalents G(β, λ)           common/large_system/equivalents.py

Algorithm 2 maximises the rate less the cost of power. Both algorithms see the channels only through G.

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

TOLERANCE = 1e-5
"""A pass is calm if it changes the objective by less than this share."""
ROUGH = 2e-3
"""A tolerance that is enough to compare two starts, or two choices of antennas."""
_CALM_PASSES = 2
"""Algorithm 2 has settled after so many calm passes in a row."""
_PATIENCE = 30
"""Algorithm 2 gives up so many passes after its best one, since the passes can cycle."""
_BISECTION_STEPS = 20
_DINKELBACH_STEPS = 100
_MOST_FOR_FADES = 3.0
"""A user at the SINR cap is allowed up to so many times its power, for its fades."""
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
    """The variables, with what the deterministic equivalents predict for them."""

    gains: GainMatrix
    """G (stream, user), with the diagonal moved to `direct`."""
    direct: Floats
    """(user,): G[k,k]."""
    disturbance: Floats
    """(user,): interference plus noise, 1 + Σ_{i≠k} G[i,k] p_i."""
    out_of_passes: bool = False
    """An inner solve on the way here stopped at `max_passes`. This has nothing to do with the SINR cap."""

    @property
    def sinr(self) -> Floats:
        return self.direct * self.power_w / self.disturbance

    def allowed_w(self, network: Network) -> Floats:
        """(user,): what a BS may spend in a slot, if it trims every beam that passes the SINR cap.

        The power of a user at the cap reaches that only at its mean gain. So the user is allowed more for its fades,
        by as much as the cap has lowered its price.
        """
        if not network.has_cap:
            return self.power_w
        beta_without_cap = interference_price(network.weights, self.direct * self.power_w, self.disturbance)
        allowed_w: Floats = self.power_w * np.clip(beta_without_cap / (self.beta + TINY), 1, _MOST_FOR_FADES)
        return allowed_w


class Optimiser:
    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        self.network = network
        self._max_passes = max_passes
        self._links = LinkTable(network, statistics)

    def by_bisection(self) -> Iterate:
        """Algorithm 1 as the paper has it: bisection on η, with each run of Algorithm 2 started afresh."""
        low = 0.0
        high = self._ceiling()
        best = None
        for _ in range(_BISECTION_STEPS):
            middle = (low + high) / 2
            point = self.inner(self.start(middle), middle)
            if self.efficiency(point) > middle:
                low = middle
            else:
                high = middle
            if best is None or self.rank(point) > self.rank(best):
                best = point
        assert best is not None
        return best

    def by_dinkelbach(self, warm: Variables | None = None) -> Iterate:
        """Algorithm 1 with Dinkelbach's update in place of the bisection.

        The paper's start is close to MRT. At a high SNR it switches off users that it need not, and
        they never return. So it races "everyone on" to a rough answer, and the better one goes on.
        An earlier answer, `warm`, takes the place of the paper's start.
        """
        first = self.start(self._rough_efficiency) if warm is None else warm
        rough = [self.resume(start, ROUGH) for start in (first, self.everyone_on)]
        return self.resume(max(rough, key=self.rank))

    def from_earlier(self, earlier: Variables) -> Iterate:
        """Algorithm 1 from an earlier answer. That is NaN for those who have joined, who start as in `everyone_on`."""
        fresh = self.everyone_on
        filled = Variables(
            beta=np.where(np.isnan(earlier.beta), fresh.beta, earlier.beta),
            lam=np.where(np.isnan(earlier.lam), fresh.lam, earlier.lam),
            power_w=np.where(np.isnan(earlier.power_w), fresh.power_w, earlier.power_w),
        )
        return self.by_dinkelbach(self.revived(filled))

    def resume(self, start: Variables, final_tolerance: float = TOLERANCE) -> Iterate:
        """Dinkelbach's update, η ← the EE reached. Each run of Algorithm 2 goes on from the last."""
        point = self._evaluated(start)
        efficiency = self.efficiency(point)
        best = None
        moved = 1.0  # the share by which η last changed
        for _ in range(_DINKELBACH_STEPS):
            # While η still moves, an exact inner solve would be wasted.
            tolerance = max(final_tolerance, moved / 100)
            point = self.inner(point, efficiency, tolerance)
            stalled = best is not None and self.rank(point) <= self.rank(best)
            if not stalled:
                best = point
            reached = self.efficiency(point)
            moved = abs(reached - efficiency) / (reached + TINY)
            efficiency = reached
            settled = moved <= 10 * final_tolerance
            if tolerance == final_tolerance and (stalled or settled):
                break
        assert best is not None
        return best

    def inner(self, start: Variables, efficiency: float, tolerance: float = TOLERANCE) -> Iterate:
        """Algorithm 2: passes until the objective settles, or has not risen for long.

        G moves with β, so a pass can lose and the passes can cycle. The best one is kept.
        """
        first = self._evaluated(start)
        last_value = self.objective(first, efficiency)
        best = first
        best_rank = None
        passes_since_best = 0
        calm_passes = 0
        out_of_passes = True
        for point in islice(self.passes(first, efficiency), self._max_passes):
            value = self.objective(point, efficiency)
            rank = (self._constraints_met(point), value)
            if best_rank is None or rank > best_rank:
                best = point
                best_rank = rank
                passes_since_best = 0
            else:
                passes_since_best += 1
            calm_passes = calm_passes + 1 if abs(value - last_value) <= tolerance * abs(value) else 0
            if calm_passes == _CALM_PASSES or passes_since_best > _PATIENCE:
                out_of_passes = False
                break
            last_value = value
        # A pass changes λ after it has computed G. The answer has the G that belongs to the new λ.
        answer = self.at(best.beta, best.lam, best.power_w)
        answer.out_of_passes = out_of_passes or first.out_of_passes
        return answer

    def passes(self, start: Variables, efficiency: float) -> Iterator[Iterate]:
        """Algorithm 2's updates of β, G, p and λ, for as long as the caller asks.

        With each user's receiver a_k and MSE weight m_k, which are the paper's u and s, a pass sets

            a_k = √(G[k,k] p_k) / (1 + Σ_i G[i,k] p_i)        m_k = 1 + SINR_k        β_k = w_k m_k a_k²

        It then works out G anew, and with that

            √p_k = w_k m_k a_k √G[k,k] / (Σ_u G[k,u] β_u + ηζ·ln 2 + μ_j)

        Here μ_j ≥ 0 is the least value that keeps BS j within its power limit.
        """
        network = self.network
        price = power_price_at(network, efficiency)  # ηζ·ln 2
        point = self._evaluated(start)
        while True:
            weights = self._weights_under_cap(point)
            signal = point.direct * point.power_w
            beta = interference_price(weights, signal, point.disturbance)
            gains, direct = self._gains(beta, point.lam)

            # The formula for √p, squared: p = numerator/(cost + μ)². Neither a nor m need be formed, since
            # m·a = √signal/disturbance. So the numerator (w·m·a)²·G[k,k] is:
            numerators = (weights / point.disturbance) ** 2 * signal * direct
            cost_per_watt = gains @ beta + direct * beta + price * self._relative_inefficiency
            if network.has_cap:  # A user whose weight the SINR cap has lowered goes straight there. No other passes it.
                at_cap = network.max_sinr * point.disturbance / (direct + 1e-100) * cost_per_watt**2
                numerators = np.where(weights < network.weights, at_cap, np.minimum(numerators, at_cap))
            mu = limit_multiplier(network.padded(numerators), network.padded(cost_per_watt), network.max_power_w)
            unconstrained_w = numerators / (cost_per_watt + mu[network.serving]) ** 2
            power_w = self._constrained(unconstrained_w, point.power_w, gains, direct)
            disturbance = power_w @ gains + 1

            # Here we depart from the paper, whose λ is ηζ·ln 2 + μ. At a high SINR that μ swings with every change
            # of G. What a watt is worth to the BS gives the same λ at a fixed point, and is steady on the way there.
            worth = self._worth_of_a_watt(weights, power_w, gains, direct, disturbance)
            lam = np.maximum(worth, price * network.relative_inefficiency)
            point = Iterate(beta, lam, power_w, gains, direct, disturbance)
            yield point

    def at(self, beta: Floats, lam: Floats, power_w: Floats) -> Iterate:
        """What the deterministic equivalents predict for these variables."""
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
        """What answers are compared by: first the minimum rates that they meet, and then their EE."""
        return self._constraints_met(point), self.efficiency(point)

    def start(self, efficiency: float) -> Variables:
        """Algorithm 2's start: equal shares of the full power, and the paper's β = w.

        Our channels are divided by σ, so that same β is wσ² here.
        """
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
        network = self.network
        mean_w = earlier.power_w.sum() / len(earlier.power_w)
        least_w = mean_w / 10
        if least_w == 0:  # Everyone was off.
            least_w = network.max_power_w.min()
        power_w = np.maximum(earlier.power_w, least_w)
        power_w *= np.minimum(network.max_power_w / (self._by_bs(power_w) + 1e-100), 1)[network.serving]
        return Variables(earlier.beta, earlier.lam, power_w)

    def _weights_under_cap(self, point: Iterate) -> Floats:
        """The weights, each lowered to that at which its user would ask for no more than the SINR cap.

        A user asks for the SINR weight/cost − 1, where the cost is that of a unit of SINR.
        """
        network = self.network
        if not network.has_cap:
            return network.weights
        cost = (point.gains @ point.beta + point.lam[network.serving]) * point.disturbance / (point.direct + 1e-100)
        return np.minimum(network.weights, (1 + network.max_sinr) * cost)

    def _worth_of_a_watt(
        self, weights: Floats, power_w: Floats, gains: GainMatrix, direct: Floats, disturbance: Floats
    ) -> Floats:
        """(bs,): Σ_k p_k·∂R/∂p_k over the power limit, for the weighted sum rate R and the BS's own users k.

        At a fixed point where the limit binds, that is ηζ·ln 2 + μ.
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
        """Lemma 1's G with a zero diagonal, and that diagonal."""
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
    """ηζ·ln 2, the price of a watt at this EE, which is kept above zero."""
    return max(float(network.power_price(efficiency)), _LEAST_PRICE)


def rough_efficiency(links: LinkTable) -> float:
    """The EE at a modest power if no user heard another: near enough to set the scale of λ."""
    network = links.network
    modest_w = network.consumed_w(0.0) / (10 * network.total_users)  # in all, a tenth of the fixed power
    power_w = np.minimum(_equal_shares(network), modest_w)
    snr = network.active[network.serving] * links.gains[links.own] * power_w
    return float(network.efficiency(snr, power_w @ network.relative_inefficiency[network.serving]))


def _equal_shares(network: Network) -> Floats:
    shares: Floats = (network.max_power_w / np.maximum(network.users, 1))[network.serving]
    return shares
