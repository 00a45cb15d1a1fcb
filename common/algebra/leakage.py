"""The linear system behind the paper's beams, and the three back ends that solve it."""

from functools import cache
from typing import Any

import numpy as np

from .arrays import Complexes, Floats, diagonal, scaled
from .compiled import any_core, core_for
from .csi import LocalCsi
from .vectors import times_roots

_LAPACK_FROM_ANTENNAS = 16
"""From this size on, a Hermitian update and a Cholesky solve per slot beat NumPy's batched calls."""

_MOST_ANTENNAS_IN_ONE_SLOT = 32
"""For one slot, the core beats LAPACK up to this size, and at any size if few users have a price."""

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
    if errors.full is not None:
        matrix = errors.added_to(matrix, beta)
    return solve_loaded(matrix, lam, csi.own_h.mT).mT


def leakage_matrix(h: Complexes, beta: Floats) -> Complexes:
    """Σ_u β_u h_u h_uᴴ, for h (..., user, antenna) and beta (..., user)."""
    return scaled(h, beta[..., None]).mT @ h.conj()


def solve_loaded(matrix: Complexes, lam: Any, columns: Complexes) -> Complexes:
    """(matrix + λI)⁻¹·columns, for stacked semidefinite matrices, which are overwritten."""
    entries = diagonal(matrix).real
    entries += (lam + _LOADING * np.einsum("...i->...", entries))[..., None]
    return np.linalg.solve(matrix, columns)


def _core_for(csi: LocalCsi, beta: Floats) -> Any:
    """The core's module where it is the fastest back end, and else None."""
    antennas = csi.h.shape[-1]
    if len(csi.h) != 1 or csi.errors.full is not None:
        return core_for(antennas)
    if antennas <= _MOST_ANTENNAS_IN_ONE_SLOT:
        return any_core()
    few_have_a_price = 2 * np.count_nonzero(beta) < antennas
    return any_core() if few_have_a_price else None


def _lapack_fits(csi: LocalCsi) -> bool:
    has_users = csi.own.start != csi.own.stop
    return load_lapack(csi.antennas) is not None and csi.errors.full is None and has_users


def _with_lapack(csi: LocalCsi, beta: Floats, lam: Any) -> Complexes:
    """`leakage_solve` slot by slot: `zherk` sums the matrix's lower triangle, and `zposv` solves by Cholesky."""
    zherk, zposv = load_lapack(csi.antennas)
    h, beta = _priced_users(csi.h, beta)
    solved = csi.own_h.copy()
    matrix = np.empty((csi.antennas, csi.antennas), dtype=complex, order="F")
    entries = diagonal(matrix).real
    for slot in range(len(solved)):
        slot_beta = beta if beta.ndim == 1 else beta[slot]
        slot_lam = lam[slot] if isinstance(lam, np.ndarray) else lam
        weighted = times_roots(h[slot : slot + 1], slot_beta)[0]  # √β_u h_u
        zherk(1.0, weighted.T, c=matrix, lower=True, overwrite_c=True)
        trace = sum(entries.tolist())  # NumPy sums in another order, which would change the results' last bits.
        entries += slot_lam + _LOADING * trace
        zposv(matrix, solved[slot].T, lower=True, overwrite_a=True, overwrite_b=True)
    return solved


def _priced_users(h: Complexes, beta: Floats) -> tuple[Complexes, Floats]:
    """h and β without the users of β = 0, if those are the majority. They add nothing to the matrix.

    That is so with traffic and with sparse reports, where a solve is then up to four times as fast. The core leaves
    them out too, but only in the single slots that `_core_for` gives it.
    """
    if beta.ndim == 1 and 0 < np.count_nonzero(beta) < len(beta) / 2:
        priced = beta > 0
        return h[:, priced], beta[priced]
    return h, beta


@cache
def load_lapack(antennas: int) -> Any:
    """zherk and zposv if arrays of this size use them, and else None. Importing them doubles an agent's start-up."""
    if antennas < _LAPACK_FROM_ANTENNAS:
        return None
    from scipy.linalg import blas, lapack

    return blas.zherk, lapack.zposv
