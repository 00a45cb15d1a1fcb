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
_COMMON_STEP = 1.4
"""The factor between the numbers that are tried for all BSs alike."""
_WIDER = 1.2
"""The factor between the choices that are tried on the samples."""
_SAMPLED_VALUES = 2**18
"""The samples hold about so many channel coefficients in all: a large network needs fewer samples."""
_LEAST_SAMPLES, _MOST_SAMPLES = 2, 200
_LOCAL_PASSES = 2
_FULL_CSI_SAMPLES = 16
_FULL_CSI_PASSES = 60
"""These three bound the work on the stronger beams, which need only rank the choices."""
_SINR_MARGIN = 1.5
"""On the SINR of the minimum rate, which the equivalents take to be easier to meet than it is."""
_HYSTERESIS = 0.02
"""A live network changes its antennas only for this share of the EE."""
_LEAST_GAIN = 0.005
"""Antennas are muted only if both kinds of beams gain this share of the EE."""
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
        self._network = network
        self._statistics = statistics
        self._coarse = [each.without_directions() for each in statistics]
        self._trials: dict[bytes, _Trial] = {}
        self._scores: dict[bytes, tuple[int, Floats]] = {}
        samples = _SAMPLED_VALUES // (network.cells * network.total_users * network.antennas)
        self._white = white_samples(statistics, min(max(samples, _LEAST_SAMPLES), _MOST_SAMPLES), network.pilots)

    def choose(self, earlier: Ints | None) -> Ints:
        best = self._proposed()
        for factor in (_WIDER, 1 / _WIDER):
            while True:
                tried = self._solved(_scaled(best.active, factor, self._network.antennas), near=best)
                if not self._beats(tried, best, margin=0):
                    break
                best = tried
        unmuted = self._solved(self._network.active, near=best)
        if not self._beats(best, unmuted, _LEAST_GAIN, with_both_beams=True):
            best = unmuted
        if earlier is not None and not self._beats(best, self._solved(earlier, near=best), _HYSTERESIS):
            return earlier
        return best.active

    def _proposed(self) -> _Trial:
        """What the deterministic equivalents would choose."""
        network = self._network

        def all_with(count: int) -> _Trial:
            return self._solved(np.full(network.cells, count))

        first_guess = min(max(network.users) // 2 + 3, network.antennas)
        best = all_with(best_count(lambda count: all_with(count).rank, first_guess, network.antennas, (_COMMON_STEP,)))
        for factor in _MOVES:
            tried = self._solved(self._moved(best, factor), near=best)
            if tried.rank > best.rank:
                best = tried
        return best

    def _optimiser(self, active: Ints) -> Optimiser:
        network, statistics = muted(self._network, self._coarse, active)
        return fastest_optimiser(replace(network, min_sinr=_SINR_MARGIN * network.min_sinr), statistics, _MAX_PASSES)

    def _solved(self, active: Ints, near: _Trial | None = None) -> _Trial:
        """The trial of this choice. It is solved once, from the answer of `near` if that is given."""
        if active.tobytes() not in self._trials:
            optimiser = self._optimiser(active)
            start = optimiser.everyone_on if near is None else optimiser.revived(near.point)
            self._trials[active.tobytes()] = _Trial(optimiser, optimiser.resume(start, ROUGH))
        return self._trials[active.tobytes()]

    def _moved(self, trial: _Trial, factor: float) -> Ints:
        """Each BS steps the way in which it would gain, if no other did and all parameters stayed."""
        network = self._network
        point = trial.point
        price = network.power_price(trial.optimiser.efficiency(point))
        active = trial.active
        best_gain = np.zeros(network.cells)
        for step in (factor, 1 / factor):
            moved = _scaled(trial.active, step, network.antennas)
            more = moved - trial.active
            gain = gain_of_each_bs(point, self._optimiser(moved).at(point.beta, point.lam, point.power_w))
            gain -= price * more * network.circuit_power_w / network.worst_inefficiency
            # Where the limit binds, an antenna also brings its share of the power, which is worth μ a watt.
            mu = point.lam - price * network.relative_inefficiency
            gain += mu * more * network.max_power_w / network.antennas
            active = np.where(gain > best_gain, moved, active)
            best_gain = np.maximum(gain, best_gain)
        return active

    def _beats(self, trial: _Trial, other: _Trial, margin: float, *, with_both_beams: bool = False) -> bool:
        """Whether `trial` meets more minimum rates, or as many with this share more EE on the samples.

        That gain is the mean over the two kinds of beams, or with `with_both_beams` the lesser.
        """
        met, ee = self._on_samples(trial)
        other_met, other_ee = self._on_samples(other)
        if met != other_met:
            return met > other_met
        ratios = (ee + 1e-30) / (other_ee + 1e-30)
        ratio = ratios.min() if with_both_beams else ratios.mean()
        return bool(ratio > 1 + margin)

    def _on_samples(self, trial: _Trial) -> tuple[int, Floats]:
        """How many minimum rates are met, and the EE of the paper's beams and of stronger ones."""
        key = trial.active.tobytes()
        if key not in self._scores:
            min_rates_met, _ = trial.rank
            self._scores[key] = min_rates_met, self._efficiencies(trial)
        return self._scores[key]

    def _efficiencies(self, trial: _Trial) -> Floats:
        network, statistics = muted(self._network, self._statistics, trial.active)
        network = replace(network, subbands=1)
        sampled = coloured(statistics, self._white)
        plain = closed_form_beams(network, statistics, sampled, trial.point)
        if statistics[0].covariances is None:
            prices = prices_from_equivalents(network, trial.point, trial.optimiser.efficiency(trial.point))
            strong = [_refined_beams(network, bs, statistics[bs], csi, prices) for bs, csi in enumerate(sampled)]
        else:
            strong = _full_csi_beams(network, statistics, sampled)
        return np.array([_efficiency(network, statistics, sampled, beams) for beams in (plain, strong)])


def _refined_beams(
    network: Network, bs: int, statistics: Statistics, csi: Complexes, network_prices: NetworkPrices
) -> Complexes:
    cell_prices = network_prices.for_cell(network, bs)
    cell_prices = replace(cell_prices, beta=cell_prices.beta[statistics.users])
    local_csi = statistics.local_csi(csi, network.own[bs])
    return refine(network.with_users(statistics.users), bs, local_csi, cell_prices, _LOCAL_PASSES).beams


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
    network = links.network
    users = links.users
    more = point.power_w[:, None] * (changed.gains.values - point.gains.values)
    louder = network.padded(more, axis=0).sum(axis=1)  # (bs, link): the interference that each BS would add
    signal = np.where(links.own, changed.direct[users], point.direct[users]) * point.power_w[users]
    sinr = signal / np.maximum(point.disturbance[users] + louder, 1)
    gained: Floats = np.vecdot(network.nats(sinr) - network.nats(point.sinr[users]), network.weights[users])
    return gained


def choose_antennas(network: Network, statistics: Sequence[Statistics], earlier: Ints | None = None) -> Ints:
    """How many antennas (bs,) each BS is to use. `earlier` is what a live network uses now."""
    return _Chooser(network, statistics).choose(earlier)


def with_chosen_antennas(
    scenario: Scenario, network: Network, statistics: Sequence[Statistics], earlier: Ints | None = None
) -> tuple[Network, list[Statistics]]:
    """The network and its statistics on the active antennas, which are all of them without muting."""
    if not scenario.antenna_muting:
        return network, list(statistics)
    return muted(network, statistics, choose_antennas(network, statistics, earlier))
