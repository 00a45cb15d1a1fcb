"""Deterministic equivalents: the gain matrix G of the paper's beams, from statistics alone.

G[k, u] is the gain of stream k at user u. Both models leave user k out of its own fixed point, use
plain traces and noise units, and start each fixed point from their last answer.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...common.algebra.leakage import solve_loaded
from ...common.arrays import TINY, Complexes, Floats, Ints
from ...common.model.statistics import Statistics
from .links import LinkTable, summed_at

_MAX_STEPS = 200
_TOLERANCE = 1e-6


class GainModel(Protocol):
    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        """G as (stream, link), for beta (user,) and lam (bs,)."""


class SharedCorrelation:
    """Links with covariance ε[j,u]·R_j. One scalar fixed point per stream; O(UL + UN) a call, for L links a BS.

    The estimates of users who share a pilot are parallel, so together they load a BS as one user would.
    """

    def __init__(self, links: LinkTable, statistics: Sequence[Statistics], pilots: Ints | None = None) -> None:
        network = links.network
        self._serving, self._links = network.serving, links
        self._gains = links.stacked([each.gains for each in statistics])[network.serving]
        # A stream's own user is left out of its fixed point, and so is any whose estimate is parallel to that user's.
        pilots = np.arange(network.total_users) if pilots is None else pilots
        heard_pilots = pilots[links.users][network.serving]
        self._parallel = np.nonzero(pilots[:, None] == heard_pilots)
        self._direct = self._gains[self._parallel]
        self._gains[self._parallel] = 0
        # Where pilots are shared: each link's place in a flat array (stream, pilot).
        self._pilots, self._sharing = int(pilots.max()) + 1, None
        if np.bincount(pilots).max() > 1:
            self._sharing = np.arange(len(pilots))[:, None] * self._pilots + heard_pilots
        self._spectrum = np.stack([each.spectrum for each in statistics])[network.serving]
        self._t = np.zeros(network.total_users)

    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        r, lam, t = self._spectrum, lam[self._serving], self._t
        s: Floats = (self._links.blocks(self._gains) * beta[self._links.reached][:, None]).reshape(len(t), -1)
        if self._sharing is not None:
            s = summed_at(self._sharing, s, len(s) * self._pilots).reshape(len(s), -1)
        damping, load = np.empty_like(s), np.empty_like(s)
        for _ in range(_MAX_STEPS):
            np.multiply(s, t[:, None], out=damping)
            damping += 1
            np.reciprocal(damping, out=damping)
            np.multiply(s, damping, out=load)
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
        if self._sharing is not None:
            gains = gains.take(self._sharing)
        gains *= self._gains
        gains *= (a / b)[:, None]
        streams = self._parallel[0]
        gains[self._parallel] = self._direct * t[streams] * slack[streams] / b[streams]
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


class WithErrors:
    """A model of the estimates, and errors that are taken to have no direction: they add to λ and to every gain."""

    def __init__(self, links: LinkTable, statistics: Sequence[Statistics], model: GainModel) -> None:
        self._model, self._serving, self._users = model, links.network.serving, links.users
        self._errors = links.stacked([0 * each.gains + each.errors.gains for each in statistics])

    def __call__(self, beta: Floats, lam: Floats) -> Floats:
        gains = self._model(beta, lam + np.vecdot(self._errors, beta[self._users]))
        gains += self._errors[self._serving]
        return gains


def gain_model(links: LinkTable, statistics: Sequence[Statistics]) -> GainModel:
    estimated = [each.of_estimates() for each in statistics]
    if all(each.covariances is not None for each in statistics):
        model: GainModel = LinkCovariances(links, estimated)
    else:
        model = SharedCorrelation(links, estimated, links.network.pilots)
    return WithErrors(links, statistics, model) if any(each.errors for each in statistics) else model
