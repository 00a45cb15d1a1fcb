"""The linear system behind the paper's beams, and the three back ends that solve it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats, diagonal, scaled
from .compiled import core_for
from .csi import LocalCsi

_LAPACK_FROM_ANTENNAS = 16
"""From this size on, a Hermitian update and a Cholesky solve per slot beat NumPy's batched calls."""

_LOADING = 1e-14
"""Share of the trace added to λ, so that the matrix stays definite in floating point."""


def leakage_solve(csi: LocalCsi, beta: Floats, lam: Any, error_beta: Floats | None = None) -> Complexes:
    """(Σ_u β_u h_u h_uᴴ + λI)⁻¹ h_k for this BS's users k, as (slot, own user, antenna).

    beta is (user,) or (slot, user), and lam > 0 is a number or (slot,). Where h is an estimate, the matrix also has
    Σ_u β_u C_u for its errors, with `error_beta` in place of β if that is given.
    """
    return _back_end(csi, beta)(csi, beta, lam, beta if error_beta is None else error_beta)


def leakage_matrix(h: Complexes, beta: Floats) -> Complexes:
    """Σ_u β_u h_u h_uᴴ, for h (..., user, antenna) and beta (..., user)."""
    return scaled(h, beta[..., None]).mT @ h.conj()


def solve_loaded(matrix: Complexes, lam: Any, columns: Complexes) -> Complexes:
    """(matrix + λI)⁻¹·columns, for stacked semidefinite matrices, which are overwritten."""
    entries = diagonal(matrix).real
    entries += (lam + _LOADING * np.einsum("...i->...", entries))[..., None]
    return np.linalg.solve(matrix, columns)


def _with_numpy(csi: LocalCsi, beta: Floats, lam: Any, error_beta: Floats) -> Complexes:
    """The specification of the other two."""
    matrix = leakage_matrix(csi.h, beta)
    matrix = csi.errors.added_to(matrix, error_beta)  # With perfect CSI this adds nothing.
    return solve_loaded(matrix, lam, csi.own_h.mT).mT


def _with_core(csi: LocalCsi, beta: Floats, lam: Any, error_beta: Floats) -> Complexes:
    lam = _lam_with_white_errors(csi, lam, error_beta)
    solve = core_for(1).leakage_solve
    solved: Complexes = solve(csi.h, csi.own_h, beta, lam, csi.errors.full, error_beta)[0]
    return solved


def _with_lapack(csi: LocalCsi, beta: Floats, lam: Any, error_beta: Floats) -> Complexes:
    zherk, zposv = load_lapack(csi.antennas)
    lam, solved, core = _lam_with_white_errors(csi, lam, error_beta), csi.own_h.copy(), core_for(1)
    matrix = np.empty((csi.antennas, csi.antennas), dtype=complex, order="F")
    entries = diagonal(matrix).real
    # Under bursty traffic most users have no price, and add nothing to the matrix.
    sparse = beta.ndim == 1 and 0 < 2 * np.count_nonzero(beta) < len(beta)
    channels, beta = (csi.h[:, beta > 0], beta[beta > 0]) if sparse else (csi.h, beta)
    for slot in range(len(solved)):
        h, weights = np.ascontiguousarray(channels[slot : slot + 1]), beta if beta.ndim == 1 else beta[slot]
        roots = core.by_roots(h, weights, False)[0] if core else scaled(h, np.sqrt(weights)[:, None])
        # The trailing flags say: lower triangle, in place.
        zherk(1.0, roots[0].T, 0.0, matrix, 0, 1, 1)
        entries += (lam[slot] if isinstance(lam, np.ndarray) else lam) + _LOADING * sum(entries.tolist())
        zposv(matrix, solved[slot].T, 1, 1, 1)
    return solved


def _lam_with_white_errors(csi: LocalCsi, lam: Any, error_beta: Floats) -> Any:
    """Errors that are multiples of I only add to λ."""
    return lam if csi.errors.white is None else lam + error_beta @ csi.errors.white


def _back_end(csi: LocalCsi, beta: Floats) -> Callable[[LocalCsi, Floats, Any, Floats], Complexes]:
    lapack_fits = load_lapack(csi.antennas) and csi.errors.full is None and csi.own.start != csi.own.stop
    if lapack_fits and len(csi.h) == 1:
        # A lone slot leaves the core's other lanes idle, so LAPACK is the faster unless few users have a price.
        return _with_core if core_for(1) and 2 * np.count_nonzero(beta) < csi.antennas else _with_lapack
    if core_for(csi.antennas):
        return _with_core
    return _with_lapack if lapack_fits else _with_numpy


@cache
def load_lapack(antennas: int) -> Any:
    """zherk and zposv if arrays of this size use them, and else None. Importing them doubles an agent's start-up."""
    if antennas < _LAPACK_FROM_ANTENNAS:
        return None
    from scipy.linalg import blas, lapack

    return blas.zherk, lapack.zposv
