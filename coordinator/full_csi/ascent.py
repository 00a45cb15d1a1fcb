"""WMMSE passes, which climb from given beams to a stationary point.

Every slot and start is a problem of its own. They are solved side by side, and each leaves the
batch when it has converged.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, Ints, abs2, diagonal, norm2, scaled
from ...common.algebra.beams import interference_price, within_limit
from ...common.algebra.compiled import core_for
from ...common.algebra.covariances import Covariances
from ...common.algebra.csi import LocalCsi
from ...common.algebra.leakage import leakage_matrix, leakage_solve, load_lapack, solve_loaded
from ...common.algebra.waterfill import limit_multiplier
from .batch import Padded
from .objectives import Objective, PricedRate

TOLERANCE = 1e-7
"""A problem has converged when `_CALM_PASSES` passes in a row each gain less than this share."""
_CALM_PASSES = 2
_RETURNING_SINR = 1e-3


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
    """Where the next pass starts: `stretched`, extrapolated."""
    plain: Complexes
    """The last WMMSE step."""
    stretched: Complexes
    """That step, with the powers taken further."""
    reach: Floats
    """From 0 to 1: how far they are taken. It shrinks with every pass that loses."""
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

    Each pass is applied to a point whose powers are `_stretched`, and which is extrapolated along the last step
    (Nesterov). Where that point is worse than the best so far, the problem falls back on the plain step, which cannot
    lose.
    """
    if core := core_for(start.shape[-1]):
        return _ascend_compiled(core, batch, start, objective, max_passes, np.arange(len(batch.csi))[rows])
    network, csi, count = batch.network, batch.csi[rows], len(start)
    best, value, capped = start.copy(), np.full(count, -np.inf), np.ones(count, dtype=bool)
    unbound = np.zeros(start.shape[:2], dtype=bool)
    streak, calm = np.zeros((2, count))
    live = _Climbers(np.arange(count), csi, start, start, start, np.ones(count), streak, calm, unbound)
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
        going = (live.calm < _CALM_PASSES) & (better | (live.streak > 0))
        live.streak = np.where(better, live.streak + 1, 0)
        if not going.all():
            capped[live.number[~going]] = False
            if not going.any():
                break
            live, amplitude, disturbance, price = live.only(going), amplitude[going], disturbance[going], price[going]
        if left:
            _step(batch, live, amplitude, disturbance, price, stretch=max_passes - left >= objective.plain_passes)
    return best, value, capped


def _step(
    batch: Padded, live: _Climbers, amplitude: Complexes, disturbance: Floats, price: Floats, *, stretch: bool
) -> None:
    network, signal, lost = batch.network, abs2(amplitude), live.streak == 0
    beta, gain = interference_price(network.weights, signal, disturbance), network.weights * amplitude / disturbance
    price = price[:, None] * network.relative_inefficiency
    stepped, live.bound = _transmit(live.csi, beta, gain, price, network.max_power_w, live.bound, batch.errors)
    if stretch:
        live.reach = np.where(lost, live.reach / 2, np.minimum(1.2 * live.reach, 1))
    stretched = _stretched(live, stepped, signal, signal / disturbance, network.max_power_w) if stretch else stepped
    stepped[lost] = stretched[lost] = live.plain[lost]
    momentum = (np.maximum(live.streak - 1, 0) / (live.streak + 1))[:, None, None, None]
    live.point = within_limit(stretched + momentum * (stretched - live.stretched), network.max_power_w)
    live.plain, live.stretched = stepped, stretched


def _stretched(live: _Climbers, stepped: Complexes, signal: Floats, sinr: Floats, limit_w: Floats) -> Complexes:
    """WMMSE's step, with each power taken further the way that it moved.

    At a high SINR a pass covers only about 2/SINR of the way to a user's best power, so that alone can take thousands
    of passes. This covers up to half of the way. A user who is nearly off, and whose beam grows, returns at once.
    """
    growth = np.sqrt(abs2(np.vecdot(own_channels(live.csi), stepped)).reshape(signal.shape) / (signal + TINY))
    reach = live.reach[:, None]
    factors = np.clip(1 + reach * np.maximum(sinr - 1, 0) / 4 * (growth - 1), 0.5, 2)
    returning = _RETURNING_SINR * reach * np.minimum(sinr.max(axis=1, keepdims=True), 1)
    factors = np.where((growth > 1) & (sinr < returning), np.sqrt(returning / (sinr + 1e-200)), factors)
    beams = scaled(stepped, factors.reshape(*stepped.shape[:3], 1))
    sent_w = used_w(beams) + 1e-200
    return scaled(beams, np.sqrt(np.where(live.bound | (sent_w > limit_w), limit_w / sent_w, 1))[..., None, None])


def _ascend_compiled(
    core: Any, batch: Padded, start: Complexes, objective: Objective, max_passes: int, rows: Ints
) -> tuple[Complexes, Floats, Bools]:
    network, errors = batch.unpadded_network, batch.unpadded_errors
    beams, value, capped = core.ascend(
        batch.unpadded_csi,
        start[:, network.places],
        *(rows, network.serving),
        *(errors.white, errors.full),
        *((0.0, objective.price) if isinstance(objective, PricedRate) else (objective.credit_bps, None)),
        *(network.weights, network.max_power_w, network.relative_inefficiency),
        *(network.bandwidth_hz / math.log(2), network.worst_inefficiency, network.total_idle_w),
        *(batch.tolerance, max_passes, objective.plain_passes),
    )
    return network.padded(beams, axis=1), value, capped > 0
