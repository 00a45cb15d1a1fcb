"""Beam algebra of one base station. `csi` is (slot, all users, antenna), in noise units."""

from functools import cache
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats, abs2, diagonal, norm2, scaled
from .compiled import core_for
from .uncertainty import Errors, error_matrix, error_power, is_white

_LAPACK_FROM_ANTENNAS = 16
"""From this size on, a Hermitian update and a Cholesky solve per slot beat NumPy's batched calls."""

_LOADING = 1e-14
"""Share of the trace added to λ, so that the matrix stays definite in floating point."""


@cache
def load_lapack(antennas: int) -> tuple[Any, Any] | None:
    """zherk and zposv, if arrays of this size use them. Importing them doubles an agent's start-up time."""
    if antennas < _LAPACK_FROM_ANTENNAS:
        return None
    from scipy.linalg import blas, lapack

    return blas.zherk, lapack.zposv


def leakage_matrix(csi: Complexes, beta: Floats) -> Complexes:
    """Σ β_u h_u h_uᴴ for csi (..., user, antenna) and beta (..., user)."""
    return scaled(csi, beta[..., None]).mT @ csi.conj()


def solve_loaded(matrix: Complexes, lam: Any, columns: Complexes) -> Complexes:
    """(matrix + λI)⁻¹·columns, for stacked semidefinite matrices, which are overwritten."""
    entries = diagonal(matrix).real
    entries += (lam + _LOADING * np.einsum("...i->...", entries))[..., None]
    return np.linalg.solve(matrix, columns)


def leakage_solve(
    csi: Complexes,
    beta: Floats,
    lam: Any,
    own: slice,
    errors: Errors | None = None,
    error_beta: Floats | None = None,
    power_w: Any = None,
) -> Complexes:
    """(Σ β_u (h_u h_uᴴ + C_u) + λI)⁻¹ h_k for this BS's users, as (slot, own user, antenna).

    beta is (user,) or (slot, user), and lam > 0 is a number or (slot,). C_u is 0 without errors, and
    is weighed by `error_beta` if that is given. With `power_w`, each answer is scaled to its power.
    """
    error_beta = beta if error_beta is None else error_beta
    if errors is not None and is_white(errors):
        lam, errors = lam + error_beta @ errors, None
    # A lone slot leaves the core's other lanes idle, and LAPACK is then the faster.
    lone = len(csi) == 1 and errors is None and load_lapack(csi.shape[-1])
    if not lone and (core := core_for(csi.shape[-1])):
        solved: Complexes = core.leakage_solve(csi, csi[:, own], beta, lam, errors, error_beta, power_w)[0]
        return solved
    solved = _solve(csi, beta, lam, own, errors, error_beta)
    return solved if power_w is None else _by_roots(solved, power_w, unit=True)


def _by_roots(vectors: Complexes, amounts: Any, *, unit: bool) -> Complexes:
    """Each vector (slot, user, antenna) times the root of its amount, and over its norm if `unit`."""
    if core := core_for(1):
        result: Complexes = core.by_roots(np.ascontiguousarray(vectors), amounts, unit)[0]
        return result
    return with_power(vectors, amounts) if unit else scaled(vectors, np.sqrt(amounts)[..., None])


def _solve(csi: Complexes, beta: Floats, lam: Any, own: slice, errors: Errors | None, error_beta: Floats) -> Complexes:
    routines = load_lapack(csi.shape[-1])
    if routines is None or own.start == own.stop or errors is not None:
        matrix = leakage_matrix(csi, beta)
        if errors is not None:
            matrix += error_matrix(errors, error_beta, csi.shape[-1])
        return solve_loaded(matrix, lam, csi[:, own].mT).mT
    zherk, zposv = routines
    antennas = csi.shape[-1]
    solved = csi[:, own].copy()
    matrix = np.empty((antennas, antennas), dtype=complex, order="F")
    entries = diagonal(matrix).real
    for slot in range(len(csi)):
        weighed = _by_roots(csi[slot : slot + 1], beta if beta.ndim == 1 else beta[slot], unit=False)
        # The trailing flags say: lower triangle, in place.
        zherk(1.0, weighed[0].T, 0.0, matrix, 0, 1, 1)
        entries += (lam[slot] if isinstance(lam, np.ndarray) else lam) + _LOADING * sum(entries.tolist())
        zposv(matrix, solved[slot].T, 1, 1, 1)
    return solved


def with_power(directions: Complexes, power_w: Any) -> Complexes:
    """Scale each direction to its power. A zero direction stays zero."""
    directions = np.ascontiguousarray(directions)
    return scaled(directions, np.sqrt(power_w / (norm2(directions) + 1e-200))[..., None])


def leakage_beams(
    csi: Complexes, own: slice, beta: Floats, lam: float, power_w: Any, errors: Errors | None = None
) -> Complexes:
    """The paper's beams, √p_k·unit((Σ β_u h_u h_uᴴ + λI)⁻¹ h_k), as (slot, own user, antenna)."""
    return leakage_solve(csi, beta, lam, own, errors, power_w=power_w)


def within_limit(beams: Complexes, max_power_w: Any) -> Complexes:
    """Scale down the beams (..., user, antenna) of any BS that is over its limit."""
    used = np.einsum("...k->...", norm2(beams))
    return scaled(beams, np.sqrt(max_power_w / np.maximum(used, max_power_w))[..., None, None])


def _equal_shares(directions: Complexes, power_w: float) -> Complexes:
    """Split the power equally between the users that have a direction."""
    reached = np.count_nonzero(norm2(directions), axis=-1, keepdims=True)
    return with_power(directions, power_w / np.maximum(reached, 1))


def mrt(csi: Complexes, own: slice, power_w: float) -> Complexes:
    """Maximum-ratio transmission: each beam points along its user's channel."""
    return _equal_shares(csi[:, own], power_w)


def vsinr(csi: Complexes, own: slice, power_w: float) -> Complexes:
    """Virtual-SINR beams: β = 1 and λ = σ²/P."""
    return _equal_shares(leakage_solve(csi, np.ones(csi.shape[1]), 1 / power_w, own), power_w)


def zf(csi: Complexes, own: slice, power_w: float) -> Complexes:
    """Zero forcing towards as many users as there are antennas.

    Those are the BS's own users, then the foreign users that it hears best in that slot. Where
    even the own users cannot be told apart, the pseudo-inverse leaks least in the least-squares sense.
    """
    _, users, antennas = csi.shape
    served = own.stop - own.start
    foreign = np.delete(csi, own, axis=1)
    best = np.argsort(-norm2(foreign), axis=1)[:, : max(min(users, antennas) - served, 0)]
    nulled = np.concatenate([csi[:, own], np.take_along_axis(foreign, best[..., None], axis=1)], axis=1)
    directions = np.linalg.pinv(with_power(nulled, 1.0).conj(), rcond=1e-10).mT[:, :served]
    return _equal_shares(directions * (norm2(csi[:, own]) > 0)[..., None], power_w)


def received_power(csi: Complexes, own: slice, beams: Complexes, errors: Errors | None = None) -> tuple[Floats, Floats]:
    """What one BS's beams put on the users, in noise units.

    Returns the signal (slot, own user) and the interference (slot, user). They are kept apart, since
    a difference of totals would lose the interference of a user with a very high SINR. Where csi is an
    estimate, what its errors carry counts as interference.
    """
    heard = abs2(csi @ beams.conj().mT)
    signal = diagonal(heard[:, own]).copy()
    diagonal(heard[:, own])[...] = 0
    interference = np.einsum("suk->su", heard)
    return signal, interference if errors is None else interference + error_power(errors, beams)


def interference_price(weights: Floats, signal: Floats, disturbance: Floats) -> Floats:
    """w·(1/disturbance − 1/total): the weighted rate, in nat, that a unit of interference costs a user.

    The disturbance is interference plus noise. This is also WMMSE's β = w·s·|u|².
    """
    return weights * signal / (disturbance * (disturbance + signal))
