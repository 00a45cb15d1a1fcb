"""Local refinement: one BS improves its beams on its own CSI, against prices for the other cells.

The BS maximises  Σ_k w_k ln(1 + SINR_k) − Σ_k v_kᴴ B v_k,  with  B = Σ_foreign π_u h_u h_uᴴ + λI,
and with the other cells' interference counted as noise. Whitened by B, that is a one-cell downlink
with a price on power. Its dual uplink has the same rates and only K unknowns, the powers q, so
after one N×N solve each pass is a K×K inverse and a water-filling step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Complexes, Floats, abs2, diagonal, norm2
from ..model.network import Network
from .beams import leakage_solve
from .waterfill import affordable

_SMALL = 1e-60


@dataclass(frozen=True, eq=False)
class Terms:
    """What the other cells ask of one BS. Each field may have a leading slot axis."""

    beta: Floats
    """(user,). For a foreign user, its price π. For an own user, where the search starts (q over its
    noise and interference); zero means that the user gets no more than its rate floor."""
    interference: Floats
    """(own user,): what the other cells put on each own user."""
    power_price: Any
    """ηζ·ln 2."""
    lam: Any
    """The power price plus the multiplier μ that the power limit is expected to need."""


@dataclass(frozen=True, eq=False)
class Refinement:
    beams: Complexes
    """(slot, own user, antenna)"""
    beta: Floats
    """(slot, own user): the own users' β, from which a later search can go on."""
    mu: Floats
    """(slot,): the multiplier that the power limit needed."""


def refine(network: Network, bs: int, csi: Complexes, terms: Terms, passes: int, *, resume: bool = False) -> Refinement:
    """Beams for csi (slot, user, antenna).

    Two searches run side by side, from `terms.beta` and from "everyone on", and the better one is
    kept. With `resume`, only the first runs, and it may serve any user.
    """
    own, limit_w = network.own[bs], float(network.max_power_w[bs])
    slots, served = len(csi), network.users[bs]
    if not served:
        return Refinement(csi[:, own].copy(), np.zeros((slots, 0)), np.zeros(slots))
    noise = 1 + terms.interference
    prices = terms.beta.copy()
    prices[..., own] = 0
    scale = noise[..., None] ** -0.5
    whitened = leakage_solve(csi, prices, terms.lam, own) * scale
    gram = (csi[:, own].conj() * scale) @ whitened.mT
    diagonal(gram)[...] = diagonal(gram).real * (1 + 1e-13)
    watts = (norm2(whitened) + _SMALL) / (diagonal(gram).real + _SMALL)
    least = np.zeros(slots) + (terms.power_price - terms.lam)

    weights = network.weights[own]
    wanted = weights if resume else weights * (terms.beta[..., own] > 0)
    q: Floats = np.empty((1 if resume else 2, slots, served))
    q[0], q[1:] = terms.beta[..., own] * noise, wanted
    identity = np.eye(served)
    shift: Floats = np.zeros(q.shape[:2])
    for remaining in range(passes, -1, -1):
        error: Any = np.linalg.inv(identity + gram * q[..., None, :])
        heard = error @ gram
        mse, direct = np.maximum(diagonal(error).real, 1e-18), np.maximum(diagonal(heard).real, _SMALL)
        cross = abs2(heard)
        diagonal(cross)[...] = 0
        if remaining:
            cost = 1 + np.einsum("...k,...kl->...l", weights * q / mse, cross)
            q, shift = _water_fill(wanted, cost, mse / direct, watts, least, limit_w, network.floor_sinr)

    value = -np.vecdot(np.log(mse), weights) - np.vecdot(q, 1 + least[:, None] * watts)
    best = value.argmax(axis=0), np.arange(slots)
    q, mu = q[best], shift[best] - least
    powers = _downlink_powers(q * direct[best] / mse[best], direct[best], cross[best])
    beams = np.sqrt(powers) * (error[best].conj() @ whitened)
    return Refinement(_fit(beams, limit_w, mu > 0), q / noise, mu)


def _water_fill(
    weights: Floats,
    cost: Floats,
    level: Floats,
    watts: Floats,
    least: Floats,
    limit_w: float,
    floor_sinr: float,
) -> tuple[Floats, Floats]:
    """q = max(w/(cost + δ·watts) − level, the floor's q), with the least δ ≥ `least` within the limit.

    `level` is the q that gives an SINR of one, and `watts` the radiated power per unit of q.
    """
    floor = affordable(floor_sinr * level * watts, limit_w) / watts if floor_sinr else 0.0
    shift = least + np.zeros(cost.shape[:-1])
    for _ in range(cost.shape[-1] + 8):
        price = np.maximum(cost + shift[..., None] * watts, _SMALL)
        water = weights / price
        q = np.maximum(water - level, floor)
        excess = np.vecdot(q, watts) - limit_w
        over = excess > 1e-4 * limit_w
        if not over.any():
            break
        # Newton's step on the reciprocal of the water's volume, which is exact when all prices agree.
        volume = watts * water * (q > floor)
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
    fitted: Complexes = beams * np.sqrt(factor)[:, None, None]
    return fitted
