"""The passes of the local search. They run on the dual uplink of a whitened cell, whose unknowns are its powers q.

With the matrix B of `local_search`, and each own channel divided by the root of its user's noise and interference:

    Γ[k,i] = h_kᴴ B⁻¹ h_i        E = (I + Γ·diag(q))⁻¹        1 + SINR_k = 1/E[k,k]

E is the error matrix of the uplink's MMSE receivers. A pass works out the price of a watt at the present q, and then
water-fills q. Inside a pass, arrays are (start, slot, own user).
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Bools, Complexes, Floats, diagonal, largest, norm2, scaled
from .waterfill import affordable

_SMALL = 1e-60
"""Keeps the quotients finite for a user with no channel."""
_LEAST_PRICE = 1e-30
"""Far above `_SMALL`, so that a user with no channel gets nothing even where power is free."""
_LEAST_MSE = 1e-18
"""Rounding can take a very strong user's MSE to zero or below."""
_GRAM_LOADING = 1e-13
_DOWNLINK_LOADING = 1e-12
"""These two shares are added to diagonals, so that users with parallel channels leave no matrix singular."""
_AT_CAP = 0.95
"""A user counts as held at the SINR cap from this share of it on."""
_LIMIT_TOLERANCE = 1e-4
"""The share by which water-filling may pass the power limit. `_fit` takes that back."""
_SPARE_NEWTON_STEPS = 8
"""Water-filling may take one step for each user who drops out, and so many more."""


class UplinkProblem(NamedTuple):
    """One BS's search. The core takes the fields in this order. Those from `beta` to `rest_w` may have a slot axis."""

    h: Complexes
    """(slot, user, antenna)"""
    own: slice
    solved: Complexes
    """(slot, own user, antenna): B⁻¹h_k."""
    beta: Floats
    """(user,). The own users' entries are the first start."""
    allowed: Floats
    """(user,). An own user may be served if its entry is above 0. The second start is the weights of those users."""
    interference: Floats
    """(own user,): from the other cells."""
    weights: Floats
    """(own user,)"""
    lam: Any
    """The λ in B."""
    rest_rate: Any
    rest_w: Any
    """The rest of the network, as `CellPrices.rest` gives it."""
    least_share: float
    """The best user gets at least this share of the first start's power."""
    limit_w: float
    min_sinr: float
    max_sinr: float
    passes: int
    starts: int
    """1 or 2."""


def search_uplink(problem: UplinkProblem) -> tuple[Complexes, Floats, Floats, Floats]:
    """The fields of a `Refinement`: the beams, the own users' β, μ, and the β of those at the SINR cap."""
    slots, served, _ = problem.solved.shape
    lam = np.asarray(problem.lam)
    noise = 1 + problem.interference
    whitened, gram, watts = _whitened_cell(problem, noise, lam)
    allowed_weights = np.where(problem.allowed[..., problem.own] > 0, problem.weights, 0.0)
    mse_at_cap = 1 / (1 + problem.max_sinr)
    # Σq is the cost Σ vᴴBv, of which all but λ times the power is leakage.
    leakage = 1 - lam[..., None] * watts

    def efficiency(q: Floats, mse: Floats) -> Floats:
        """(start, slot): the slot's EE in nat for each watt, which is also the price of a watt."""
        rate = -np.vecdot(np.log(np.maximum(mse, mse_at_cap)), problem.weights)
        earned = problem.rest_rate + rate - np.vecdot(q, leakage)
        ratio: Floats = np.maximum(earned, 0) / (np.vecdot(q, watts) + problem.rest_w)
        return ratio

    q: Floats = np.zeros((problem.starts, slots, served))
    q[0] = problem.beta[..., problem.own] * noise
    q[1:] = allowed_weights
    least_q = problem.least_share * np.vecdot(q[0], watts)[:, None] / watts
    weights_under_cap = problem.weights
    # A watt costs λ + shift. `least_shift` is that of the slot's EE, and the power limit adds μ to it.
    least_shift: Floats = np.zeros((problem.starts, slots))
    shift = least_shift
    error, mse = _mmse(gram, q)
    for _ in range(problem.passes):
        direct, cross = _couplings(error, gram)
        # A unit of q costs 1, and the rate that it takes from the other own users.
        cost = 1 + np.vecdot(cross.mT, (weights_under_cap * q / mse)[..., None, :])
        level = mse / direct
        # Up to this shift, the best user alone takes `least_q`.
        dearest_shift = largest((allowed_weights / (level + least_q) - cost) / watts)
        least_shift = np.maximum(np.minimum(efficiency(q, mse) - lam, dearest_shift), -lam)
        min_q: Any = 0.0
        if problem.min_sinr:
            min_q = affordable(problem.min_sinr * level * watts, problem.limit_w) / watts
        max_q = problem.max_sinr * level
        q, shift = _water_fill_to_cap(allowed_weights, cost, level, watts, least_shift, problem.limit_w, min_q, max_q)
        if mse_at_cap > 0:  # A capped user's weight falls to that at which its SINR would be at the cap anyway.
            price = np.maximum(cost + shift[..., None] * watts, 0)
            weights_under_cap = np.minimum(problem.weights, price * level / mse_at_cap)
        error, mse = _mmse(gram, q)

    best = efficiency(q, mse).argmax(axis=0), np.arange(slots)
    mu = (shift - least_shift)[best]
    direct, cross = _couplings(error[best], gram)
    sinr = q[best] * direct / mse[best]
    powers = _downlink_powers(np.minimum(sinr, problem.max_sinr), direct, cross)
    beams = scaled(error[best].conj() @ whitened, np.sqrt(powers))
    beta = q[best] / noise
    capped_beta = np.where(sinr > _AT_CAP * problem.max_sinr, beta, 0.0)
    return _fit(beams, problem.limit_w, bound=mu > 0), beta, mu, capped_beta


def _whitened_cell(problem: UplinkProblem, noise: Floats, lam: Floats) -> tuple[Complexes, Complexes, Floats]:
    """B⁻¹h_k (slot, own user, antenna), Γ (slot, own user, own user), and the watts radiated for a unit of each q."""
    scale = noise[..., None] ** -0.5
    whitened = scaled(problem.solved, scale)
    gram = scaled(problem.h[:, problem.own].conj(), scale) @ whitened.mT
    strength = diagonal(gram).real * (1 + _GRAM_LOADING)
    diagonal(gram)[...] = strength
    watts = (norm2(whitened) + _SMALL) / (strength + _SMALL * lam[..., None])
    return whitened, gram, watts


def _mmse(gram: Complexes, q: Floats) -> tuple[Complexes, Floats]:
    """The error matrix E, and its diagonal, which is each user's MSE."""
    error: Any = np.linalg.inv(np.eye(q.shape[-1]) + gram * q[..., None, :])
    return error, np.maximum(error.diagonal(axis1=-2, axis2=-1).real, _LEAST_MSE)


def _couplings(error: Complexes, gram: Complexes) -> tuple[Floats, Floats]:
    """What each uplink receiver hears: its user's amplitude (..., user), and the others' power (..., user, user)."""
    received = error @ gram
    direct = np.maximum(received.diagonal(axis1=-2, axis2=-1).real, _SMALL)
    cross = np.square(np.abs(received))
    diagonal(cross)[...] = 0
    return direct, cross


def _water_fill_to_cap(
    weights: Floats,
    cost: Floats,
    level: Floats,
    watts: Floats,
    least_shift: Floats,
    limit_w: float,
    min_q: Any,
    max_q: Floats,
) -> tuple[Floats, Floats]:
    """`_water_fill`, with whoever passes the SINR cap held at `max_q`. That leaves the others more power."""
    while True:
        q, shift = _water_fill(weights, cost, level, watts, least_shift, limit_w, min_q)
        over_cap = (q > max_q) & (weights > 0)
        if not over_cap.any():
            return q, shift
        # To be held there is to have a minimum rate and no weight.
        weights = np.where(over_cap, 0, weights)
        min_q = np.where(over_cap, max_q, min_q)


def _water_fill(
    weights: Floats,
    cost: Floats,
    level: Floats,
    watts: Floats,
    least_shift: Floats,
    limit_w: float,
    min_q: Any,
) -> tuple[Floats, Floats]:
    """q = max(w/(cost + shift·watts) − level, min_q), and the least shift ≥ `least_shift` that keeps the limit.

    `level` is the q that gives an SINR of one, and `watts` the radiated power per unit of q.
    """
    shift = least_shift
    for _ in range(cost.shape[-1] + _SPARE_NEWTON_STEPS):
        price = np.maximum(cost + shift[..., None] * watts, _LEAST_PRICE)
        water = weights / price
        q = np.maximum(water - level, min_q)
        excess = np.vecdot(q, watts) - limit_w
        over = excess > _LIMIT_TOLERANCE * limit_w
        if not over.any():
            break
        # Newton's step on the reciprocal of the water's volume, which is exact when all prices agree.
        volume = np.where(q > min_q, watts * water, 0)
        total = volume.sum(axis=-1)
        slope = np.vecdot(volume, watts / price)
        wanted_total = np.maximum(total - excess, 1e-6 * total)  # positive, also if `min_q` takes the whole limit
        shift = shift + np.where(over, excess, 0) * total / (wanted_total * slope + 1e-200)
    return q, shift


def _downlink_powers(sinr: Floats, direct: Floats, cross: Floats) -> Floats:
    """The factors (slot, user, 1) on the uplink's receivers that give each user its uplink SINR."""
    target = sinr / direct**2
    system = -target[..., None] * cross
    diagonal(system)[...] = 1 + _DOWNLINK_LOADING
    factors: Floats = np.abs(np.linalg.solve(system, target[..., None]))
    return factors


def _fit(beams: Complexes, limit_w: float, bound: Bools) -> Complexes:
    """Meet the limit exactly where it binds, since `watts` is only an estimate."""
    used = norm2(beams.reshape(len(beams), -1)) + 1e-200
    factor = np.where(bound | (used > limit_w), limit_w / used, 1.0)
    return scaled(beams, np.sqrt(factor)[:, None, None])
