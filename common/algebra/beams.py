"""The beams of one base station, as (slot, own user, antenna) in √W, and what they do to the users."""

from typing import Any

import numpy as np

from .arrays import Complexes, Floats, abs2, norm2, scaled
from .compiled import any_core
from .csi import LocalCsi
from .leakage import leakage_solve
from .vectors import powers

_MOST_PLAIN_PRODUCTS = 4096
"""With more products than this in a slot, BLAS beats the core's plain loop."""
_MOST_PLAIN_PRODUCTS_IN_ONE_SLOT = 4 * _MOST_PLAIN_PRODUCTS
"""A call for one slot cannot spread NumPy's overhead over a block, so the core wins for longer."""
_ZF_RCOND = 1e-10
"""Zero forcing takes unit channels to be dependent where a singular value is below this share of the largest."""


def leakage_beams(csi: LocalCsi, beta: Floats, lam: float, power_w: Any) -> Complexes:
    """The paper's beams: v_k = √p_k · unit((Σ_u β_u h_u h_uᴴ + λI)⁻¹ h_k), for each of this BS's users k.

    beta is (user,) over the whole network, and power_w is (own user,).
    """
    return with_power(leakage_solve(csi, beta, lam), power_w)


def with_power(directions: Complexes, power_w: Any) -> Complexes:
    """√p · unit(direction) for each direction (..., antenna). A zero direction stays zero."""
    directions = np.ascontiguousarray(directions)
    core = any_core()
    if core and directions.ndim == 3:
        normalise = True
        beams: Complexes = core.by_roots(directions, power_w, normalise)[0]
        return beams
    return scaled(directions, np.sqrt(power_w / (norm2(directions) + 1e-200))[..., None])


def within_limit(beams: Complexes, max_power_w: Any) -> Complexes:
    """Scale down the beams (..., user, antenna) of any BS that is over its limit."""
    used = np.einsum("...k->...", norm2(beams))
    return scaled(beams, np.sqrt(max_power_w / np.maximum(used, max_power_w))[..., None, None])


def trimmed(csi: LocalCsi, beams: Complexes, interference: Floats, max_sinr: float) -> Complexes:
    """Scale down the beam of any own user whose SINR would pass the cap, with this interference from other cells."""
    signal, within_cell = received_power(LocalCsi(csi.own_h, slice(None), csi.errors[csi.own]), beams)
    enough = max_sinr * (1 + interference + within_cell)
    return scaled(beams, np.sqrt(enough / np.maximum(signal, enough))[..., None])


def _equal_shares(directions: Complexes, power_w: Any) -> Complexes:
    """Split the power equally between the users that have a direction."""
    reached = (powers(directions) > 0).sum(axis=1)
    each_w = power_w / np.maximum(reached, 1)
    return with_power(directions, each_w[:, None].repeat(directions.shape[1], axis=1))


def mrt(csi: LocalCsi, power_w: float) -> Complexes:
    """Maximum-ratio transmission: each beam points along its user's channel."""
    return _equal_shares(csi.own_h, power_w)


def vsinr(csi: LocalCsi, power_w: Any) -> Complexes:
    """Virtual-SINR beams: β = 1 and λ = σ²/P, for one P or one in each slot. They take any estimate for the channel."""
    without_errors = LocalCsi(csi.h, csi.own)
    directions = leakage_solve(without_errors, beta=np.ones(csi.h.shape[1]), lam=1 / power_w)
    return _equal_shares(directions, power_w)


def zf(csi: LocalCsi, power_w: float) -> Complexes:
    """Zero forcing towards as many users as there are antennas.

    Those are the BS's own users, then the foreign users that it hears best in that slot. Where
    even the own users cannot be told apart, the pseudo-inverse leaks least in the least-squares sense.
    """
    slots, users, antennas = csi.h.shape
    served = csi.own.stop - csi.own.start
    foreign = np.concatenate([csi.h[:, : csi.own.start], csi.h[:, csi.own.stop :]], axis=1)
    spare_nulls = max(min(users, antennas) - served, 0)
    strongest = np.argsort(-powers(foreign), axis=1)[:, :spare_nulls]
    nulled = np.concatenate([csi.own_h, foreign[np.arange(slots)[:, None], strongest]], axis=1)
    directions = np.linalg.pinv(with_power(nulled, 1.0).conj(), rcond=_ZF_RCOND).mT[:, :served]
    has_channel = powers(csi.own_h) > 0
    return _equal_shares(np.where(has_channel[..., None], directions, 0), power_w)


def received_power(csi: LocalCsi, beams: Complexes) -> tuple[Floats, Floats]:
    """What one BS's beams put on the users, in noise units.

    Returns the signal (slot, own user) and the interference (slot, user). They are kept apart, since
    a difference of totals would lose the interference of a user with a very high SINR. Where csi is an
    estimate, what its errors carry counts as interference.
    """
    slots, users, antennas = csi.h.shape
    products = beams.shape[1] * users * antennas
    most_products = _MOST_PLAIN_PRODUCTS_IN_ONE_SLOT if slots == 1 else _MOST_PLAIN_PRODUCTS
    core = any_core()
    if core and products <= most_products and not csi.errors:
        both: tuple[Floats, Floats] = core.received_power(csi.h, beams, csi.own)
        return both
    signal, interference = signal_and_interference(csi.h, beams, csi.own)
    return signal, interference + csi.errors.power(beams)


def signal_and_interference(h: Complexes, beams: Complexes, own: slice, library: Any = np) -> tuple[Floats, Floats]:
    """`received_power` on true channels h (slot, user, antenna), as arrays or as tensors of this library."""
    return wanted_and_rest(abs2(h @ beams.conj().mT), own, library)


def wanted_and_rest(received: Floats, own: slice, library: Any = np) -> tuple[Floats, Floats]:
    """The signal (slot, own user) and the interference (slot, user), from received powers (slot, user, stream).

    The streams are those of the users `own`. The powers are overwritten.
    """
    wanted = library.einsum("skk->sk", received[:, own])  # a view
    signal = 1 * wanted  # a copy, in NumPy and in PyTorch alike
    wanted[...] = 0
    return signal, library.einsum("suk->su", received)


def interference_price(weights: Floats, signal: Floats, disturbance: Floats) -> Floats:
    """w·(1/disturbance − 1/total): the weighted rate, in nat, that a unit of interference costs a user.

    The disturbance is interference plus noise. This is also WMMSE's β = w·m·|a|², for the receiver a and the MSE
    weight m.
    """
    return weights * signal / (disturbance * (disturbance + signal))
