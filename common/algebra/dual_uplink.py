"""The passes of the local search. They run on the dual uplink of a whitened cell, whose unknowns are its powers q."""

from functools import cache
from typing import Any

import numpy as np

from .arrays import Bools, Complexes, Floats, diagonal, largest, norm2, scaled
from .waterfill import affordable

_SMALL, _AT_CAP = 1e-60, 0.95
_LEAST_PRICE = 1e-30
"""Far above `_SMALL`, so that a user with no channel gets nothing even where power is free."""


def search_uplink(
    h: Complexes,
    own: slice,
    solved: Complexes,
    beta: Floats,
    allowed: Floats,
    interference: Floats,
    weights: Floats,
    lam: Any,
    rest_rate: Any,
    rest_w: Any,
    least_share: float,
    limit_w: float,
    min_sinr: float,
    max_sinr: float,
    passes: int,
    starts: int,
) -> tuple[Complexes, Floats, Floats, Floats]:
    """The fields of a `Refinement`, from h (slot, user, antenna), B⁻¹h_k (slot, own user, antenna) and the prices.

    `beta` and `allowed` run over all users. An own user may be served if its entry in `allowed` is above 0. The first
    start is `beta`, and the second is the weights of those users. The best user gets at least `least_share` of the
    first start's power.
    """
    own_csi, beta, allowed = h[:, own], beta[..., own], allowed[..., own]
    slots, served, _ = own_csi.shape
    noise = 1 + interference
    scale = noise[..., None] ** -0.5
    whitened = scaled(solved, scale)
    gram = scaled(own_csi.conj(), scale) @ whitened.mT
    lam = np.asarray(lam)
    diagonal(gram)[...] = strength = diagonal(gram).real * (1 + 1e-13)
    watts = (norm2(whitened) + _SMALL) / (strength + _SMALL * lam[..., None])

    # NumPy is much faster on small arrays when they have one shape.
    q: Floats = np.zeros((starts, slots, served))
    identity = np.eye(served, dtype=complex) + q[..., None]
    weights, wanted, watts = weights + q, weights * (allowed > 0) + q, watts + q
    least: Floats = np.zeros(q.shape[:2])
    rest_rate, rest_w, to_free = rest_rate + least, rest_w + least, least - lam
    q[0], q[1:] = beta * noise, wanted[1:]
    least_q = least_share * np.vecdot(q[0], watts[0])[:, None] / watts
    # Σq is the cost Σ vᴴBv, of which all but λ times the power is leakage.
    leakage = 1 - lam[..., None] * watts
    shift, minded, least_mse = least, weights, 1 / (1 + max_sinr)
    for remaining in range(passes, -1, -1):
        error: Any = np.linalg.inv(identity + gram * q[..., None, :])
        mse = np.maximum(error.diagonal(0, -2, -1).real, 1e-18)
        earned = rest_rate - np.vecdot(np.log(np.maximum(mse, least_mse)), weights) - np.vecdot(q, leakage)
        price = np.maximum(earned, 0) / (np.vecdot(q, watts) + rest_w)
        if remaining:
            direct, cross = _couplings(error, gram)
            cost = 1 + np.vecdot(cross.mT, (minded * q / mse)[..., None, :])
            level = mse / direct
            # Up to this shift of the price, the best user alone takes the least power.
            dearest = largest((wanted / (level + least_q) - cost) / watts)
            least = np.maximum(np.minimum(price + to_free, dearest), to_free)
            min_q = affordable(min_sinr * level * watts, limit_w) / watts if min_sinr else 0.0
            q, shift = _water_fill_to_cap(wanted, cost, level, watts, least, limit_w, min_q, max_sinr * level)
            if least_mse:  # A capped user's weight falls to that at which its SINR would be at the cap anyway.
                minded = np.minimum(weights, np.maximum(cost + shift[..., None] * watts, 0) * level / least_mse)

    best = price.argmax(axis=0), np.arange(slots)
    q, mu, error = q[best], (shift - least)[best], error[best]
    direct, cross = _couplings(error, gram)
    sinr = q * direct / mse[best]
    powers = _downlink_powers(np.minimum(sinr, max_sinr), direct, cross)
    beams = scaled(error.conj() @ whitened, np.sqrt(powers))
    return _fit(beams, limit_w, mu > 0), q / noise, mu, q / noise * (sinr > _AT_CAP * max_sinr)


def _couplings(error: Complexes, gram: Complexes) -> tuple[Floats, Floats]:
    """What each uplink receiver hears: its user's amplitude (..., user), and the others' power (..., user, user)."""
    received = error @ gram
    cross = np.square(np.abs(received)) * _off_diagonal(gram.shape[-1])
    return np.maximum(received.diagonal(0, -2, -1).real, _SMALL), cross


@cache
def _off_diagonal(size: int) -> Floats:
    return 1 - np.eye(size)


def _water_fill_to_cap(
    weights: Floats,
    cost: Floats,
    level: Floats,
    watts: Floats,
    least: Floats,
    limit_w: float,
    min_q: Any,
    max_q: Floats,
) -> tuple[Floats, Floats]:
    """Whoever passes the cap is held there, as by a minimum rate with no weight. That leaves the others more power."""
    while True:
        q, shift = _water_fill(weights, cost, level, watts, least, limit_w, min_q)
        if not np.count_nonzero(over := (q > max_q) & (weights > 0)):
            return q, shift
        weights, min_q = np.where(over, 0, weights), np.where(over, max_q, min_q)


def _water_fill(
    weights: Floats,
    cost: Floats,
    level: Floats,
    watts: Floats,
    least: Floats,
    limit_w: float,
    min_q: Any,
) -> tuple[Floats, Floats]:
    """q = max(w/(cost + δ·watts) − level, min_q), with the least δ ≥ `least` within the limit.

    `level` is the q that gives an SINR of one, and `watts` the radiated power per unit of q.
    """
    shift = least
    for _ in range(cost.shape[-1] + 8):
        price = np.maximum(cost + shift[..., None] * watts, _LEAST_PRICE)
        water = weights / price
        q = np.maximum(water - level, min_q)
        excess = np.vecdot(q, watts) - limit_w
        over = excess > 1e-4 * limit_w
        if not np.count_nonzero(over):
            break
        # Newton's step on the reciprocal of the water's volume, which is exact when all prices agree.
        volume = watts * water * (q > min_q)
        total = volume.sum(axis=-1)
        slope = np.vecdot(volume, watts / price)
        shift = shift + over * excess * total / (np.maximum(total - excess, 1e-6 * total) * slope + 1e-200)
    return q, shift


def _downlink_powers(sinr: Floats, direct: Floats, cross: Floats) -> Floats:
    """The factors (slot, user, 1) on the uplink's receivers that give each user its uplink SINR."""
    target = sinr / direct**2
    system = -target[..., None] * cross
    diagonal(system)[...] = 1 + 1e-12
    factors: Floats = np.abs(np.linalg.solve(system, target[..., None]))
    return factors


def _fit(beams: Complexes, limit_w: float, bound: Bools) -> Complexes:
    """Meet the limit exactly where it binds, since `watts` is only an estimate."""
    used = norm2(beams.reshape(len(beams), -1)) + 1e-200
    factor = np.where(bound | (used > limit_w), limit_w / used, 1.0)
    return scaled(beams, np.sqrt(factor)[:, None, None])
