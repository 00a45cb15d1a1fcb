"""Covariances from few samples, for an estimator that must not be blind outside them.

A sample covariance S of fewer samples than antennas is singular, and an MMSE estimator built on it discards all of a
later channel that lies outside their span. So S is shrunk towards a multiple of I with the same gain g:

    R = (1 − ρ)·S + ρ·g·I

Each link takes the ρ at which either half of its samples best predicts the other, in Gaussian likelihood. So ρ is near
1 where the samples are few or alike, and near 0 for a link that really has few directions. Where the samples are enough
as they are, S stays.
"""

import numpy as np

from ..algebra.arrays import TINY, Complexes, Floats, diagonal

_SHRINKAGES = np.geomspace(1e-6, 1, 61)
_GOOD_ENOUGH = 1.0
"""S stays if shrinking would gain less likelihood than this, in nat for each antenna, in the mean over the links."""


def shrunk_covariances(sample: Complexes, first: Complexes, second: Complexes) -> Complexes:
    """R as (link, antenna, antenna), from the sample covariances of all slots, and of their earlier and later half."""
    gains = _gains(sample)[..., None]
    antennas = sample.shape[-1]
    misfit = (_misfit(first, second) + _misfit(second, first)) / 2
    rho = _SHRINKAGES[misfit.argmin(axis=0)][:, None, None]
    if np.mean(misfit[0] - misfit.min(axis=0)) < _GOOD_ENOUGH * antennas:
        singular = np.linalg.eigvalsh(sample)[:, :1, None] < _SHRINKAGES[0] * gains
        rho = np.where(singular, _SHRINKAGES[0], 0)
    shrunk: Complexes = (1 - rho) * sample + rho * gains * np.eye(antennas)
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
