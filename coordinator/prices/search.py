"""The long-term numbers of `refined`: prices, interference levels, and which users to serve.

With one covariance per link, the coordinator makes Monte Carlo samples of the channels, runs every BS's
local search on those, and improves the numbers on what it sees. No realisation is needed for that.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, norm2
from ...common.algebra.beams import leakage_beams, received_power
from ...common.algebra.local_search import CellPrices, Refinement, leakage_costs, refine, rest_of_network
from ...common.large_system.links import LinkTable
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import sample_channels
from ..full_csi.wmmse import maximise_efficiency
from ..large_system.optimiser import Iterate, power_price_at, rough_efficiency
from .of_a_slot import SlotPrices, slot_prices

_SAMPLES = 64
_FIRST_ROUNDS = 12
_TRIAL_ROUNDS = 3
_LAST_ROUNDS = 6
"""The rounds in which prices settle: from a start, after one user is barred or favoured, and after a sweep of those."""
_SWEEPS = 3
_MOST_PASSES = 2
"""Of the local search on the samples."""
_FULL_CSI_SAMPLES = 12
_FULL_CSI_PASSES = 300
_LEAST_GAIN = 5e-4
"""A trial is kept only if it raises the EE by this share."""
_IDLE = 1e-6
"""A rate or a price below this share of the mean is that of a user who is not served."""
_LEAST_START = 1e-6
"""A served user's uplink power is at least this share of its weight, since a start of zero would bar it."""
_SOME_POWER = 0.01
"""The conventional algorithm counts as serving a user who gets this share of the mean power."""
_WELL_PROTECTED = 0.3
"""A user whose price is at least this share of its weight is not favoured any further."""
_MET = 0.95
"""A minimum rate counts as met from this share of it on."""
_NEAR_PREDICTION = 0.9
_SLIGHT_LAG = 0.004
_CLEAR_LEAD = 0.04
"""Prices that reach `_NEAR_PREDICTION` of the predicted EE may lag the closed form slightly. Others must lead it."""
_SEARCH_OPERATIONS = 1e10
"""Bounds the search over served users on large networks. It counts work, not time, so that runs repeat."""


@dataclass(frozen=True, eq=False)
class NetworkPrices:
    """The prices of the whole network. `CellPrices` is one BS's part, and says what each means."""

    beta: Floats
    """(user,), as are the next three."""
    interference: Floats
    uplink_power: Floats
    """The q from which the local search starts."""
    served: Bools
    power_price: float
    mu: Floats
    """(bs,), as are the next two."""
    rest_rate: Floats
    rest_w: Floats

    def for_cell(self, network: Network, bs: int) -> CellPrices:
        own = network.own[bs]
        start = np.maximum(self.uplink_power[own], _LEAST_START * network.weights[own])
        beta = self.beta.copy()
        beta[own] = np.where(self.served[own], start / (1 + self.interference[own]), 0)
        price = self.power_price * float(network.relative_inefficiency[bs])
        return CellPrices(
            beta=beta,
            interference=self.interference[own],
            power_price=price,
            lam=price + float(self.mu[bs]),
            rest_rate=self.rest_rate[bs],
            rest_w=self.rest_w[bs],
        )


def prices_from_equivalents(network: Network, point: Iterate, efficiency: float) -> NetworkPrices:
    """The prices that the deterministic equivalents imply. They are mostly enough on Rayleigh channels."""
    foreign = point.gains.between_cells()
    interference = point.power_w @ foreign
    leakage_cost = network.by_bs(point.power_w * (foreign @ point.beta))
    rest_rate, rest_w = rest_of_network(network, point.sinr, leakage_cost, network.by_bs(point.power_w))
    price = min(power_price_at(network, efficiency), float((point.lam / network.relative_inefficiency).min()))
    return NetworkPrices(
        beta=point.beta,
        interference=interference,
        uplink_power=point.beta * (1 + interference),
        served=np.ones(network.total_users, dtype=bool),
        power_price=price,
        mu=np.maximum(point.lam - price * network.relative_inefficiency, 0),
        rest_rate=rest_rate,
        rest_w=rest_w,
    )


def _serving(network: Network, served: Bools, power_price: float) -> NetworkPrices:
    """The prices at which these users are served and fully protected, as if at a high SINR."""
    weights = np.where(served, network.weights, 0)
    lam_at_limit = np.array([weights[own].sum() for own in network.own]) / network.max_power_w
    return NetworkPrices(
        beta=weights,
        interference=np.zeros(len(served)),
        uplink_power=weights,
        served=served,
        power_price=power_price,
        mu=np.maximum(lam_at_limit - power_price * network.relative_inefficiency, 0),
        rest_rate=np.zeros(network.cells),
        rest_w=np.zeros(network.cells),
    )


@dataclass(frozen=True, eq=False)
class _Outcome:
    """How some prices did on the samples."""

    prices: NetworkPrices
    min_rates_met: int
    efficiency: float
    rate_bps: Floats
    samples: SlotPrices
    """The true prices of each sample."""

    def beats(self, other: "_Outcome", margin: float = 0.0) -> bool:
        return (self.min_rates_met, self.efficiency) > (other.min_rates_met, other.efficiency * (1 + margin))


class PriceSearch:
    def __init__(self, network: Network, statistics: Sequence[Statistics], passes: int) -> None:
        self._network = network
        self._passes = min(passes, _MOST_PASSES)
        self._one_band = replace(network, subbands=1)
        statistics = [each.to_all(network.total_users) for each in statistics]
        sampled = sample_channels(statistics, _SAMPLES, network.pilots)
        self._csi = [each.local_csi(h, own) for each, h, own in zip(statistics, sampled, network.own, strict=True)]
        self._samples = len(sampled[0])
        self._statistics = statistics
        # A local search's operations: its N×N matrix, its K×K passes, and a fixed overhead.
        per_sample = network.total_users * network.antennas**2 + 20 * max(network.users) ** 3 + 2000
        self._trials_left = _SEARCH_OPERATIONS / (_TRIAL_ROUNDS * self._samples * network.cells * per_sample)

    def from_scratch(self) -> NetworkPrices:
        network = self._network
        everyone = np.ones(network.total_users, dtype=bool)
        price = power_price_at(network, rough_efficiency(LinkTable(network, self._statistics)))
        return self._from_starts(self._climb(_serving(network, everyone, price))).prices

    def _from_starts(self, best: _Outcome) -> _Outcome:
        """Climb also from the conventional algorithm's choice, and from random halves of the users."""
        network = self._network
        half = np.random.default_rng(0).random(network.total_users) < 0.5
        restarts: tuple[Callable[[NetworkPrices], NetworkPrices], ...] = (
            self._as_with_full_csi,
            lambda prices: _serving(network, half, prices.power_price),
            lambda prices: _serving(network, ~half, prices.power_price),
        )
        for start in restarts:
            if self._trials_left <= 0:
                break
            tried = self._climb(start(best.prices))
            if tried.beats(best, _LEAST_GAIN):
                best = tried
        return best

    def from_earlier(self, prices: NetworkPrices) -> NetworkPrices:
        """One climb from an earlier answer, for statistics that have drifted."""
        return self._climb(prices).prices

    def from_equivalents(self, prices: NetworkPrices, point: Iterate, predicted: float) -> NetworkPrices:
        """The equivalents' prices, unless they fall behind the paper's closed form on the samples.

        That happens with few antennas and much interference. The prediction is then far off too, and since
        the samples are few, a lead counts only if it is clear.
        """
        if any(csi.errors for csi in self._csi):
            # The equivalents count a user's own error as signal, and the local search counts it as noise.
            return self._settle(prices, _LAST_ROUNDS).prices
        closed_form = [
            leakage_beams(csi, point.beta, lam, point.power_w[csi.own])
            for csi, lam in zip(self._csi, point.lam, strict=True)
        ]
        searched, _ = self._search(prices)
        rival = self._score(prices, closed_form)
        lead = _CLEAR_LEAD if searched.efficiency < _NEAR_PREDICTION * predicted else -_SLIGHT_LAG
        if searched.efficiency >= (1 + lead) * rival.efficiency or searched.min_rates_met > rival.min_rates_met:
            return prices
        self._trials_left /= 10  # the start is good, so a short search will do
        return self._from_starts(self._climb(prices)).prices

    def _as_with_full_csi(self, prices: NetworkPrices) -> NetworkPrices:
        """Serve the users that the conventional algorithm mostly serves on some of the samples, at its prices."""
        network = self._one_band
        csi = np.stack([each.h[:_FULL_CSI_SAMPLES] for each in self._csi], axis=1)
        beams = maximise_efficiency(network, csi, _FULL_CSI_PASSES, [each.errors for each in self._csi]).beams
        power_w = norm2(beams)
        gets_power = power_w > _SOME_POWER * power_w.mean()
        served = gets_power.mean(axis=0) >= 0.5
        seen = self._prices_seen(self._score(prices, [beams[:, own] for own in network.own]))
        return replace(
            seen, served=served, beta=np.where(served, seen.beta, 0), uplink_power=np.where(served, network.weights, 0)
        )

    def _climb(self, start: NetworkPrices) -> _Outcome:
        """Settle the means, then try barring or favouring one user at a time, and keep what helps."""
        best = self._settle(start, _FIRST_ROUNDS)
        for _ in range(_SWEEPS):
            before = best
            # The rate of an idle user is rounding error, which must not decide the order.
            for user in np.argsort(np.maximum(best.rate_bps, _IDLE * best.rate_bps.mean()), kind="stable"):
                for prices in self._moves(best.prices, int(user)):
                    self._trials_left -= 1
                    if self._trials_left < 0:
                        continue
                    tried = self._settle(prices, _TRIAL_ROUNDS)
                    if tried.beats(best, _LEAST_GAIN):
                        best = tried
            if best is before:
                break
            best = self._settle(best.prices, _LAST_ROUNDS)
        return best

    def _moves(self, prices: NetworkPrices, user: int) -> Iterator[NetworkPrices]:
        """The prices with this user barred, and with it favoured, where either is a change."""
        weight = self._network.weights[user]
        this = np.arange(len(prices.served)) == user
        if prices.served[user]:
            yield replace(prices, served=prices.served & ~this, beta=np.where(this, 0, prices.beta))
        if prices.beta[user] < _WELL_PROTECTED * weight:
            yield replace(
                prices,
                served=prices.served | this,
                beta=np.where(this, weight, prices.beta),
                interference=np.where(this, 0, prices.interference),
                uplink_power=np.where(this, weight, prices.uplink_power),
            )

    def _settle(self, prices: NetworkPrices, rounds: int) -> _Outcome:
        """The best of some rounds, each of which simulates the prices and takes new ones from the result."""
        best, prices = self._simulate(prices)
        for _ in range(rounds - 1):
            outcome, prices = self._simulate(prices)
            if outcome.beats(best):
                best = outcome
        return best

    def _simulate(self, prices: NetworkPrices) -> tuple[_Outcome, NetworkPrices]:
        """One round. Returns how these prices did, and the next ones."""
        outcome, results = self._search(prices)
        uplink_power = np.hstack([each.beta for each in results]).mean(axis=0) * (1 + prices.interference)
        mu = np.array([each.mu.mean() for each in results])
        return outcome, replace(self._prices_seen(outcome), uplink_power=uplink_power, mu=mu)

    def _search(self, prices: NetworkPrices) -> tuple[_Outcome, list[Refinement]]:
        """Run every BS's local search on the samples, and score the beams."""
        network = self._network
        results = [
            refine(network, bs, csi, prices.for_cell(network, bs), self._passes) for bs, csi in enumerate(self._csi)
        ]
        capped_beta = np.hstack([each.capped_beta for each in results])
        return self._score(prices, [each.beams for each in results], capped_beta), results

    def _score(self, prices: NetworkPrices, beams: Sequence[Complexes], capped_beta: Floats | None = None) -> _Outcome:
        """Score each BS's beams on as many of the first samples as have beams."""
        network = self._network
        samples = len(beams[0])
        received = [
            received_power(replace(csi, h=csi.h[:samples]), sent) for csi, sent in zip(self._csi, beams, strict=True)
        ]
        signal = np.hstack([own for own, _ in received])
        leaked = [each for _, each in received]
        used_w = network.by_bs(norm2(np.concatenate(beams, axis=1)))
        slots = slot_prices(self._one_band, signal, leaked, used_w, capped_beta)
        efficiency = float(slots.efficiency.mean())
        rate_bps = network.rate_bps(slots.sinr).mean(axis=0)
        min_rates_met = int((rate_bps >= _MET * network.rate_bps(np.array(network.min_sinr))).sum())
        return _Outcome(prices, min_rates_met, efficiency, rate_bps, slots)

    def _prices_seen(self, outcome: _Outcome) -> NetworkPrices:
        """The outcome's prices, with the means of the true prices and interference levels on the samples."""
        network = self._network
        slots = outcome.samples
        # Each mean is weighted by the other, so that price × level is the rate that is really lost.
        # The small terms keep those weights from being all zero.
        beta = np.average(slots.beta, axis=0, weights=slots.interference + 1e-9)
        level = np.average(slots.interference, axis=0, weights=slots.beta + _IDLE * slots.beta.mean() + TINY)
        leakage_cost = leakage_costs(network, slots.received, beta)
        rest_rate, rest_w = rest_of_network(network, slots.sinr, leakage_cost, slots.used_w)
        return replace(
            outcome.prices,
            beta=beta,
            rest_rate=rest_rate.mean(axis=0),
            rest_w=rest_w.mean(axis=0),
            interference=level,
            power_price=power_price_at(network, outcome.efficiency),
        )
