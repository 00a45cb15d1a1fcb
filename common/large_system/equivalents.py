"""Deterministic equivalents: the gain matrix G of the paper's beams, from statistics alone.

G[k, u] is the gain of stream k at user u. Both models leave user k out of its own fixed point, use
plain traces and noise units, and start each fixed point from their last answer.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..algebra.arrays import TINY, Complexes, Floats, Ints
from ..algebra.leakage import solve_loaded
from ..model.statistics import Statistics
from .links import LinkTable

_MAX_STEPS = 200
_TOLERANCE = 1e-6


class GainModel(Protocol):
    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        """G as (stream, link), for beta (user,) and lam (bs,)."""


class SharedCorrelation:
    """Links with covariance ε[j,u]·R_j. One scalar fixed point per stream; O(UL + UN) a call, for L links a BS.

    For stream k of BS j, with the eigenvalues r of R_j, s_i = β_i ε[j,i], and sums over the users i ≠ k:

        c = Σ s_i/(1 + s_i t)      T = 1/(c r + λ_j)      t = Σ r T
        q = Σ (s_i/(1 + s_i t))²   A = Σ r² T²            B = Σ r T²
        G[k,k] = ε[j,k] t² (1 − qA)/B        G[k,u] = ε[j,u] A / (B (1 + s_u t)²)
    """

    def __init__(self, links: LinkTable, gains: Floats) -> None:
        """gains: ε as (bs, link)."""
        self._links, self._serving = links, links.network.serving
        self._gains, self._spectrum = gains, links.spectra[self._serving]
        self._t = np.zeros(links.network.total_users)
        self._activity: Floats | None = None

    def __call__(self, beta: Floats, lam: Floats, activity: Floats | None = None) -> Floats:
        """With `activity` (user,), each user counts in the sums only for the share of the time in which it waits."""
        self._activity = None if activity is None else activity[self._links.users][self._serving]
        gains = self._over_path_gain(beta[self._links.users] * self._gains, self._links.diagonal, lam)
        gains *= self._gains[self._serving]
        return gains

    def _over_path_gain(self, s: Floats, own: tuple[Ints, Ints], lam: Floats) -> Floats:
        """G/ε as (stream, i), from s (bs, i). `own` is the i of each stream's own user."""
        s, r, lam, t = s[self._serving], self._spectrum, lam[self._serving], self._t
        s[own] = 0
        damping, load = np.empty_like(s), np.empty_like(s)
        for _ in range(_MAX_STEPS):
            np.multiply(s, t[:, None], out=damping)
            damping += 1
            np.reciprocal(damping, out=damping)
            np.multiply(s, damping, out=load)
            if self._activity is not None:
                load *= self._activity
            resolvent = 1 / (load.sum(axis=1)[:, None] * r + lam[:, None])
            weighted = r * resolvent
            trace, a, b = weighted.sum(axis=1), np.vecdot(weighted, weighted), np.vecdot(weighted, resolvent)
            # This is t·(1 − qA) at the fixed point, in a form that does not cancel under heavy load.
            slack = lam * b + a * np.vecdot(load, damping)
            # Newton's step for t/trace(t) = 1. That ratio is concave, so steps from below stay below.
            step = (trace - t) * trace / slack
            t = np.maximum(t + step, t / 100)
            if (np.abs(step) <= _TOLERANCE * t).all():
                break
        self._t = t
        gains: Floats = np.square(damping, out=damping)
        gains *= (a / b)[:, None]
        gains[own] = t * slack / b
        return gains


class LinkCovariances:
    """Links with a covariance each, possibly singular or zero. O(ULN³ + UL²N²) a call."""

    def __init__(self, links: LinkTable, statistics: Sequence[Statistics]) -> None:
        self._shape = links.network.total_users, links.users.shape[1]
        self._stations = []
        for own, each in zip(links.own, statistics, strict=True):
            assert each.covariances is not None
            nonzero = np.flatnonzero(each.gains)
            streams = np.flatnonzero(own[nonzero])
            self._stations.append((nonzero, each.users[nonzero], streams, _Station(each.covariances[nonzero], streams)))

    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        gains = np.zeros(self._shape)
        for bs, (nonzero, users, streams, station) in enumerate(self._stations):
            if len(streams):
                gains[np.ix_(users[streams], nonzero)] = station.gains(beta[users], float(lam[bs]))
        return gains


class _Station:
    """One BS's fixed points, t (stream, link), over its links that are not zero."""

    def __init__(self, covariances: Complexes, streams: np.ndarray) -> None:
        self._traces = np.einsum("inn->i", covariances).real
        # Unit traces keep the linear systems well scaled, whatever the spread of the gains.
        self._covariances = covariances / self._traces[:, None, None]
        self._own = np.arange(len(streams)), streams
        self._t: Floats | None = None

    def gains(self, beta: Floats, lam: float) -> Floats:
        covariances, own = self._covariances, self._own
        links, antennas, _ = covariances.shape
        flat = covariances.reshape(links, -1)
        s = np.tile(beta * self._traces, (len(own[0]), 1))
        s[own] = 0
        ceiling = np.full(s.shape, 1 / lam)
        t = ceiling if self._t is None else np.minimum(self._t, ceiling)
        for _ in range(_MAX_STEPS):
            load = s / (1 + s * t)
            resolvent = solve_loaded((load @ flat).reshape(-1, antennas, antennas), lam, np.eye(antennas) + 0j)
            products = (covariances.reshape(-1, antennas) @ resolvent).reshape(len(s), links, antennas, antennas)
            trace = np.maximum(np.einsum("kinn->ki", products).real, TINY)
            rows, columns = products.reshape(len(s), links, -1), products.mT.reshape(len(s), links, -1)
            coupling = np.maximum((rows @ columns.mT).real, 0)
            system = np.eye(links) - coupling * load[:, None] ** 2
            stepped = t + np.linalg.solve(system, (trace - t)[..., None])[..., 0]
            # Newton's method falls steadily from above the fixed point. From far below it can fail.
            sound = (stepped > 0).all(axis=1, keepdims=True)
            stepped = np.where(sound, np.minimum(stepped, ceiling), np.where(trace > t, 4 * trace, trace))
            done = (np.abs(stepped - t) <= 100 * _TOLERANCE * t).all()
            t = stepped
            if done:
                break
        self._t = t
        b = (rows @ resolvent.mT.reshape(len(s), -1, 1)).real[..., 0]
        x, y = np.linalg.solve(system, np.stack([b, coupling[own]], axis=-1)).transpose(2, 0, 1)
        # x_k ≥ b_k and x_k ≥ t_k² hold exactly, and are imposed against rounding.
        norm = np.maximum(np.maximum(x[own], b[own]), t[own] ** 2)
        gains: Floats = np.maximum(y, 0) / (1 + s * t) ** 2
        gains[own] = t[own] ** 2
        coupled: Floats = np.minimum(gains / norm[:, None], 1) * self._traces
        return coupled
