"""The long-term numbers of `refined`: prices, interference levels, and which users to serve.

With one covariance per link, the coordinator makes Monte Carlo samples of the channels, runs every BS's
local search on those, and improves the numbers on what it sees. No realisation is needed for that.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, norm2
from ...common.algebra.beams import leakage_beams, received_power
from ...common.algebra.local_search import CellPrices, leakage_costs, refine, rest_of_network
from ...common.large_system.links import LinkTable
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import sample_channels
from ..full_csi.wmmse import maximise_efficiency
from ..large_system.optimiser import Iterate, power_price_at, rough_efficiency
from .of_a_slot import slot_prices

_SAMPLES = 64
_FIRST_ROUNDS, _TRIAL_ROUNDS, _LAST_ROUNDS = 12, 3, 6
_SWEEPS = 3
_MOST_PASSES = 2
_FULL_CSI_SAMPLES, _FULL_CSI_PASSES = 12, 300
_LEAST_GAIN = 5e-4
_IDLE = 1e-6
_NEAR_PREDICTION, _CLEAR_LEAD, _SLIGHT_LAG = 0.9, 0.04, 0.004
_SEARCH_OPERATIONS = 1e10
"""Bounds the search over served users on large networks. It counts work, not time, so that runs repeat."""


@dataclass(frozen=True, eq=False)
class NetworkPrices:
    """The numbers of the whole network. Arrays are (user,), but for the last three, which are (bs,)."""

    beta: Floats
    interference: Floats
    uplink_power: Floats
    served: Bools
    power_price: float
    mu: Floats
    rest_rate: Floats
    rest_w: Floats

    def for_cell(self, network: Network, bs: int) -> CellPrices:
        own = network.own[bs]
        start = np.maximum(self.uplink_power[own], 1e-6 * network.weights[own]) * self.served[own]
        beta = self.beta.copy()
        beta[own] = start / (1 + self.interference[own])
        price = self.power_price * float(network.relative_inefficiency[bs])
        return CellPrices(
            beta, self.interference[own], price, price + float(self.mu[bs]), self.rest_rate[bs], self.rest_w[bs]
        )


def prices_from_equivalents(network: Network, point: Iterate, efficiency: float) -> NetworkPrices:
    """The prices that the deterministic equivalents imply. They are mostly enough on Rayleigh channels."""
    foreign = point.gains.between_cells()
    interference = point.power_w @ foreign
    rest = rest_of_network(
        network, point.sinr, network.by_bs(point.power_w * (foreign @ point.beta)), network.by_bs(point.power_w)
    )
    price = min(power_price_at(network, efficiency), float((point.lam / network.relative_inefficiency).min()))
    served = np.ones(network.total_users, dtype=bool)
    return NetworkPrices(
        point.beta,
        interference,
        point.beta * (1 + interference),
        served,
        price,
        np.maximum(point.lam - price * network.relative_inefficiency, 0),
        *rest,
    )


def _serving(network: Network, served: Bools, power_price: float) -> NetworkPrices:
    """These users are served and fully protected, as if at a high SINR."""
    weights = network.weights * served
    mu = np.maximum(
        [weights[own].sum() for own in network.own] / network.max_power_w - power_price * network.relative_inefficiency,
        0,
    )
    return NetworkPrices(
        weights, np.zeros(len(served)), weights, served, power_price, mu, *np.zeros((2, network.cells))
    )


@dataclass(frozen=True, eq=False)
class _Outcome:
    prices: NetworkPrices
    min_rates_met: int
    efficiency: float
    rate_bps: Floats

    def beats(self, other: "_Outcome", margin: float = 0.0) -> bool:
        return (self.min_rates_met, self.efficiency) > (other.min_rates_met, other.efficiency * (1 + margin))


class PriceSearch:
    def __init__(self, network: Network, statistics: Sequence[Statistics], passes: int) -> None:
        self._network, self._passes = network, min(passes, _MOST_PASSES)
        self._one_band = replace(network, subbands=1)
        statistics = [each.to_all(network.total_users) for each in statistics]
        sampled = sample_channels(statistics, _SAMPLES, network.pilots)
        self._csi = [each.local_csi(h, own) for each, h, own in zip(statistics, sampled, network.own, strict=True)]
        self._samples = len(sampled[0])
        self._first_price = power_price_at(network, rough_efficiency(LinkTable(network, statistics)))
        per_sample = network.total_users * network.antennas**2 + 20 * max(network.users) ** 3 + 2000
        self._trials = _SEARCH_OPERATIONS / (_TRIAL_ROUNDS * self._samples * network.cells * per_sample)

    def from_scratch(self) -> NetworkPrices:
        everyone = np.ones(self._network.total_users, dtype=bool)
        return self._from_starts(self._climb(_serving(self._network, everyone, self._first_price))).prices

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
            if self._trials > 0 and (tried := self._climb(start(best.prices))).beats(best, _LEAST_GAIN):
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
        played, rival = self._simulate(prices)[0], self._observe(prices, closed_form)[0]
        lead = _CLEAR_LEAD if played.efficiency < _NEAR_PREDICTION * predicted else -_SLIGHT_LAG
        if played.efficiency >= (1 + lead) * rival.efficiency or played.min_rates_met > rival.min_rates_met:
            return prices
        self._trials /= 10  # the start is good, so a short search will do
        return self._from_starts(self._climb(prices)).prices

    def _as_with_full_csi(self, prices: NetworkPrices) -> NetworkPrices:
        """Serve the users that the conventional algorithm mostly serves on some of the samples, at its prices."""
        network = self._one_band
        csi = np.stack([each.h[:_FULL_CSI_SAMPLES] for each in self._csi], axis=1)
        beams = maximise_efficiency(network, csi, _FULL_CSI_PASSES, [each.errors for each in self._csi]).beams
        power_w = norm2(beams)
        served = (power_w > 0.01 * power_w.mean()).mean(axis=0) >= 0.5
        seen = self._observe(prices, [beams[:, own] for own in network.own])[1]
        return replace(seen, served=served, beta=seen.beta * served, uplink_power=network.weights * served)

    def _climb(self, start: NetworkPrices) -> _Outcome:
        """Settle the means, then try barring or favouring one user at a time, and keep what helps."""
        best = self._settle(start, _FIRST_ROUNDS)
        for _ in range(_SWEEPS):
            before = best
            # The rate of an idle user is rounding error, which must not decide the order.
            for user in np.argsort(np.maximum(best.rate_bps, _IDLE * best.rate_bps.mean()), kind="stable"):
                for prices in self._moves(best.prices, int(user)):
                    self._trials -= 1
                    if self._trials >= 0 and (tried := self._settle(prices, _TRIAL_ROUNDS)).beats(best, _LEAST_GAIN):
                        best = tried
            if best is before:
                break
            best = self._settle(best.prices, _LAST_ROUNDS)
        return best

    def _moves(self, prices: NetworkPrices, user: int) -> Iterator[NetworkPrices]:
        weight = self._network.weights[user]
        this = np.arange(len(prices.served)) == user
        if prices.served[user]:
            yield replace(prices, served=prices.served & ~this, beta=prices.beta * ~this)
        if prices.beta[user] < 0.3 * weight:
            yield replace(
                prices,
                served=prices.served | this,
                beta=np.where(this, weight, prices.beta),
                interference=prices.interference * ~this,
                uplink_power=np.where(this, weight, prices.uplink_power),
            )

    def _settle(self, prices: NetworkPrices, rounds: int) -> _Outcome:
        """The best of some rounds, each of which simulates the prices and takes new ones from the result."""
        best, prices = self._simulate(prices)
        for _ in range(rounds - 1):
            outcome, prices = self._simulate(prices)
            best = outcome if outcome.beats(best) else best
        return best

    def _simulate(self, prices: NetworkPrices) -> tuple[_Outcome, NetworkPrices]:
        network = self._network
        results = [
            refine(network, bs, csi, prices.for_cell(network, bs), self._passes) for bs, csi in enumerate(self._csi)
        ]
        outcome, seen = self._observe(
            prices, [each.beams for each in results], np.hstack([each.capped_beta for each in results])
        )
        uplink = np.hstack([each.beta for each in results]).mean(axis=0) * (1 + prices.interference)
        return outcome, replace(seen, uplink_power=uplink, mu=np.array([each.mu.mean() for each in results]))

    def _observe(
        self, prices: NetworkPrices, beams: Sequence[Complexes], capped_beta: Floats | None = None
    ) -> tuple[_Outcome, NetworkPrices]:
        """Score each BS's beams on the first samples, and take the prices and interference levels seen there."""
        network, samples = self._network, len(beams[0])
        received = [
            received_power(replace(csi, h=csi.h[:samples]), sent) for csi, sent in zip(self._csi, beams, strict=True)
        ]
        signal = np.hstack([own for own, _ in received])
        leaked, used_w = [each for _, each in received], network.by_bs(norm2(np.concatenate(beams, axis=1)))
        slots = slot_prices(self._one_band, signal, leaked, used_w, capped_beta)
        efficiency, rate_bps = float(slots.efficiency.mean()), network.rate_bps(slots.sinr).mean(axis=0)
        min_rates_met = int((rate_bps >= 0.95 * network.rate_bps(np.array(network.min_sinr))).sum())

        # Each mean is weighted by the other, so that price × level is the rate that is really lost.
        felt, minded = slots.interference + 1e-9, slots.beta + _IDLE * slots.beta.mean() + TINY
        beta = np.average(slots.beta, axis=0, weights=felt)
        rest = rest_of_network(network, slots.sinr, leakage_costs(network, leaked, beta), used_w)
        improved = replace(
            prices,
            beta=beta,
            rest_rate=rest[0].mean(axis=0),
            rest_w=rest[1].mean(axis=0),
            interference=np.average(slots.interference, axis=0, weights=minded),
            power_price=power_price_at(network, efficiency),
        )
        return _Outcome(prices, min_rates_met, efficiency, rate_bps), improved
