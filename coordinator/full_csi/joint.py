"""Full CSI when several BSs serve each user together.

At a stationary point, user k's beam on its servers is along (Σ_u β_u h_u h_uᴴ + Λ)⁻¹ h_k, where Λ has each BS's price
of a watt λ on its antennas. That is also WMMSE's beam. But WMMSE only creeps in the powers at a high SINR, and meets
the limits one BS at a time. Here each pass sets all powers by water-filling against the prices β, and moves each λ
towards its BS's limit. A pass can lose, so the best is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, Ints, abs2, diagonal, norm2, scaled
from ...common.algebra.beams import interference_price
from ...common.algebra.covariances import Covariances, of_all_stations
from ...common.model.network import Network
from .batch import Solution

_MOST_PASSES = 400
_PATIENCE = 12
"""A row is done after so many passes with no gain."""
_LAM_STEP = 0.6
_LEAST_LOAD, _MOST_LOAD = 0.1, 100
"""λ moves by a BS's power over its limit, kept within these two and raised to `_LAM_STEP`, so as not to overshoot."""
_LEAST_KEPT = 0.25
"""A user keeps at least this share of its power in a pass, so that none is switched off by an early one."""
_LEAST_PRICE = 1e-7
"""Of the price at which a BS would spend its limit on all users. For the sum rate a watt must still cost something."""


@dataclass(eq=False)
class _State:
    """The variables of the rows that are still being solved."""

    rows: Ints
    csi: Complexes
    """(row, bs, user, antenna)"""
    beta: Floats
    lam: Floats
    power_w: Floats
    """(row, user), over all its servers."""
    calm: Ints
    """The passes since the row's slot last gained."""

    def only(self, kept: Bools) -> "_State":
        return _State(**{name: value[kept] for name, value in vars(self).items()})


class _Solver:
    def __init__(self, network: Network, clusters: Bools, errors: Sequence[Covariances], sum_rate: bool) -> None:
        self._network = network
        self._clusters = clusters
        self._sum_rate = sum_rate
        self._errors = of_all_stations(errors, network.total_users, network.antennas)
        self._servers = np.nonzero(clusters.T)[1].reshape(network.total_users, -1)
        """(user, server)"""
        self._least_price = _LEAST_PRICE * (network.weights.sum() + TINY) / network.max_power_w

    def directions(self, state: _State) -> Complexes:
        """(Σ_u β_u h_u h_uᴴ + Λ)⁻¹ h_k as (row, bs, user, antenna), of unit norm over each user's servers.

        Λ also takes Σ_u β_u C_u of any estimation errors. The channels are whitened by it, which leaves I in its place.
        """
        h = state.csi
        antennas = self._network.antennas
        if self._errors.full is None:
            loading = state.lam + (0 if self._errors.white is None else state.beta @ self._errors.white.T)
            roots = loading[..., None, None] ** -0.5
            found = scaled(self._whitened_directions(scaled(h, roots), state.beta), roots)
        else:
            loads = self._errors.added_to((state.lam[..., None, None] * np.eye(antennas)).astype(complex), state.beta)
            inverse = np.linalg.inv(np.linalg.cholesky(loads))
            found = self._whitened_directions(h @ inverse.mT, state.beta) @ inverse.conj()
        return scaled(found, (norm2(found).sum(axis=1) + 1e-200)[:, None, :, None] ** -0.5)

    def _whitened_directions(self, h: Complexes, beta: Floats) -> Complexes:
        """(Σ_u β_u h_u h_uᴴ + I)⁻¹ h_k on k's servers, in the dimension of the users or of the antennas."""
        rows, cells, users, antennas = h.shape
        by_user = h.swapaxes(1, 2)
        everyone = np.arange(users)
        if self._clusters.all():  # All users then have one matrix.
            stacked: Complexes = by_user.reshape(rows, users, -1)
            solved = np.linalg.solve(_plus_one(stacked @ scaled(stacked, beta[..., None]).conj().mT), stacked)
            return np.ascontiguousarray(solved.reshape(by_user.shape).swapaxes(1, 2))
        stacked = by_user[:, :, self._servers].swapaxes(1, 2).reshape(rows, users, users, -1)  # (row, k, u, antenna)
        priced = scaled(stacked, beta[:, None, :, None])
        if stacked.shape[-1] <= users:
            solved = np.linalg.solve(_plus_one(priced.mT @ stacked.conj()), stacked[:, everyone, everyone, :, None])
        else:
            solved = stacked.mT @ np.linalg.solve(_plus_one(priced.conj() @ stacked.mT), np.eye(users)[:, :, None])
        found = np.zeros((rows, cells, users, antennas), dtype=complex)
        found[:, self._servers, everyone[:, None]] = solved.reshape(rows, users, -1, antennas)
        return found

    def heard(self, csi: Complexes, beams: Complexes) -> tuple[Floats, Floats]:
        """Each stream's gain at its own user (row, user), and at the others (row, user, stream), errors included."""
        h, v = (each.swapaxes(1, 2).reshape(len(csi), csi.shape[2], -1) for each in (csi, beams))
        gains = abs2(h.conj() @ v.mT)
        direct = diagonal(gains).copy()
        diagonal(gains)[...] = 0
        if self._errors:
            streams = beams.transpose(1, 0, 2, 3).reshape(beams.shape[1], -1, 1, beams.shape[3])
            gains += self._errors.power(streams).sum(axis=0).reshape(gains.shape).mT
        return direct, gains

    def value(self, sinr: Floats, used_w: Floats) -> Floats:
        """(row,): its slot's EE, or weighted sum rate."""
        network = self._network
        value = network.bands.slot_means(network.rate_bps(sinr) @ network.weights)
        if not self._sum_rate:
            value = value / network.bands.slot_means(network.consumed_w(network.effective_w(used_w)))
        return network.bands.for_each_row(value)

    def price(self, value: Floats) -> Floats:
        """(row, bs): the least λ, which is what a watt costs at the EE."""
        watt = np.zeros_like(value) if self._sum_rate else self._network.power_price(value)
        least: Floats = np.maximum(watt[:, None] * self._network.relative_inefficiency, self._least_price)
        return least

    def one_pass(self, state: _State) -> tuple[Floats, Complexes, Floats]:
        """Moves the state on. Returns the value within the limits, its directions, and their powers (row, user)."""
        network = self._network
        directions = self.directions(state)
        direct, gains = self.heard(state.csi, directions)
        shares = norm2(directions)  # (row, bs, user): each BS's part of a stream's power

        # Water-filling: p = w/cost − floor. A watt costs its leakage and its λs, and `floor` gives an SINR of one.
        cost = (state.beta[:, None] @ gains + state.lam[:, None] @ shares)[:, 0] + TINY
        floor = (1 + _times(gains, state.power_w)) / (direct + 1e-100)
        # No weight is above that at which its user would ask for just the SINR cap.
        weights_at_cap = (1 + min(network.max_sinr, 1e100)) * np.minimum(cost * floor, 1e100)
        weights = np.minimum(network.weights, weights_at_cap)
        power_w = np.maximum(weights / cost - floor, _LEAST_KEPT * state.power_w)

        interference = _times(gains, power_w)
        used_w = _times(shares, power_w)
        load = used_w / network.max_power_w
        # One factor for all beams keeps their nulls.
        factor = 1 / np.maximum(load.max(axis=1, keepdims=True), 1)
        value = self.value(factor * power_w * direct / (1 + factor * interference), factor * used_w)

        # β goes halfway to the true price, on a logarithmic scale.
        state.beta = np.sqrt(state.beta * interference_price(weights, power_w * direct, 1 + interference))
        state.power_w = power_w
        state.lam = np.maximum(state.lam * np.clip(load, _LEAST_LOAD, _MOST_LOAD) ** _LAM_STEP, self.price(value))
        return value, directions, factor * power_w


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Each row's matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def _plus_one(matrices: Complexes) -> Complexes:
    """matrices + I in place, loaded as in `leakage.solve_loaded`. That sums the trace in another order."""
    entries = diagonal(matrices).real
    entries += 1 + 1e-14 * entries.sum(axis=-1, keepdims=True)
    return matrices


def jointly(
    network: Network,
    clusters: Bools,
    csi: Complexes,
    errors: Sequence[Covariances],
    alone: Complexes,
    max_passes: int,
    tolerance: float,
    *,
    sum_rate: bool,
) -> Solution:
    """Beams (row, bs, user, antenna) that are no worse than those (row, user, antenna) of each user's own BS `alone`.

    One start is from those, and one has every user on. `clusters` (bs, user) says who serves whom.
    """
    solver = _Solver(network, clusters, errors, sum_rate)
    count = len(csi)
    own = network.serving == np.arange(network.cells)[:, None]
    start = np.where(own[..., None], alone[:, None], 0)
    signal, gains = solver.heard(csi, start)
    disturbance = 1 + gains.sum(axis=-1)
    value = solver.value(signal / disturbance, norm2(start).sum(axis=-1))
    lam = solver.price(value)
    if sum_rate:  # the price at which the network would spend its limits
        lam = np.maximum(lam, network.weights.sum() / network.max_power_w.sum())
    # β moves by factors, so none may start at zero.
    beta = interference_price(network.weights, signal, disturbance) + 1e-9 * network.weights

    # Each row is solved twice: first from `alone`, and then from β = w with no power yet.
    twice = np.tile(np.arange(count), 2)
    state = _State(
        rows=np.arange(2 * count),
        csi=csi[twice],
        beta=np.vstack([beta, np.broadcast_to(network.weights, beta.shape)]),
        lam=lam[twice],
        power_w=np.vstack([norm2(alone), np.zeros(beta.shape)]),
        calm=np.zeros(2 * count, dtype=int),
    )
    best = start[twice]
    best_value = value[twice]
    reached = np.zeros(2 * count)
    for _ in range(min(max_passes, _MOST_PASSES)):
        value, directions, power_w = solver.one_pass(state)
        better = value > best_value[state.rows]
        if better.any():
            rows = state.rows[better]
            best[rows] = scaled(directions[better], np.sqrt(power_w[better])[:, None, :, None])
            best_value[rows] = value[better]
        gained = value > reached[state.rows] * (1 + tolerance)
        reached[state.rows[gained]] = value[gained]
        state.calm = np.where(gained, 0, state.calm + 1)
        if state.calm.max() >= _PATIENCE:
            state = state.only(state.calm < _PATIENCE)
        if not len(state.rows):
            break
    winner = best_value.reshape(2, -1).argmax(axis=0) * count + np.arange(count)
    # This is reported only where a higher `max_passes` would help.
    out_of_passes = np.isin(winner, state.rows) & (max_passes <= _MOST_PASSES)
    return Solution(best[winner], out_of_passes)
