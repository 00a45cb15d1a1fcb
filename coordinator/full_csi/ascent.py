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
from .objectives import Efficiency, Objective, PricedRate

TOLERANCE = 1e-7
"""A problem has converged when `_CALM_PASSES` passes in a row each gain less than this share."""
_CALM_PASSES = 2
_RETURNING_SINR = 1e-3
"""A user who is nearly off, and whose beam grows, is raised at once to this SINR."""
_REACH_GROWTH = 1.2
"""`reach` grows by this factor with a pass that gains, and halves with one that loses."""
_NULL_EIGENVALUE = 1e-15
"""An eigenvalue below this share of the largest is rounding error."""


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
    if not _faster_bs_by_bs(antennas, errors):
        matrices = errors.added_to(leakage_matrix(csi, beta[:, None]), beta)
        return solve_loaded(matrices, price, own_channels(csi).mT).mT
    size = users // cells
    each_bs = [LocalCsi(csi[:, j], slice(j * size, (j + 1) * size), errors[j]) for j in range(cells)]
    return np.stack([leakage_solve(local, beta, price[:, j]) for j, local in enumerate(each_bs)], axis=1)


def _faster_bs_by_bs(antennas: int, errors: Covariances) -> bool:
    """Whether `leakage_solve` has the core or LAPACK for this. If not, one NumPy call for all BSs is faster."""
    if core_for(antennas):
        return True
    return load_lapack(antennas) is not None and not errors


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
    beams = np.empty(own.shape, dtype=complex)
    bound = np.ones_like(bound)
    if free.any():
        some = slice(None) if free.all() else free  # A slice does not copy the channels.
        solved = gain[some] * unbounded(csi[some], beta[some], price[some], errors)
        beams[some] = solved
        bound[some] = used_w(solved) > limit_w
    problem, bs = np.nonzero(bound)
    if len(problem):
        matrices = leakage_matrix(csi[problem, bs], beta[problem])
        if errors:
            matrices += errors.added_to(np.zeros((problems, cells, *matrices.shape[1:]), complex), beta)[problem, bs]
        values, vectors = np.linalg.eigh(matrices)
        # The right-hand sides lie in the matrix's range: what shows outside it is rounding error.
        inside = values > _NULL_EIGENVALUE * values[:, -1:]
        rotated = np.where(inside[:, None], (gain[problem, bs] * own[problem, bs]) @ vectors.conj(), 0)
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
    """(problem, bs): where the power limit needed μ > 0 in the last pass."""

    def only(self, kept: Bools) -> "_Climbers":
        return _Climbers(**{name: values[kept] for name, values in vars(self).items()})


def ascend(
    batch: Padded, start: Complexes, objective: Objective, max_passes: int, rows: Ints | slice = slice(None)
) -> tuple[Complexes, Floats, Bools]:
    """WMMSE passes from `start` (problem, bs, user, antenna) on these rows of the batch.

    Returns the beams, their value, and which problems ran out of passes.

    Each pass is applied to a point whose powers are `_stretched`, and which is extrapolated along the last step
    (Nesterov). Where that point is worse than the best so far, the problem falls back on the plain step, which cannot
    lose.
    """
    if core := core_for(start.shape[-1]):
        return _ascend_compiled(core, batch, start, objective, max_passes, np.arange(len(batch.csi))[rows])
    network = batch.network
    count = len(start)
    best = start.copy()
    value = np.full(count, -np.inf)
    out_of_passes = np.ones(count, dtype=bool)
    live = _Climbers(
        number=np.arange(count),
        csi=batch.csi[rows],
        point=start,
        plain=start,
        stretched=start,
        reach=np.ones(count),
        streak=np.zeros(count),
        calm=np.zeros(count),
        bound=np.zeros(start.shape[:2], dtype=bool),
    )
    for done in range(max_passes + 1):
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
            out_of_passes[live.number[~going]] = False
            if not going.any():
                break
            live = live.only(going)
            amplitude = amplitude[going]
            disturbance = disturbance[going]
            price = price[going]
        if done < max_passes:
            _step(batch, live, amplitude, disturbance, price, stretch=done >= objective.plain_passes)
    return best, value, out_of_passes


def _step(
    batch: Padded, live: _Climbers, amplitude: Complexes, disturbance: Floats, price: Floats, *, stretch: bool
) -> None:
    """One WMMSE pass: v_k = w_k m_k a_k·(Σ β h hᴴ + λI)⁻¹ h_k, for the receivers a and the MSE weights m."""
    network = batch.network
    signal = abs2(amplitude)
    beta = interference_price(network.weights, signal, disturbance)
    gain = network.weights * amplitude / disturbance  # w·m·a
    price = price[:, None] * network.relative_inefficiency
    stepped, live.bound = _transmit(live.csi, beta, gain, price, network.max_power_w, live.bound, batch.errors)
    lost = live.streak == 0
    stretched = stepped
    if stretch:
        live.reach = np.where(lost, live.reach / 2, np.minimum(_REACH_GROWTH * live.reach, 1))
        stretched = _stretched(live, stepped, signal, signal / disturbance, network.max_power_w)
    # A problem whose last point lost goes back to the plain step before it.
    stepped[lost] = live.plain[lost]
    stretched[lost] = live.plain[lost]
    momentum = (np.maximum(live.streak - 1, 0) / (live.streak + 1))[:, None, None, None]
    live.point = within_limit(stretched + momentum * (stretched - live.stretched), network.max_power_w)
    live.plain = stepped
    live.stretched = stretched


def _stretched(live: _Climbers, stepped: Complexes, signal: Floats, sinr: Floats, limit_w: Floats) -> Complexes:
    """WMMSE's step, with each power taken further the way that it moved.

    At a high SINR a pass covers only about 2/SINR of the way to a user's best power, so that alone can take thousands
    of passes. This covers up to half of the way. A user who is nearly off, and whose beam grows, returns at once.
    """
    stepped_signal = abs2(np.vecdot(own_channels(live.csi), stepped)).reshape(signal.shape)
    growth = np.sqrt(stepped_signal / (signal + TINY))
    reach = live.reach[:, None]
    factors = np.clip(1 + reach * np.maximum(sinr - 1, 0) / 4 * (growth - 1), 0.5, 2)
    returning = _RETURNING_SINR * reach * np.minimum(sinr.max(axis=1, keepdims=True), 1)
    factors = np.where((growth > 1) & (sinr < returning), np.sqrt(returning / (sinr + 1e-200)), factors)
    beams = scaled(stepped, factors.reshape(*stepped.shape[:3], 1))
    sent_w = used_w(beams) + 1e-200
    at_limit = live.bound | (sent_w > limit_w)
    return scaled(beams, np.sqrt(np.where(at_limit, limit_w / sent_w, 1))[..., None, None])


def _ascend_compiled(
    core: Any, batch: Padded, start: Complexes, objective: Objective, max_passes: int, rows: Ints
) -> tuple[Complexes, Floats, Bools]:
    network = batch.unpadded_network
    errors = batch.unpadded_errors
    credit_bps = objective.credit_bps if isinstance(objective, Efficiency) else 0.0
    fixed_price = objective.price if isinstance(objective, PricedRate) else None
    bps_per_nat = network.bandwidth_hz / math.log(2)
    # The core takes no keywords. `ascend` in core/module.cpp reads these in this order.
    beams, value, out_of_passes = core.ascend(
        batch.unpadded_csi,
        start[:, network.places],
        rows,
        network.serving,
        errors.white,
        errors.full,
        credit_bps,
        fixed_price,
        network.weights,
        network.max_power_w,
        network.relative_inefficiency,
        bps_per_nat,
        network.worst_inefficiency,
        network.total_idle_w,
        batch.tolerance,
        max_passes,
        objective.plain_passes,
    )
    return network.padded(beams, axis=1), value, out_of_passes > 0
