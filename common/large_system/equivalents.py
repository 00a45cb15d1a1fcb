"""The paper's Lemma 1, its deterministic equivalents: the gain matrix G of its beams, from statistics alone.

G[k, u] is the gain of stream k at user u. Both models leave user k out of its own fixed point, use
plain traces and noise units, and start each fixed point from their last answer.
`SharedCorrelation` is for reports of gains, and `LinkCovariances` for a covariance of each link.
The lemma as printed lacks a square and misplaces N. We follow the paper's appendix: docs/algorithms.md lists both.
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
"""Newton's method ends when a step moves no t by more than this share."""
_COVARIANCE_TOLERANCE = 100 * _TOLERANCE
"""The same with a covariance for each link, where a step costs far more."""


class GainModel(Protocol):
    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        """G as (stream, link), for beta (user,) and lam (bs,)."""


class SharedCorrelation:
    """Links with covariance ε[j,u]·R_j. One scalar fixed point per stream; O(UL + UN) a call, for L links a BS.

    For stream k of BS j, with the eigenvalues r of R_j, s_i = β_i ε[j,i], and sums over the users i ≠ k:

        c = Σ s_i/(1 + s_i t)      T = 1/(c r + λ_j)      t = Σ r T
        q = Σ (s_i/(1 + s_i t))²   A = Σ r² T²            B = Σ r T²
        G[k,k] = ε[j,k] t² (1 − qA)/B        G[k,u] = ε[j,u] A / (B (1 + s_u t)²)

    Under heavy load, 1 − qA cancels in floating point. At the fixed point t = cA + λB, so the code takes

        slack = t (1 − qA) = λB + A Σ s_i/(1 + s_i t)²        G[k,k] = ε[j,k] t·slack/B
    """

    def __init__(self, links: LinkTable, gains: Floats) -> None:
        """gains: ε as (bs, link)."""
        self._links = links
        self._serving = links.network.serving
        self._gains = gains
        self._spectrum = links.spectra[self._serving]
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
        # From here on, everything has a row for each stream.
        s = s[self._serving]
        s[own] = 0
        lam = lam[self._serving]
        r = self._spectrum
        t = self._t
        for _ in range(_MAX_STEPS):
            damping = 1 / (1 + s * t[:, None])
            load = s * damping
            if self._activity is not None:
                load *= self._activity
            c = load.sum(axis=1)
            T = 1 / (c[:, None] * r + lam[:, None])
            rT = r * T
            A = np.vecdot(rT, rT)
            B = np.vecdot(rT, T)
            slack = lam * B + A * np.vecdot(load, damping)
            # Newton's step for t/trace(t) = 1. That ratio is concave, so steps from below stay below.
            trace = rT.sum(axis=1)
            step = (trace - t) * trace / slack
            t = np.maximum(t + step, t / 100)  # A step from far above must leave t positive.
            if (np.abs(step) <= _TOLERANCE * t).all():
                break
        self._t = t
        gains: Floats = damping**2 * (A / B)[:, None]  # A / (B (1 + s_u t)²)
        gains[own] = t * slack / B  # t² (1 − qA)/B
        return gains


class LinkCovariances:
    """Links with a covariance each, possibly singular or zero. O(ULN³ + UL²N²) a call.

    For stream k of BS j, with β_k taken as zero:

        T = (Σ_i β_i R_i/(1 + β_i t_i) + λ_j I)⁻¹        t_i = tr(R_i T)
        b_i = tr(R_i T²)        C[i,l] = tr(R_i T R_l T)        Q = diag(β_l/(1 + β_l t_l))²
        x = (I − CQ)⁻¹ b        y = (I − CQ)⁻¹ C[:,k]
        G[k,k] = t_k²/x_k       G[k,u] = y_u / ((1 + β_u t_u)² x_k)
    """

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
    """One BS's fixed points, t (stream, link), over its links that are not zero.

    Each R_i is scaled to unit trace, and s_i = β_i tr(R_i) takes the place of β_i. That keeps the linear systems well
    scaled, whatever the spread of the gains.
    """

    def __init__(self, covariances: Complexes, streams: np.ndarray) -> None:
        self._traces = np.einsum("inn->i", covariances).real
        self._covariances = covariances / self._traces[:, None, None]
        self._own = np.arange(len(streams)), streams
        self._t: Floats | None = None

    def gains(self, beta: Floats, lam: float) -> Floats:
        """G (stream, link), for beta (link,)."""
        R = self._covariances
        own = self._own
        links, antennas, _ = R.shape
        streams = len(own[0])
        s = np.tile(beta * self._traces, (streams, 1))
        s[own] = 0
        ceiling = np.full(s.shape, 1 / lam)
        t = ceiling if self._t is None else np.minimum(self._t, ceiling)
        for _ in range(_MAX_STEPS):
            load = s / (1 + s * t)
            summed = (load @ R.reshape(links, -1)).reshape(streams, antennas, antennas)
            T = solve_loaded(summed, lam, np.eye(antennas, dtype=complex))
            RT = (R.reshape(-1, antennas) @ T).reshape(streams, links, antennas, antennas)
            trace = np.maximum(np.einsum("kinn->ki", RT).real, TINY)
            # tr(XY) is the dot product of X and Yᵀ, each as one row.
            RT_rows = RT.reshape(streams, links, -1)
            C = np.maximum((RT_rows @ RT.mT.reshape(streams, links, -1).mT).real, 0)
            system = np.eye(links) - C * load[:, None] ** 2  # I − CQ, which is also the Jacobian of t − trace(t)
            newton = t + np.linalg.solve(system, (trace - t)[..., None])[..., 0]
            # Newton's method falls steadily from above the fixed point. From far below it can fail, and then a plain
            # step takes its place, which is lengthened so as to get above.
            sound = (newton > 0).all(axis=1, keepdims=True)
            plain = np.where(trace > t, 4 * trace, trace)
            stepped = np.where(sound, np.minimum(newton, ceiling), plain)
            done = (np.abs(stepped - t) <= _COVARIANCE_TOLERANCE * t).all()
            t = stepped
            if done:
                break
        self._t = t
        b = (RT_rows @ T.mT.reshape(streams, -1, 1)).real[..., 0]
        x, y = np.linalg.solve(system, np.stack([b, C[own]], axis=-1)).transpose(2, 0, 1)
        # x_k ≥ b_k and x_k ≥ t_k² hold exactly, and are imposed against rounding.
        x_k = np.maximum(np.maximum(x[own], b[own]), t[own] ** 2)
        numerators = np.maximum(y, 0) / (1 + s * t) ** 2
        numerators[own] = t[own] ** 2
        # A unit beam gains at most 1 on a link of unit trace.
        gains: Floats = np.minimum(numerators / x_k[:, None], 1) * self._traces
        return gains
