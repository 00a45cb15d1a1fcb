"""The linear system behind the paper's beams, and the three back ends that solve it."""

from functools import cache
from typing import Any

import numpy as np

from .arrays import Complexes, Floats, diagonal, scaled
from .compiled import core_for
from .csi import LocalCsi
from .vectors import times_roots

_LAPACK_FROM_ANTENNAS = 16
"""From this size on, a Hermitian update and a Cholesky solve per slot beat NumPy's batched calls."""

_MOST_LONE_ANTENNAS = 32
"""For a lone slot, the core beats LAPACK up to this size, and at any size if few users have a price."""

_LOADING = 1e-14
"""Share of the trace added to λ, so that the matrix stays definite in floating point."""


def leakage_solve(csi: LocalCsi, beta: Floats, lam: Any, *, foreign_only: bool = False) -> Complexes:
    """(Σ_u β_u h_u h_uᴴ + λI)⁻¹ h_k for this BS's users k, as (slot, own user, antenna).

    beta is (user,) or (slot, user), and lam > 0 is a number or (slot,). With `foreign_only`, that sum leaves out the
    own users. Where h is an estimate, the matrix also has Σ_u β_u C_u for the errors of all users.
    """
    errors = csi.errors
    if errors.white is not None:  # Multiples of I only add to λ.
        lam = lam + beta @ errors.white
    if core := _core_for(csi, beta):
        solved: Complexes = core.leakage_solve(csi.h, csi.own, beta, lam, errors.full, foreign_only)[0]
        return solved
    channel_beta = beta
    if foreign_only:
        channel_beta = beta.copy()
        channel_beta[..., csi.own] = 0
    if _lapack_fits(csi):
        return _with_lapack(csi, channel_beta, lam)
    # These lines are the specification of the other two back ends.
    matrix = leakage_matrix(csi.h, channel_beta)
    return solve_loaded(matrix if errors.full is None else errors.added_to(matrix, beta), lam, csi.own_h.mT).mT


def leakage_matrix(h: Complexes, beta: Floats) -> Complexes:
    """Σ_u β_u h_u h_uᴴ, for h (..., user, antenna) and beta (..., user)."""
    return scaled(h, beta[..., None]).mT @ h.conj()


def solve_loaded(matrix: Complexes, lam: Any, columns: Complexes) -> Complexes:
    """(matrix + λI)⁻¹·columns, for stacked semidefinite matrices, which are overwritten."""
    entries = diagonal(matrix).real
    entries += (lam + _LOADING * np.einsum("...i->...", entries))[..., None]
    return np.linalg.solve(matrix, columns)


def _core_for(csi: LocalCsi, beta: Floats) -> Any:
    """The core, where it is the fastest."""
    antennas = csi.h.shape[-1]
    if len(csi.h) != 1 or csi.errors.full is not None:
        return core_for(antennas)
    return core_for(1) if antennas <= _MOST_LONE_ANTENNAS or 2 * np.count_nonzero(beta) < antennas else None


def _lapack_fits(csi: LocalCsi) -> bool:
    return bool(load_lapack(csi.antennas)) and csi.errors.full is None and csi.own.start != csi.own.stop


def _with_lapack(csi: LocalCsi, beta: Floats, lam: Any) -> Complexes:
    zherk, zposv = load_lapack(csi.antennas)
    solved = csi.own_h.copy()
    matrix = np.empty((csi.antennas, csi.antennas), dtype=complex, order="F")
    entries = diagonal(matrix).real
    # Under bursty traffic most users have no price, and add nothing to the matrix.
    sparse = beta.ndim == 1 and 0 < 2 * np.count_nonzero(beta) < len(beta)
    channels, beta = (csi.h[:, beta > 0], beta[beta > 0]) if sparse else (csi.h, beta)
    for slot in range(len(solved)):
        roots = times_roots(channels[slot : slot + 1], beta if beta.ndim == 1 else beta[slot])
        # The trailing flags say: lower triangle, in place.
        zherk(1.0, roots[0].T, 0.0, matrix, 0, 1, 1)
        entries += (lam[slot] if isinstance(lam, np.ndarray) else lam) + _LOADING * sum(entries.tolist())
        zposv(matrix, solved[slot].T, 1, 1, 1)
    return solved


@cache
def load_lapack(antennas: int) -> Any:
    """zherk and zposv if arrays of this size use them, and else None. Importing them doubles an agent's start-up."""
    if antennas < _LAPACK_FROM_ANTENNAS:
        return None
    from scipy.linalg import blas, lapack

    return blas.zherk, lapack.zposv
