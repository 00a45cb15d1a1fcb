"""The beams of one base station, as (slot, own user, antenna) in √W, and what they do to the users."""

from typing import Any

import numpy as np

from .arrays import Complexes, Floats, abs2, norm2, scaled
from .compiled import core_for
from .csi import LocalCsi
from .leakage import leakage_solve
from .vectors import powers

_MOST_PLAIN_PRODUCTS = 4096
"""With more products than this in a slot, BLAS beats the core's plain loop. For a lone slot it takes four
times as many."""


def leakage_beams(csi: LocalCsi, beta: Floats, lam: float, power_w: Any) -> Complexes:
    """The paper's beams: v_k = √p_k · unit((Σ_u β_u h_u h_uᴴ + λI)⁻¹ h_k), for each of this BS's users k.

    beta is (user,) over the whole network, and power_w is (own user,).
    """
    return with_power(leakage_solve(csi, beta, lam), power_w)


def with_power(directions: Complexes, power_w: Any) -> Complexes:
    """√p · unit(direction) for each direction (..., antenna). A zero direction stays zero."""
    directions = np.ascontiguousarray(directions)
    if directions.ndim == 3 and (core := core_for(1)):
        beams: Complexes = core.by_roots(directions, power_w, True)[0]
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
    reached = np.add.reduce(powers(directions) > 0, axis=1)
    return with_power(directions, (power_w / np.maximum(reached, 1))[:, None].repeat(directions.shape[1], axis=1))


def mrt(csi: LocalCsi, power_w: float) -> Complexes:
    """Maximum-ratio transmission: each beam points along its user's channel."""
    return _equal_shares(csi.own_h, power_w)


def vsinr(csi: LocalCsi, power_w: Any) -> Complexes:
    """Virtual-SINR beams: β = 1 and λ = σ²/P, for one P or one in each slot. They take any estimate for the channel."""
    return _equal_shares(leakage_solve(LocalCsi(csi.h, csi.own), np.ones(csi.h.shape[1]), 1 / power_w), power_w)


def zf(csi: LocalCsi, power_w: float) -> Complexes:
    """Zero forcing towards as many users as there are antennas.

    Those are the BS's own users, then the foreign users that it hears best in that slot. Where
    even the own users cannot be told apart, the pseudo-inverse leaks least in the least-squares sense.
    """
    _, users, antennas = csi.h.shape
    served = csi.own.stop - csi.own.start
    foreign = np.concatenate([csi.h[:, : csi.own.start], csi.h[:, csi.own.stop :]], axis=1)
    best = np.argsort(-powers(foreign), axis=1)[:, : max(min(users, antennas) - served, 0)]
    nulled = np.concatenate([csi.own_h, foreign[np.arange(len(best))[:, None], best]], axis=1)
    directions = np.linalg.pinv(with_power(nulled, 1.0).conj(), rcond=1e-10).mT[:, :served]
    return _equal_shares(directions * (powers(csi.own_h) > 0)[..., None], power_w)


def received_power(csi: LocalCsi, beams: Complexes) -> tuple[Floats, Floats]:
    """What one BS's beams put on the users, in noise units.

    Returns the signal (slot, own user) and the interference (slot, user). They are kept apart, since
    a difference of totals would lose the interference of a user with a very high SINR. Where csi is an
    estimate, what its errors carry counts as interference.
    """
    slots, users, antennas = csi.h.shape
    small = beams.shape[1] * users * antennas <= _MOST_PLAIN_PRODUCTS * (4 if slots == 1 else 1)
    if small and not csi.errors and (core := core_for(1)):
        both: tuple[Floats, Floats] = core.received_power(csi.h, beams, csi.own)
        return both
    signal, interference = signal_and_interference(csi.h, beams, csi.own)
    return signal, interference + csi.errors.power(beams)


def signal_and_interference(h: Complexes, beams: Complexes, own: slice, library: Any = np) -> tuple[Floats, Floats]:
    """`received_power` on true channels h (slot, user, antenna), as arrays or as tensors of this library."""
    return wanted_and_rest(abs2(h @ beams.conj().mT), own, library)


def wanted_and_rest(received: Floats, own: slice, library: Any = np) -> tuple[Floats, Floats]:
    """From the powers (slot, user, stream) of the streams for these users, which it overwrites."""
    wanted = library.einsum("skk->sk", received[:, own])  # a view
    signal, wanted[...] = 1 * wanted, 0
    return signal, library.einsum("suk->su", received)


def interference_price(weights: Floats, signal: Floats, disturbance: Floats) -> Floats:
    """w·(1/disturbance − 1/total): the weighted rate, in nat, that a unit of interference costs a user.

    The disturbance is interference plus noise. This is also WMMSE's β = w·s·|u|².
    """
    return weights * signal / (disturbance * (disturbance + signal))
