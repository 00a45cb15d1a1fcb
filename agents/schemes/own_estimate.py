"""The prices that a BS estimates from its own statistics, when nothing crosses the backhaul.

It takes the other cells to be like itself: they leak to its users what it leaks to theirs, and theirs have signals like
its own. It runs the local search on Monte Carlo samples of its own channels until those estimates settle.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...common.algebra.antenna_search import best_count
from ...common.algebra.arrays import TINY, Floats, largest, norm2
from ...common.algebra.beams import interference_price, received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, refine
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import coloured, white_samples

_LEAST_SAMPLES, _MOST_SAMPLES = 4, 48
_SAMPLED_VALUES = 2**18
"""Within those bounds, the samples hold about so many channel coefficients."""
_ROUNDS = 8
_PASSES = 2
"""Of the local search, in each round."""
_COARSE_STEP, _FINE_STEP = 1.5, 1.15
"""The factors between the numbers of antennas that are tried."""
_CLEAR_GAIN = 0.03
"""A BS changes its number of antennas only for this share of its rate."""
_MET = 0.95
"""A minimum rate counts as met from this share of it on."""
_LEAST_START = 1e-6
"""An own user's uplink power is at least this share of its weight, since a start of zero would bar it."""
_LEAST_PRICE = 1e-30
_DINKELBACH_STEPS = 30
_FIRST_PRICES = (1.0, 1e-3)
"""On foreign users, over their weight. A BS that starts by suppressing its interference to every foreign user may
never find that it need not."""
_FIRST_KEPT = 2
"""The rounds before this one know too little of the leakage."""
_SERVING_ADVANTAGE = 10 ** (18 / 10)
"""How much better a user of a neighbouring cell is taken to hear its own BS than this one."""
_TRUST = 0.6
"""The weight of that rough estimate of the neighbours' EE, against this cell's own."""
_LEAST_RATIO, _MOST_RATIO = 0.4, 4.0
"""The bounds on the neighbours' EE over this cell's."""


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
        self._network = network
        self._bs = bs
        self._statistics = statistics
        samples = _SAMPLED_VALUES // (network.total_users * network.antennas)
        samples = min(max(samples, _LEAST_SAMPLES), _MOST_SAMPLES)
        self._white = white_samples([statistics], samples, network.pilots)
        self.estimate = cache(self._estimate)
        """The estimate for a number of active antennas, which is made once."""

    def best_antennas(self, earlier: int | None) -> int:
        """The count that earns most at the network's price of a watt, if it gains clearly on the one in use."""
        most = self._network.antennas
        start = min(self._network.users[self._bs] + 2, most)

        def cell_efficiency(active: int) -> float:
            return self.estimate(active).rate / self.estimate(active).consumed_w

        # The count with the best EE for the cell gives that price.
        best = best_count(cell_efficiency, start, most, (_COARSE_STEP,))
        price = self.estimate(best).cell_prices.power_price

        def rank(active: int, margin: float = 0.0) -> tuple[int, float]:
            estimate = self.estimate(active)
            return estimate.min_rates_met, estimate.rate * (1 + margin) - price * estimate.consumed_w

        best = best_count(rank, best, most, (_COARSE_STEP, _FINE_STEP))
        in_use = earlier or most
        return best if rank(best) > rank(in_use, _CLEAR_GAIN) else in_use

    def _estimate(self, active: int) -> PriceEstimate:
        bs = self._bs
        network = self._network.muted_to(np.full(self._network.cells, active))
        statistics = self._statistics.on_first(active, active)
        csi = LocalCsi(coloured([statistics], self._white)[0], network.own[bs], statistics.reported_errors)
        alone = _own_price_alone(network, bs, statistics.gains)
        correction = network_over_own_efficiency(network, bs, statistics.gains)
        estimates = []
        for first_price in _FIRST_PRICES:
            estimates += _rounds(network, bs, csi, alone, correction, first_price)[_FIRST_KEPT:]
        return max(estimates, key=lambda estimate: (estimate.min_rates_met, estimate.rate / estimate.consumed_w))


def _rounds(
    network: Network, bs: int, csi: LocalCsi, alone: float, correction: float, first_price: float
) -> list[PriceEstimate]:
    """The estimate after each round, which runs the local search on the samples and takes new prices from it.

    `alone` is the price of a watt if no user heard another, and `correction` the network's EE over this cell's.
    """
    own = network.own[bs]
    foreign = network.serving != bs
    served = network.users[bs]
    weights = network.weights
    own_weights = weights[own]
    idle_w = _idle_w(network, bs)
    samples = len(csi.h)
    least_rate = _MET * np.log1p(network.min_sinr)

    # The price of a watt starts low, or a weak cell would switch everyone off.
    price = alone / 4
    beta = weights * np.where(foreign, first_price, 1)
    cell_prices = CellPrices(beta, interference=np.zeros(served), power_price=price, lam=price)
    leaked = np.zeros(network.total_users)
    estimates = []
    for done in range(_ROUNDS):
        result = refine(network, bs, csi, cell_prices, _PASSES)
        signal, received = received_power(csi, result.beams)

        # The mean leakage to each foreign user, smoothed over the rounds. Each own user gets an equal share back.
        leaked_now = np.where(foreign, received.sum(axis=0) / samples, 0)
        leaked = leaked_now if done == 0 else (leaked + leaked_now) / 2
        level = float(leaked.sum()) / served
        disturbance = 1 + level + received[:, own]
        rates = network.nats(signal / disturbance).sum(axis=0) / samples
        rate = float(rates @ own_weights)
        radiated_w = float(norm2(result.beams.ravel())) / samples
        price = max(correction * rate / (radiated_w + idle_w), _LEAST_PRICE)

        # A foreign user is taken to have the geometric mean of the best own user's signal.
        typical_signal = np.exp(np.log(largest(signal) + TINY).sum() / samples)
        beta = interference_price(weights, typical_signal, 1 + level + leaked)
        # Prices are scaled so that the leakage costs as much as the same interference would cost this cell. Otherwise
        # it would grow from round to round.
        own_cost = level * interference_price(own_weights, signal, disturbance).sum() / samples
        beta *= max(own_cost / (leaked @ beta + TINY), 1)
        uplink_power = result.beta.sum(axis=0) / samples * (1 + cell_prices.interference)
        beta[own] = np.maximum(uplink_power, _LEAST_START * own_weights) / (1 + level)

        # Every other cell draws as much as this one, and has the rate that gives the network this price of a watt.
        rest_w = network.cells * (idle_w + radiated_w) - radiated_w
        cell_prices = CellPrices(
            beta=beta,
            interference=np.full(served, level),
            power_price=price,
            lam=price + float(result.mu.sum()) / samples,
            rest_rate=max(price * (rest_w + radiated_w) - rate, 0) + float(leaked @ beta),
            rest_w=rest_w,
        )
        min_rates_met = int(np.count_nonzero(rates >= least_rate))
        estimates.append(PriceEstimate(cell_prices, min_rates_met, rate, radiated_w + idle_w))
    return estimates


def network_over_own_efficiency(network: Network, bs: int, gains: Floats) -> float:
    """The network's EE over this cell's. A cell whose users are all far should not take the others to be as poor."""
    # The strongest foreign users stand for two neighbouring cells.
    foreign = np.flatnonzero((network.serving != bs) & (gains > 0))
    nearest = foreign[np.argsort(-gains[foreign])[: 2 * network.users[bs]]]
    if not len(nearest):
        return 1.0
    cells = len(nearest) / network.users[bs]
    their_price = _price_alone(
        network,
        snr=network.antennas * _SERVING_ADVANTAGE * gains[nearest],
        weights=network.weights[nearest],
        idle_w=cells * _idle_w(network, bs),
        limit_w=cells * network.max_power_w[bs],
    )
    ratio = their_price / _own_price_alone(network, bs, gains)
    return float(np.clip(ratio, _LEAST_RATIO, _MOST_RATIO) ** _TRUST)


def _own_price_alone(network: Network, bs: int, gains: Floats) -> float:
    own = network.own[bs]
    snr = network.antennas * gains[own]
    return _price_alone(network, snr, network.weights[own], _idle_w(network, bs), network.max_power_w[bs])


def _idle_w(network: Network, bs: int) -> float:
    """What this BS draws whatever it sends, over ζ."""
    return float(network.idle_power_w[bs] / network.inefficiency[bs])


def _price_alone(network: Network, snr: Floats, weights: Floats, idle_w: float, limit_w: float) -> float:
    """The best rate for each watt consumed, of users who do not hear each other, by Dinkelbach's update."""
    level = 1 / (snr + TINY)
    at_cap_w = network.max_sinr / (snr + 1e-100)
    power_w = np.full(len(snr), min(idle_w, limit_w) / len(snr))
    used_w = float(power_w.sum())
    price = 0.0
    for _ in range(_DINKELBACH_STEPS):
        before = price
        rate = float(weights.dot(network.nats(snr * power_w)))
        price = max(rate / (used_w + idle_w), before, _LEAST_PRICE)
        if price <= before * (1 + 1e-12):
            break
        power_w = np.minimum(np.maximum(weights / price - level, 0.0), at_cap_w)
        used_w = sum(power_w.tolist())  # NumPy sums in another order, which would change the results' last bits.
        if used_w > limit_w:
            power_w = power_w * (limit_w / used_w)
            used_w = limit_w
    return price
