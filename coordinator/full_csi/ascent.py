"""WMMSE passes, which climb from given beams to a stationary point.

Every slot and start is a problem of its own. They are solved side by side, and each leaves the
batch when it has converged. Cells are padded to one size with users whose channels are zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.algebra.beams import interference_price, vsinr, within_limit
from ...common.algebra.compiled import core_for
from ...common.algebra.covariances import Covariances, of_all_stations
from ...common.algebra.csi import LocalCsi
from ...common.algebra.leakage import leakage_matrix, leakage_solve, load_lapack, solve_loaded
from ...common.algebra.waterfill import limit_multiplier
from ...common.arrays import Bools, Complexes, Floats, Ints, abs2, diagonal, norm2
from ...common.model.network import Network
from .objectives import Objective, PricedRate

TOLERANCE = 1e-7
"""A problem has converged when `_CALM_PASSES` passes in a row each gain less than this share."""
_CALM_PASSES = 2


@dataclass(frozen=True)
class Solution:
    beams: Complexes
    """(slot, user, antenna)"""
    capped: Bools
    """(slot,): the answer comes from a solve that stopped at its cap on passes."""


class Padded:
    """A batch of slots (slot, bs, user, antenna) with all cells padded to the largest one."""

    def __init__(self, network: Network, csi: Complexes, errors: Sequence[Covariances], tolerance: float) -> None:
        self.tolerance = tolerance
        self._places = network.places.ravel()
        weights = network.padded(network.weights).ravel()
        self.network = replace(network, users=(max(network.users),) * network.cells, weights=weights)
        self.csi = network.padded(csi, axis=-2).reshape(*csi.shape[:2], len(weights), -1)
        places = np.flatnonzero(self._places)
        self.errors = of_all_stations(
            [each.spread(places, len(weights)) for each in errors], len(weights), csi.shape[-1]
        )
        """(bs, user, ...)"""

    def start(self, power_w: Floats) -> Complexes:
        own = self.network.own
        return np.stack([vsinr(LocalCsi(self.csi[:, bs], own[bs]), float(p)) for bs, p in enumerate(power_w)], axis=1)

    def solution(self, beams: Complexes, capped: Bools) -> Solution:
        return Solution(beams.reshape(len(beams), -1, beams.shape[-1])[:, self._places], capped)


def listen(csi: Complexes, beams: Complexes, errors: Covariances) -> tuple[Complexes, Floats]:
    """Each user's own amplitude hᴴv and its interference plus noise, both (problem, user)."""
    problems, cells, size, _ = beams.shape
    received = (beams.conj() @ csi.mT).reshape(problems, cells * size, cells * size)
    amplitude = diagonal(received).conj()
    diagonal(received)[...] = 0
    disturbance = 1 + np.einsum("pku->pu", abs2(received))
    return amplitude, disturbance + np.sum(errors.power(beams.swapaxes(0, 1)), axis=0)


def used_w(beams: Complexes) -> Floats:
    """(problem, bs): the radiated power."""
    return norm2(beams.reshape(*beams.shape[:2], -1))


def own_channels(csi: Complexes) -> Complexes:
    """(problem, bs, own user, antenna), as a view."""
    problems, cells, users, antennas = csi.shape
    own: Complexes = np.einsum("pjjkn->pjkn", csi.reshape(problems, cells, cells, users // cells, antennas))
    return own


def unbounded(csi: Complexes, beta: Floats, price: Floats, errors: Covariances) -> Complexes:
    """(Σ β (h hᴴ + C) + price·I)⁻¹ h_k as (problem, bs, own user, antenna), for each BS's price (problem, bs)."""
    _, cells, users, antennas = csi.shape
    if not core_for(antennas) and (load_lapack(antennas) is None or errors):
        return solve_loaded(errors.added_to(leakage_matrix(csi, beta[:, None]), beta), price, own_channels(csi).mT).mT
    size = users // cells
    each_bs = [LocalCsi(csi[:, j], slice(j * size, (j + 1) * size), errors[j]) for j in range(cells)]
    return np.stack([leakage_solve(local, beta, price[:, j]) for j, local in enumerate(each_bs)], axis=1)


def _transmit(
    csi: Complexes, beta: Floats, gain: Complexes, price: Floats, limit_w: Floats, bound: Bools, errors: Covariances
) -> tuple[Complexes, Bools]:
    """v_k = gain_k·(Σ β h hᴴ + (price + μ)I)⁻¹ h_k, with the least μ that keeps each BS in its limit.

    `bound` (problem, bs) says where μ was positive in the last pass, and is returned anew. Only there
    is an eigendecomposition needed; elsewhere one solve does.
    """
    problems, cells, users, _ = csi.shape
    gain = gain.reshape(problems, cells, users // cells, 1)
    own = own_channels(csi)
    free = ~bound.all(axis=1) & (price[:, 0] > 0)
    beams, bound = np.empty(own.shape, dtype=complex), np.ones_like(bound)
    if free.any():
        some = slice(None) if free.all() else free
        beams[some] = solved = gain[some] * unbounded(csi[some], beta[some], price[some], errors)
        bound[some] = used_w(solved) > limit_w
    problem, bs = np.nonzero(bound)
    if len(problem):
        matrices = leakage_matrix(csi[problem, bs], beta[problem])
        if errors:
            matrices += errors.added_to(np.zeros((problems, cells, *matrices.shape[1:]), complex), beta)[problem, bs]
        values, vectors = np.linalg.eigh(matrices)
        # The right-hand sides lie in the matrix's range: what shows outside it is rounding error.
        inside = values > 1e-15 * values[:, -1:]
        rotated = (gain[problem, bs] * own[problem, bs]) @ vectors.conj() * inside[:, None]
        poles = np.where(inside, values, 1.0) + price[problem, bs, None]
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


def ascend(
    batch: Padded, start: Complexes, objective: Objective, max_passes: int, rows: Ints | slice = slice(None)
) -> tuple[Complexes, Floats, Bools]:
    """WMMSE passes from `start` (problem, bs, user, antenna) on these rows of the batch.

    Returns the beams, their value, and `capped`.

    Each pass is applied to a point extrapolated along the last step (Nesterov). Where that point is
    worse than the best so far, the problem falls back on the plain step, which cannot lose.
    """
    if core := core_for(start.shape[-1]):
        return _ascend_compiled(core, batch, start, objective, max_passes, np.arange(len(batch.csi))[rows])
    network, csi, count = batch.network, batch.csi[rows], len(start)
    best, value, capped = start.copy(), np.full(count, -np.inf), np.ones(count, dtype=bool)
    unbound = np.zeros(start.shape[:2], dtype=bool)
    live = _Climbers(np.arange(count), csi, start, start, np.zeros(count), np.zeros(count), unbound)
    for left in range(max_passes, -1, -1):
        amplitude, disturbance = listen(live.csi, live.point, batch.errors)
        signal = abs2(amplitude)
        reached, price = objective(network, signal / disturbance, network.effective_w(used_w(live.point)), live.number)
        gained = reached - value[live.number]
        better = gained >= 0
        best[live.number[better]] = live.point[better]
        value[live.number[better]] = reached[better]
        live.calm = np.where(np.abs(gained) <= batch.tolerance * np.abs(reached), live.calm + 1, 0)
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
        if left:
            _step(batch, live, beta, gain, price)
    return best, value, capped


def _step(batch: Padded, live: _Climbers, beta: Floats, gain: Complexes, price: Floats) -> None:
    network = batch.network
    price = price[:, None] * network.relative_inefficiency
    stepped, live.bound = _transmit(live.csi, beta, gain, price, network.max_power_w, live.bound, batch.errors)
    lost = live.streak == 0
    stepped[lost] = live.plain[lost]
    momentum = (np.maximum(live.streak - 1, 0) / (live.streak + 1))[:, None, None, None]
    live.point = within_limit(stepped + momentum * (stepped - live.plain), network.max_power_w)
    live.plain = stepped


def _ascend_compiled(
    core: Any, batch: Padded, start: Complexes, objective: Objective, max_passes: int, rows: Ints
) -> tuple[Complexes, Floats, Bools]:
    network, errors = batch.network, batch.errors
    beams, value, capped = core.ascend(
        batch.csi,
        start.reshape(len(start), *batch.csi.shape[2:]),
        rows,
        *(errors.white, errors.full),
        *((0.0, objective.price) if isinstance(objective, PricedRate) else (objective.credit_bps, None)),
        *(network.weights, network.max_power_w, network.relative_inefficiency),
        *(network.bandwidth_hz / math.log(2), network.worst_inefficiency, network.total_idle_w),
        *(batch.tolerance, max_passes),
    )
    return beams.reshape(start.shape), value, capped > 0
