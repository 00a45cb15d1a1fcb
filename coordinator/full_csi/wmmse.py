"""The conventional full-CSI algorithms: WMMSE for the EE, and for the sum rate.

Every slot and start is a problem of its own. They are solved side by side, and each leaves the
batch when it has converged. Cells are padded to one size with users whose channels are zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.algebra.beams import (
    interference_price,
    leakage_matrix,
    leakage_solve,
    load_lapack,
    solve_loaded,
    vsinr,
    within_limit,
)
from ...common.algebra.waterfill import limit_multiplier
from ...common.arrays import Bools, Complexes, Floats, Ints, abs2, diagonal, norm2
from ...common.model.network import Network

_TOLERANCE = 1e-7
"""A problem has converged when `_CALM_PASSES` passes in a row each gain less than this share."""
_CALM_PASSES = 2
_BISECTION_STEPS = 20
_LOW_START_W = 1.0


@dataclass(frozen=True)
class Solution:
    beams: Complexes
    """(slot, user, antenna)"""
    capped: Bools
    """(slot,): the answer comes from a solve that stopped at its cap on passes."""


Objective = Callable[[Floats, Floats, Any], tuple[Floats, Floats]]
"""(sinr, radiated power, problem numbers) → (the value to raise, the price of a watt)."""


def _listen(csi: Complexes, beams: Complexes) -> tuple[Complexes, Floats]:
    """Each user's own amplitude hᴴv and its interference plus noise, both (problem, user)."""
    problems, cells, size, _ = beams.shape
    heard = (beams.conj() @ csi.mT).reshape(problems, cells * size, cells * size)
    amplitude = diagonal(heard).conj()
    diagonal(heard)[...] = 0
    return amplitude, 1 + np.einsum("pku->pu", abs2(heard))


def _own_channels(csi: Complexes) -> Complexes:
    """(problem, bs, own user, antenna), as a view."""
    problems, cells, _, antennas = csi.shape
    own: Complexes = np.einsum("pjjkn->pjkn", csi.reshape(problems, cells, cells, -1, antennas))
    return own


def _unbounded(csi: Complexes, beta: Floats, price: Floats) -> Complexes:
    """(Σ β h hᴴ + price·I)⁻¹ h_k for every BS, as (problem, bs, own user, antenna)."""
    _, cells, users, antennas = csi.shape
    if load_lapack(antennas) is None:
        return solve_loaded(leakage_matrix(csi, beta[:, None]), price[:, None], _own_channels(csi).mT).mT
    size = users // cells
    return np.stack([leakage_solve(csi[:, j], beta, price, slice(j * size, (j + 1) * size)) for j in range(cells)], 1)


def _transmit(
    csi: Complexes, beta: Floats, gain: Complexes, price: Floats, limit_w: Floats, bound: Bools
) -> tuple[Complexes, Bools]:
    """v_k = gain_k·(Σ β h hᴴ + (price + μ)I)⁻¹ h_k, with the least μ that keeps each BS in its limit.

    `bound` (problem, bs) says where μ was positive in the last pass, and is returned anew. Only there
    is an eigendecomposition needed; elsewhere one solve does.
    """
    problems, cells, users, _ = csi.shape
    gain = gain.reshape(problems, cells, users // cells, 1)
    own = _own_channels(csi)
    free = ~bound.all(axis=1) & (price > 0)
    beams, bound = np.empty(own.shape, dtype=complex), np.ones_like(bound)
    if free.any():
        some = slice(None) if free.all() else free
        beams[some] = solved = gain[some] * _unbounded(csi[some], beta[some], price[some])
        bound[some] = norm2(solved.reshape(len(solved), cells, -1)) > limit_w
    problem, bs = np.nonzero(bound)
    if len(problem):
        values, vectors = np.linalg.eigh(leakage_matrix(csi[problem, bs], beta[problem]))
        # The right-hand sides lie in the matrix's range: what shows outside it is rounding error.
        inside = values > 1e-15 * values[:, -1:]
        rotated = (gain[problem, bs] * own[problem, bs]) @ vectors.conj() * inside[:, None]
        poles = np.where(inside, values, 1.0) + price[problem, None]
        mu = limit_multiplier(np.einsum("bkn->bn", abs2(rotated)), poles, limit_w[bs])
        beams[problem, bs] = (rotated / (poles + mu[:, None])[:, None]) @ vectors.mT
        bound[problem, bs] = mu > 0
    return beams, bound


@dataclass
class _Climbers:
    """The problems that are still ascending. Every array has them on its first axis."""

    number: Ints
    csi: Complexes
    point: Complexes
    """Where the next pass starts: the last plain step, extrapolated."""
    plain: Complexes
    streak: Floats
    """Passes in a row that have gained."""
    calm: Floats
    """Passes in a row that have hardly changed the value."""
    bound: Bools

    def only(self, kept: Bools) -> "_Climbers":
        return _Climbers(**{name: values[kept] for name, values in vars(self).items()})


def _ascend(
    network: Network, csi: Complexes, start: Complexes, objective: Objective, max_passes: int
) -> tuple[Complexes, Floats, Bools]:
    """WMMSE passes from `start` (problem, bs, user, antenna). Returns beams, their value, and `capped`.

    Each pass is applied to a point extrapolated along the last step (Nesterov). Where that point is
    worse than the best so far, the problem falls back on the plain step, which cannot lose.
    """
    count = len(csi)
    best, value, capped = start.copy(), np.full(count, -np.inf), np.ones(count, dtype=bool)
    unbound = np.zeros(start.shape[:2], dtype=bool)
    live = _Climbers(np.arange(count), csi, start, start, np.zeros(count), np.zeros(count), unbound)
    for _ in range(max_passes + 1):
        amplitude, disturbance = _listen(live.csi, live.point)
        signal = abs2(amplitude)
        radiated_w = norm2(live.point.reshape(len(signal), -1))
        reached, price = objective(signal / disturbance, radiated_w, live.number)
        gained = reached - value[live.number]
        better = gained >= 0
        best[live.number[better]] = live.point[better]
        value[live.number[better]] = reached[better]
        live.calm = np.where(np.abs(gained) <= _TOLERANCE * np.abs(reached), live.calm + 1, 0)
        # A plain step that loses has met the limits of floating point.
        going = (live.calm < _CALM_PASSES) & (better | (live.streak > 1))
        live.streak = np.where(better, live.streak + 1, 0)
        beta = interference_price(network.weights, signal, disturbance)
        gain = network.weights * amplitude / disturbance
        if not going.all():
            capped[live.number[~going]] = False
            if not going.any():
                break
            live, beta, gain, price = live.only(going), beta[going], gain[going], price[going]
        _step(network, live, beta, gain, price)
    return best, value, capped


def _step(network: Network, live: _Climbers, beta: Floats, gain: Complexes, price: Floats) -> None:
    stepped, live.bound = _transmit(live.csi, beta, gain, price, network.max_power_w, live.bound)
    lost = live.streak == 0
    stepped[lost] = live.plain[lost]
    momentum = (np.maximum(live.streak - 1, 0) / (live.streak + 1))[:, None, None, None]
    live.point = within_limit(stepped + momentum * (stepped - live.plain), network.max_power_w)
    live.plain = stepped


class _Padded:
    """A batch of slots (slot, bs, user, antenna) with all cells padded to the largest one."""

    def __init__(self, network: Network, csi: Complexes) -> None:
        size = max(network.users)
        self._places = np.concatenate([bs * size + np.arange(n) for bs, n in enumerate(network.users)])
        weights = np.zeros(network.cells * size)
        weights[self._places] = network.weights
        self.network = replace(network, users=(size,) * network.cells, weights=weights)
        self.csi = np.zeros((*csi.shape[:2], len(weights), csi.shape[3]), dtype=complex)
        self.csi[:, :, self._places] = csi

    def start(self, power_w: Floats) -> Complexes:
        own = self.network.own
        return np.stack([vsinr(self.csi[:, bs], own[bs], float(p)) for bs, p in enumerate(power_w)], axis=1)

    def solution(self, beams: Complexes, capped: Bools) -> Solution:
        return Solution(beams.reshape(len(beams), -1, beams.shape[-1])[:, self._places], capped)


def maximise_efficiency(network: Network, csi: Complexes, max_passes: int) -> Solution:
    """The strong baseline: η follows the EE in every pass, and the better of two starts is kept.

    The starts are VSINR at full power, which is the paper's, and at 1 W (a tenth of a lower limit).
    """
    batch = _Padded(network, csi)
    limit = network.max_power_w
    low = np.where(limit > _LOW_START_W, _LOW_START_W, limit / 10)

    def objective(sinr: Floats, radiated_w: Floats, _: Any) -> tuple[Floats, Floats]:
        efficiency = batch.network.efficiency(sinr, radiated_w)
        return efficiency, network.power_price(efficiency)

    starts = np.concatenate([batch.start(limit), batch.start(low)])
    beams, value, capped = _ascend(batch.network, np.concatenate([batch.csi] * 2), starts, objective, max_passes)
    winner = np.argmax(value.reshape(2, -1), axis=0) * len(csi) + np.arange(len(csi))
    return batch.solution(beams[winner], capped[winner])


def _priced_rate(network: Network, efficiency: Floats) -> Objective:
    """The inner problem at a fixed EE for each problem: weighted rate less the cost of radiated power."""

    def objective(sinr: Floats, radiated_w: Floats, live: Any) -> tuple[Floats, Floats]:
        price = network.power_price(efficiency[live])
        return np.vecdot(np.log1p(sinr), network.weights) - price * radiated_w, price

    return objective


def maximise_efficiency_by_bisection(network: Network, csi: Complexes, max_passes: int) -> Solution:
    """The paper's variant: bisection on η, with each inner solve started from VSINR at full power."""
    batch = _Padded(network, csi)
    padded, start = batch.network, batch.start(network.max_power_w)
    alone = norm2(_own_channels(batch.csi)) * network.max_power_w[:, None]
    low, high = np.zeros(len(csi)), padded.efficiency(alone.reshape(len(csi), -1), 0.0)
    best, value, capped = start.copy(), np.full(len(csi), -np.inf), np.zeros(len(csi), dtype=bool)
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        beams, _, stopped = _ascend(padded, batch.csi, start, _priced_rate(padded, middle), max_passes)
        amplitude, disturbance = _listen(batch.csi, beams)
        reached = padded.efficiency(abs2(amplitude) / disturbance, norm2(beams.reshape(len(csi), -1)))
        low, high = np.where(reached > middle, middle, low), np.where(reached > middle, high, middle)
        better = reached > value
        best[better], value[better], capped[better] = beams[better], reached[better], stopped[better]
    return batch.solution(best, capped)


def maximise_sum_rate(network: Network, csi: Complexes, max_passes: int) -> Solution:
    """WMMSE for the weighted sum rate, from VSINR at full power."""
    batch = _Padded(network, csi)
    objective = _priced_rate(batch.network, np.zeros(len(csi)))
    beams, _, capped = _ascend(batch.network, batch.csi, batch.start(network.max_power_w), objective, max_passes)
    return batch.solution(beams, capped)
