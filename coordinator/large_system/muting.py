"""How many antennas each BS should use, from statistics alone.

The deterministic equivalents propose: first one number for all, then a step for each BS by what it would gain. They
flatter few antennas, and fit ray-traced channels poorly. So Monte Carlo samples decide between that proposal, wider and
narrower ones, and no muting.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.algebra.antenna_search import best_count, muted, stepped
from ...common.algebra.arrays import Complexes, Floats, Ints, norm2
from ...common.algebra.local_search import refine
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.radio.monte_carlo import coloured, white_samples
from ..full_csi.wmmse import maximise_efficiency
from ..prices.search import NetworkPrices, prices_from_equivalents
from .compiled import fastest_optimiser
from .on_samples import closed_form_beams, sampled_sinr
from .optimiser import ROUGH, Iterate, Optimiser

_MOVES = (1.3, 1.3, 1.3, 1.15, 1.15, 1.05)
"""The factors by which single BSs step, one round after another."""
_WIDER = 1.2
_SAMPLED_VALUES, _LEAST_SAMPLES, _MOST_SAMPLES = 2**18, 2, 200
_FULL_CSI_SAMPLES, _FULL_CSI_PASSES = 16, 60
_SINR_MARGIN = 1.5
"""On the SINR of the minimum rate, which the equivalents take to be easier to meet than it is."""
_HYSTERESIS = 0.02
"""A live network changes its antennas only for this share of the EE."""
_LEAST_GAIN = 0.005
_MAX_PASSES = 200


@dataclass(frozen=True, eq=False)
class _Trial:
    """A choice of antennas, with the equivalents' rough optimum for it."""

    optimiser: Optimiser
    point: Iterate

    @property
    def active(self) -> Ints:
        return self.optimiser.network.active

    @property
    def rank(self) -> tuple[int, float]:
        return self.optimiser.rank(self.point)


class _Chooser:
    def __init__(self, network: Network, statistics: Sequence[Statistics]) -> None:
        self._network, self._statistics = network, statistics
        self._coarse = [each.without_directions() for each in statistics]
        self._trials: dict[bytes, _Trial] = {}
        self._scores: dict[bytes, tuple[int, Floats]] = {}
        samples = _SAMPLED_VALUES // (network.cells * network.total_users * network.antennas)
        self._white = white_samples(statistics, min(max(samples, _LEAST_SAMPLES), _MOST_SAMPLES), network.pilots)

    def choose(self, earlier: Ints | None) -> Ints:
        best, most = self._proposed(), self._network.antennas
        for factor in (_WIDER, 1 / _WIDER):
            while self._beats(tried := self._solved(_scaled(best.active, factor, most), best), best, 0):
                best = tried
        usual = self._solved(self._network.active, best)
        best = best if self._beats(best, usual, _LEAST_GAIN, by_all=True) else usual
        if earlier is not None and not self._beats(best, self._solved(earlier, best), _HYSTERESIS):
            return earlier
        return best.active

    def _proposed(self) -> _Trial:
        network = self._network
        start = min(max(network.users) // 2 + 3, network.antennas)
        count = best_count(lambda n: self._solved(np.full(network.cells, n)).rank, start, network.antennas, (1.4,))
        best = self._solved(np.full(network.cells, count))
        for factor in _MOVES:
            tried = self._solved(self._moved(best, factor), best)
            best = tried if tried.rank > best.rank else best
        return best

    def _optimiser(self, active: Ints) -> Optimiser:
        network, statistics = muted(self._network, self._coarse, active)
        return fastest_optimiser(replace(network, min_sinr=_SINR_MARGIN * network.min_sinr), statistics, _MAX_PASSES)

    def _solved(self, active: Ints, near: _Trial | None = None) -> _Trial:
        if active.tobytes() not in self._trials:
            optimiser = self._optimiser(active)
            start = optimiser.everyone_on if near is None else optimiser.revived(near.point)
            self._trials[active.tobytes()] = _Trial(optimiser, optimiser.resume(start, ROUGH))
        return self._trials[active.tobytes()]

    def _moved(self, trial: _Trial, factor: float) -> Ints:
        """Each BS steps the way in which it would gain, if no other did and all parameters stayed."""
        network, active, gained = self._network, trial.active, np.zeros(self._network.cells)
        point, efficiency = trial.point, trial.optimiser.efficiency(trial.point)
        for step in (factor, 1 / factor):
            moved = _scaled(trial.active, step, network.antennas)
            more = moved - trial.active
            price = network.power_price(efficiency)
            gain = gain_of_each_bs(point, self._optimiser(moved).at(point.beta, point.lam, point.power_w))
            gain -= price * more * network.circuit_power_w / network.worst_inefficiency
            # Where the limit binds, an antenna also brings its share of the power.
            gain += (point.lam - price * network.relative_inefficiency) * more * network.max_power_w / network.antennas
            active, gained = np.where(gain > gained, moved, active), np.maximum(gain, gained)
        return active

    def _beats(self, trial: _Trial, other: _Trial, margin: float, *, by_all: bool = False) -> bool:
        (met, ee), (other_met, other_ee) = self._on_samples(trial), self._on_samples(other)
        ratios = (ee + 1e-30) / (other_ee + 1e-30)
        return (met, ratios.min() if by_all else ratios.mean()) > (other_met, 1 + margin)

    def _on_samples(self, trial: _Trial) -> tuple[int, Floats]:
        """How many minimum rates are met, and the EE of the paper's beams and of stronger ones."""
        if trial.active.tobytes() not in self._scores:
            network, statistics = muted(self._network, self._statistics, trial.active)
            network, point = replace(network, subbands=1), trial.point
            sampled = coloured(statistics, self._white)
            plain = closed_form_beams(network, statistics, sampled, point)
            if statistics[0].covariances is None:
                network_prices = prices_from_equivalents(network, point, trial.optimiser.efficiency(point))
                strong = [
                    _refined_beams(network, bs, statistics[bs], csi, network_prices) for bs, csi in enumerate(sampled)
                ]
            else:
                strong = _full_csi_beams(network, statistics, sampled)
            ee = [_efficiency(network, statistics, sampled, beams) for beams in (plain, strong)]
            self._scores[trial.active.tobytes()] = trial.rank[0], np.array(ee)
        return self._scores[trial.active.tobytes()]


def _refined_beams(
    network: Network, bs: int, statistics: Statistics, csi: Complexes, network_prices: NetworkPrices
) -> Complexes:
    cell_prices = network_prices.for_cell(network, bs)
    cell_prices = replace(cell_prices, beta=cell_prices.beta[statistics.users])
    return refine(
        network.with_users(statistics.users), bs, statistics.local_csi(csi, network.own[bs]), cell_prices, 2
    ).beams


def _full_csi_beams(network: Network, statistics: Sequence[Statistics], sampled: list[Complexes]) -> list[Complexes]:
    samples = min(len(sampled[0]), _FULL_CSI_SAMPLES)
    csi = np.zeros((samples, network.cells, network.total_users, network.antennas), dtype=complex)
    for bs, each in enumerate(statistics):
        csi[:, bs, each.users] = sampled[bs][:samples]
    errors = [each.to_all(network.total_users).errors for each in statistics]
    beams = maximise_efficiency(network, csi, _FULL_CSI_PASSES, errors).beams
    return [beams[:, own] for own in network.own]


def _efficiency(
    network: Network, statistics: Sequence[Statistics], sampled: list[Complexes], beams: list[Complexes]
) -> float:
    sinr = sampled_sinr(network, statistics, sampled, beams)
    used_w = network.by_bs(norm2(np.concatenate(beams, axis=1)))
    return float(network.efficiency(sinr, network.effective_w(used_w)).mean())


def _scaled(active: Ints, factor: float, most: int) -> Ints:
    return np.array([stepped(count, factor, most) for count in active.tolist()])


def gain_of_each_bs(point: Iterate, changed: Iterate) -> Floats:
    """(bs,): the weighted nat that the network would gain if this BS alone had the gains of `changed`."""
    links = point.gains.links
    network, users = links.network, links.users
    more = point.power_w[:, None] * (changed.gains.values - point.gains.values)
    louder = network.padded(more, axis=0).sum(axis=1)
    signal = np.where(links.own, changed.direct[users], point.direct[users]) * point.power_w[users]
    sinr = signal / np.maximum(point.disturbance[users] + louder, 1)
    gained: Floats = np.vecdot(network.nats(sinr) - network.nats(point.sinr[users]), network.weights[users])
    return gained


def choose_antennas(network: Network, statistics: Sequence[Statistics], earlier: Ints | None = None) -> Ints:
    """(bs,). `earlier` is what a live network uses now."""
    return _Chooser(network, statistics).choose(earlier)


def with_chosen_antennas(
    scenario: Scenario, network: Network, statistics: Sequence[Statistics], earlier: Ints | None = None
) -> tuple[Network, list[Statistics]]:
    """The network and its statistics on the active antennas, which are all of them without muting."""
    if not scenario.antenna_muting:
        return network, list(statistics)
    return muted(network, statistics, choose_antennas(network, statistics, earlier))
