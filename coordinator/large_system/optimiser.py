"""The paper's optimiser: β, λ and p from channel statistics (its Algorithms 1 and 2)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...common.algebra.beams import interference_price
from ...common.algebra.waterfill import affordable, limit_multiplier
from ...common.arrays import TINY, Floats
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .equivalents import gain_model
from .links import GainMatrix, LinkTable

_TOLERANCE, _ROUGH = 1e-5, 2e-3
_CALM_PASSES, _PATIENCE = 2, 30
_BISECTION_STEPS = 20
_DINKELBACH_STEPS = 100
_LEAST_PRICE = 1e-30
"""λ stays above this, so that a network with no usable link still has finite beams."""


@dataclass(frozen=True, eq=False)
class Iterate:
    beta: Floats
    lam: Floats
    power_w: Floats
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


def power_price_at(network: Network, efficiency: float) -> float:
    return max(float(network.power_price(efficiency)), _LEAST_PRICE)


def rough_efficiency(network: Network, statistics: Sequence[Statistics]) -> float:
    """The EE at a modest power if no user heard another: near enough to set the scale of λ."""
    power_w = np.minimum(_equal_shares(network), network.consumed_w(0.0) / (10 * network.total_users))
    snr = network.active[network.serving] * _serving_gains(network, statistics) * power_w
    return float(network.efficiency(snr, power_w @ network.relative_inefficiency[network.serving]))


def _serving_gains(network: Network, statistics: Sequence[Statistics]) -> Floats:
    return np.concatenate([each.gains[each.place_of(own)] for each, own in zip(statistics, network.own, strict=True)])


def _equal_shares(network: Network) -> Floats:
    shares: Floats = (network.max_power_w / np.maximum(network.users, 1))[network.serving]
    return shares


class Optimiser:
    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        self.network = network
        self.min_sinrs: Floats = np.full(network.total_users, network.min_sinr)
        """(user,): the least SINR that each user is to have."""
        self._links = LinkTable(network, statistics)
        self._model = gain_model(self._links, statistics)
        self._max_passes = max_passes
        self._serving_gains = _serving_gains(network, statistics)
        self._rough_efficiency = rough_efficiency(network, statistics)
        self._by_bs = network.padded
        self._relative_inefficiency = network.relative_inefficiency[network.serving]

    def efficiency(self, point: Iterate) -> float:
        """The predicted EE, in bit/J."""
        return float(self.network.efficiency(point.sinr, point.power_w @ self._relative_inefficiency))

    def objective(self, point: Iterate, efficiency: float) -> float:
        """The inner layer's objective in weighted nat: the rate less the cost of radiated power."""
        network = self.network
        cost = network.power_price(efficiency) * (point.power_w @ self._relative_inefficiency)
        return float(np.log1p(point.sinr) @ network.weights - cost)

    def at(self, beta: Floats, lam: Floats, power_w: Floats) -> Iterate:
        gains, direct = self._gains(beta, lam)
        return Iterate(beta, lam, power_w, gains, direct, power_w @ gains + 1)

    def start(self, efficiency: float) -> Iterate:
        """Algorithm 2's start: β = w in raw units, and the full power shared equally."""
        network = self.network
        lam = power_price_at(network, efficiency) * network.relative_inefficiency
        return self.at(network.weights * network.noise_w, lam, _equal_shares(network))

    def passes(self, point: Iterate, efficiency: float) -> Iterator[Iterate]:
        """Algorithm 2 at a fixed EE, for as long as the caller asks."""
        network, price = self.network, power_price_at(self.network, efficiency)
        while True:
            signal = point.direct * point.power_w
            beta = interference_price(network.weights, signal, point.disturbance)
            gains, direct = self._gains(beta, point.lam)
            numerators = (network.weights / point.disturbance) ** 2 * signal * direct
            poles = gains @ beta + direct * beta + price * self._relative_inefficiency
            mu = limit_multiplier(self._by_bs(numerators), self._by_bs(poles), network.max_power_w)
            power_w: Floats = numerators / (poles + mu[network.serving]) ** 2
            if network.min_sinr:
                power_w = self._raised(power_w, self.min_sinrs * (point.power_w @ gains + 1) / (direct + 1e-100))
            disturbance = power_w @ gains + 1
            lam = np.maximum(
                self._worth_of_a_watt(power_w, gains, direct, disturbance), price * network.relative_inefficiency
            )
            point = Iterate(beta, lam, power_w, gains, direct, disturbance, point.capped)
            yield point

    def inner(self, point: Iterate, efficiency: float, tolerance: float = _TOLERANCE) -> Iterate:
        """Passes until the objective settles, or has not risen for long.

        G moves with β, so a pass can lose and the passes can cycle. The best one is kept.
        """
        best, best_at, calm, last = None, 0, 0, self.objective(point, efficiency)
        for count, step in enumerate(islice(self.passes(point, efficiency), self._max_passes)):
            value = self.objective(step, efficiency)
            rank = (self._min_rates_met(step), value)
            if best is None or rank > best[0]:
                best, best_at = (rank, step), count
            calm = calm + 1 if abs(value - last) <= tolerance * abs(value) else 0
            if calm == _CALM_PASSES or count - best_at > _PATIENCE:
                return best[1]
            last = value
        assert best is not None
        return replace(best[1], capped=True)

    def by_dinkelbach(self, warm: Iterate | None = None) -> Iterate:
        """η ← the EE reached, with each inner solve going on from the last and only as exact as η is.

        The paper's start is close to MRT. At a high SNR it switches off users that it need not, and
        they never return. So it races "everyone on" to a rough answer, and the better one goes on.
        An earlier answer, `warm`, takes the place of the paper's start.
        """
        efficiency = self._rough_efficiency
        starts = warm or self.start(efficiency), self._everyone_on(efficiency)
        return self.resume(max((self.resume(each, _ROUGH) for each in starts), key=self.rank))

    def roughly(self, near: Iterate | None) -> Iterate:
        """A rough answer from one start, for comparing networks. `near` is that of a network much like this."""
        return self.resume(self._everyone_on(self._rough_efficiency) if near is None else self.revived(near), _ROUGH)

    def revived(self, earlier: Iterate) -> Iterate:
        """An earlier answer as a start. A user at p = 0 never returns, so each gets a new chance."""
        network = self.network
        power_w = np.maximum(earlier.power_w, earlier.power_w.mean() / 10 or network.max_power_w.min())
        power_w *= np.minimum(network.max_power_w / (network.by_bs(power_w) + 1e-100), 1)[network.serving]
        return self.at(earlier.beta, earlier.lam, power_w)

    def gain_of_each_bs(self, point: Iterate, other: "Optimiser") -> Floats:
        """(bs,): the weighted nat that the network would gain if this BS alone had the other's gains."""
        network, changed = self.network, other.at(point.beta, point.lam, point.power_w)
        links, users = self._links, self._links.users
        more = point.power_w[:, None] * (changed.gains.values - point.gains.values)
        louder = network.padded(more, axis=0).sum(axis=1)
        signal = np.where(links.own, changed.direct[users], point.direct[users]) * point.power_w[users]
        sinr = signal / np.maximum(point.disturbance[users] + louder, 1)
        gained: Floats = np.vecdot(np.log1p(sinr) - np.log1p(point.sinr[users]), network.weights[users])
        return gained

    def resume(self, point: Iterate, final_tolerance: float = _TOLERANCE) -> Iterate:
        """Dinkelbach's steps from this point alone."""
        best, efficiency, moved = None, self.efficiency(point), 1.0
        for _ in range(_DINKELBACH_STEPS):
            tolerance = max(final_tolerance, moved / 100)
            point = self._settled(self.inner(point, efficiency, tolerance))
            reached = self.efficiency(point)
            stalled = best is not None and self.rank(point) <= self.rank(best)
            best = best if stalled else point
            moved, efficiency = abs(reached - efficiency) / (reached + TINY), reached
            if tolerance == final_tolerance and (stalled or moved <= 10 * final_tolerance):
                break
        assert best is not None
        return best

    def _everyone_on(self, efficiency: float) -> Iterate:
        """β = w and p = w/λ, which is the answer when every SINR is high."""
        network = self.network
        lam = np.maximum(
            self._by_bs(network.weights).sum(axis=1) / network.max_power_w,
            power_price_at(network, efficiency) * network.relative_inefficiency,
        )
        return self.at(network.weights, lam, network.weights / lam[network.serving])

    def by_bisection(self) -> Iterate:
        """The paper's Algorithm 1, with each inner solve started afresh."""
        low, high, tried = 0.0, self._ceiling(), []
        for _ in range(_BISECTION_STEPS):
            middle = (low + high) / 2
            tried.append(self._settled(self.inner(self.start(middle), middle)))
            low, high = (middle, high) if self.efficiency(tried[-1]) > middle else (low, middle)
            tried = [max(tried, key=self.rank)]
        return tried[0]

    def _worth_of_a_watt(self, power_w: Floats, gains: GainMatrix, direct: Floats, disturbance: Floats) -> Floats:
        """(bs,): Σ p·∂rate/∂p over the limit, which is ηζ·ln 2 + μ at a fixed point where the limit binds.

        The μ of the power update cannot serve for λ: at a high SINR it swings with every change of G.
        """
        weights, signal = self.network.weights, direct * power_w
        harm = gains @ interference_price(weights, signal, disturbance)
        worth = weights * signal / (signal + disturbance) - power_w * harm
        per_watt: Floats = self._by_bs(worth).sum(axis=1) / self.network.max_power_w
        return per_watt

    def _settled(self, point: Iterate) -> Iterate:
        """A pass changes λ after it has computed G. This gives the G that belongs to the new λ."""
        return replace(self.at(point.beta, point.lam, point.power_w), capped=point.capped)

    def _ceiling(self) -> float:
        """No EE is above this: every user at full power, with no interference, for free."""
        network = self.network
        snr = network.antennas * self._serving_gains * network.max_power_w[network.serving]
        return float(network.efficiency(snr, 0.0))

    def _gains(self, beta: Floats, lam: Floats) -> tuple[GainMatrix, Floats]:
        gains = self._model(beta, lam)
        direct = gains[self._links.diagonal]
        gains[self._links.diagonal] = 0
        return GainMatrix(self._links, gains), direct

    def _raised(self, power_w: Floats, needs_w: Floats) -> Floats:
        """Raise powers to what the minimum rate needs. Where that breaks a limit, the surplus powers give way."""
        limit = self.network.max_power_w
        least_w = affordable(self._by_bs(needs_w), limit)
        surplus = np.maximum(self._by_bs(power_w) - least_w, 0)
        share = np.clip((limit - least_w.sum(axis=1)) / (surplus.sum(axis=1) + 1e-100), 0, 1)
        raised: Floats = (least_w + share[:, None] * surplus)[self.network.places]
        return raised

    def _min_rates_met(self, point: Iterate) -> int:
        return int((point.sinr >= 0.98 * self.min_sinrs).sum()) if self.network.min_sinr else 0

    def rank(self, point: Iterate) -> tuple[int, float]:
        return self._min_rates_met(point), self.efficiency(point)
