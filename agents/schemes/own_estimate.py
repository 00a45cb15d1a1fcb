"""The prices that a BS estimates from its own statistics, when nothing crosses the backhaul.

It takes the other cells to be like itself: they leak to its users what it leaks to theirs, and theirs have signals like
its own. It runs the local search on Monte Carlo samples of its own channels until those estimates settle.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...common.algebra.antenna_search import best_count
from ...common.algebra.arrays import TINY, Floats, norm2
from ...common.algebra.beams import interference_price, received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, refine
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import coloured, white_samples

_SAMPLES, _SAMPLED_VALUES = 48, 2**18
_ROUNDS, _PASSES = 8, 2
_CLEAR_GAIN = 0.03
_FIRST_PRICES = (1.0, 1e-3)
"""On foreign users, over their weight. A BS that starts by suppressing its interference to every foreign user may
never find that it need not."""
_FIRST_KEPT = 2
"""The rounds before this one know too little of the leakage."""
_SERVING_ADVANTAGE = 10 ** (18 / 10)
"""How much better a user of a neighbouring cell is taken to hear its own BS than this one."""
_TRUST, _MOST_CORRECTION = 0.6, (0.4, 4.0)
"""The weight of that rough estimate at the neighbours' EE, against this cell's own, and the bounds on their ratio."""


@dataclass(frozen=True, eq=False)
class PriceEstimate:
    cell_prices: CellPrices
    min_rates_met: int
    rate: float
    """The cell's own, in weighted nat."""
    consumed_w: float
    """Over ζ."""


class PriceEstimator:
    def __init__(self, network: Network, bs: int, statistics: Statistics) -> None:
        self._network, self._bs, self._statistics = network, bs, statistics
        samples = min(_SAMPLES, max(_SAMPLED_VALUES // (network.total_users * network.antennas), 4))
        self._white = white_samples([statistics], samples, network.pilots)
        self.estimate = cache(self._estimate)

    def best_antennas(self, earlier: int | None) -> int:
        """The count that earns most at the network's price of a watt, if it gains clearly on the one in use."""
        most = self._network.antennas
        start = min(self._network.users[self._bs] + 2, most)
        # The count with the best EE for the cell gives that price.
        best = best_count(
            lambda active: self.estimate(active).rate / self.estimate(active).consumed_w, start, most, (1.5,)
        )
        price = self.estimate(best).cell_prices.power_price

        def rank(active: int, margin: float = 0.0) -> tuple[int, float]:
            estimate = self.estimate(active)
            return estimate.min_rates_met, estimate.rate * (1 + margin) - price * estimate.consumed_w

        best = best_count(rank, best, most, (1.5, 1.15))
        return best if rank(best) > rank(earlier or most, _CLEAR_GAIN) else earlier or most

    def _estimate(self, active: int) -> PriceEstimate:
        network, bs = self._network.muted_to(np.full(self._network.cells, active)), self._bs
        statistics = self._statistics.on_first(active, active)
        csi = LocalCsi(coloured([statistics], self._white)[0], network.own[bs], statistics.reported_errors)
        correction = network_over_own_efficiency(network, bs, statistics.gains)
        rounds = partial(_rounds, network, bs, csi, _own_price_alone(network, bs, statistics.gains), correction)
        estimates = [each for price in _FIRST_PRICES for each in rounds(price)[_FIRST_KEPT:]]
        return max(estimates, key=lambda estimate: (estimate.min_rates_met, estimate.rate / estimate.consumed_w))


def _rounds(
    network: Network, bs: int, csi: LocalCsi, alone: float, correction: float, first_price: float
) -> list[PriceEstimate]:
    """`alone` is the price of a watt if no user heard another, and `correction` the network's EE over this cell's."""
    own, foreign, weights = network.own[bs], network.serving != bs, network.weights
    idle_w = float(network.idle_power_w[bs] / network.inefficiency[bs])
    samples, served, own_weights = len(csi.h), network.users[bs], weights[own]
    least_rate = 0.95 * np.log1p(network.min_sinr)

    # The price starts low, or a weak cell would switch everyone off.
    cell_prices = CellPrices(
        weights * np.where(foreign, first_price, 1), np.zeros(network.users[bs]), alone / 4, alone / 4
    )
    leaked = np.zeros(network.total_users)
    estimates = []
    for done in range(_ROUNDS):
        result = refine(network, bs, csi, cell_prices, _PASSES)
        signal, received = received_power(csi, result.beams)
        leaked = (leaked + received.sum(axis=0) / samples * foreign) / (2 if done else 1)
        level = float(leaked.sum()) / served
        disturbance = 1 + level + received[:, own]
        rates = network.nats(signal / disturbance).sum(axis=0) / samples
        rate, radiated_w = float(rates @ own_weights), float(norm2(result.beams.ravel())) / samples
        price = max(correction * rate / (radiated_w + idle_w), 1e-30)

        typical_signal = np.exp(np.log(signal.max(axis=-1) + TINY).sum() / samples)
        beta = interference_price(weights, typical_signal, 1 + level + leaked)
        # Prices are scaled so that the leakage costs as much as the same interference would cost this cell. Otherwise
        # it would grow from round to round.
        own_cost = level * interference_price(own_weights, signal, disturbance).sum() / samples
        beta *= max(own_cost / (leaked @ beta + TINY), 1)
        uplink_power = result.beta.sum(axis=0) / samples * (1 + cell_prices.interference)
        beta[own] = np.maximum(uplink_power, 1e-6 * own_weights) / (1 + level)
        rest_w = network.cells * (idle_w + radiated_w) - radiated_w
        rest_rate = max(price * (rest_w + radiated_w) - rate, 0) + float(leaked @ beta)
        lam = price + float(result.mu.sum()) / samples
        cell_prices = CellPrices(beta, np.full(served, level), price, lam, rest_rate, rest_w)
        min_rates_met = int(np.count_nonzero(rates >= least_rate))
        estimates.append(PriceEstimate(cell_prices, min_rates_met, rate, radiated_w + idle_w))
    return estimates


def _own_price_alone(network: Network, bs: int, gains: Floats) -> float:
    own, idle_w = network.own[bs], float(network.idle_power_w[bs] / network.inefficiency[bs])
    return _price_alone(network, network.antennas * gains[own], network.weights[own], idle_w, network.max_power_w[bs])


def network_over_own_efficiency(network: Network, bs: int, gains: Floats) -> float:
    """A cell whose users are all far should not take the others to be as poor."""
    foreign = np.flatnonzero((network.serving != bs) & (gains > 0))
    nearest = foreign[np.argsort(-gains[foreign])[: 2 * network.users[bs]]]
    if not len(nearest):
        return 1.0
    cells = len(nearest) / network.users[bs]
    idle_w = float(network.idle_power_w[bs] / network.inefficiency[bs])
    snr = network.antennas * _SERVING_ADVANTAGE * gains[nearest]
    theirs = _price_alone(network, snr, network.weights[nearest], cells * idle_w, cells * network.max_power_w[bs])
    return float(np.clip(theirs / _own_price_alone(network, bs, gains), *_MOST_CORRECTION) ** _TRUST)


def _price_alone(network: Network, snr: Floats, weights: Floats, idle_w: float, limit_w: float) -> float:
    """The best rate for each watt consumed, of users who do not hear each other, by Dinkelbach's update."""
    power_w, price = np.full(len(snr), min(idle_w, limit_w) / len(snr)), 0.0
    level, most_w, used_w = 1 / (snr + TINY), network.max_sinr / (snr + 1e-100), float(power_w.sum())
    for _ in range(30):
        before, price = price, max(float(weights.dot(network.nats(snr * power_w))) / (used_w + idle_w), price, 1e-30)
        if price <= before * (1 + 1e-12):
            break
        power_w = np.minimum(np.maximum(weights / price - level, 0.0), most_w)
        if (used_w := sum(power_w.tolist())) > limit_w:
            power_w, used_w = power_w * (limit_w / used_w), limit_w
    return price
