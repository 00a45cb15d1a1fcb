"""Covariances from few samples, for an estimator that must not be blind outside them.

A sample covariance S of fewer samples than antennas is singular, and an MMSE estimator built on it discards all of a
later channel that lies outside their span. So S is shrunk towards a multiple of I with the same gain g:

    R = (1 − ρ)·S + ρ·g·I

Each link takes the ρ at which either half of its samples best predicts the other, in Gaussian likelihood. So ρ is near
1 where the samples are few or alike, and near 0 for a link that really has few directions.
"""

import numpy as np

from ..arrays import TINY, Complexes, Floats, diagonal

_SHRINKAGES = np.geomspace(1e-6, 1, 61)


def shrunk_covariances(first: Complexes, second: Complexes) -> Complexes:
    """R as (link, antenna, antenna), from the sample covariances of the earlier and of the later half."""
    misfit = _misfit(first, second) + _misfit(second, first)
    rho, sample = _SHRINKAGES[misfit.argmin(axis=0)][:, None, None], (first + second) / 2
    shrunk: Complexes = (1 - rho) * sample + rho * _gains(sample)[..., None] * np.eye(sample.shape[-1])
    return shrunk


def _misfit(known: Complexes, held_out: Complexes) -> Floats:
    """(ρ, link): ln det R + tr(R⁻¹·held_out), with each half at unit gain so that only the directions count."""
    values, vectors = np.linalg.eigh(known)
    along = np.vecdot(vectors.mT, (held_out @ vectors).mT).real / (_gains(held_out) + TINY)
    rho = _SHRINKAGES[:, None, None]
    expected = (1 - rho) * np.maximum(values, 0) / (_gains(known) + TINY) + rho
    misfit: Floats = (np.log(expected) + along / expected).sum(axis=-1)
    return misfit


def _gains(covariances: Complexes) -> Floats:
    gains: Floats = diagonal(covariances).real.mean(axis=-1, keepdims=True)
    return gains
