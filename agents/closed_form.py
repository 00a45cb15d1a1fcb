"""The paper's beams as a plain function."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.algebra.arrays import Complexes, Ints, widened
from ..common.algebra.beams import leakage_beams
from ..common.algebra.covariances import ZERO
from ..common.algebra.csi import LocalCsi
from ..common.checks.arguments import number_array
from ..common.checks.errors import InputError
from ..common.model.parameters import Parameters
from .callers_input import checked_bs, checked_errors, noise_units


def build_beams(
    csi: ArrayLike, parameters: Parameters, bs: int, *, error_covariances: ArrayLike | None = None
) -> Complexes:
    """The paper's closed-form beams for one base station, from its local CSI alone.

    Args:
        csi: (user, antenna) or (slot, user, antenna), over all users of the network, cell by cell. It is in linear
            amplitude with path loss: a user receives Σ csi[n]·x[n] from the beam x.
        parameters: What `optimize` has returned.
        bs: The number of this base station, from 0.
        error_covariances: If `csi` is an estimate, as with pilots, those of its error, as for `Agent.beams`.

    Returns:
        The beams in √W, with the axes of `csi`, and the users that this BS serves in place of all.

    >>> from joulebeam import build_beams, optimize
    >>> parameters = optimize([[1e-11, 1e-14], [1e-14, 1e-11]], {"antennas": 2})
    >>> build_beams([[3e-6, 3e-6j], [1e-7, 0]], parameters, bs=0).shape
    (1, 2)
    """
    if not isinstance(parameters, Parameters):
        raise InputError("parameters must be what joulebeam.coordinator.optimize returns")
    counts = parameters.users_per_cell
    bs = checked_bs(bs, len(counts))
    channels = noise_units(csi, parameters.noise_w)
    if channels.ndim not in (2, 3) or channels.shape[-2] != sum(counts) or not channels.size:
        raise InputError(f"csi has shape {channels.shape}: its last two axes must be ({sum(counts)} users, antennas)")
    order, own = _by_serving_bs(parameters, bs)
    active = None if parameters.active_antennas is None else parameters.active_antennas[bs] or None
    block = channels.reshape(-1, *channels.shape[-2:])[..., :active].take(order, axis=1)
    errors = ZERO
    if error_covariances is not None and (given := number_array("error_covariances", error_covariances)).any():
        errors = checked_errors(given, sum(counts), channels.shape[-1], parameters.noise_w)
        errors = errors[order].on_first(block.shape[-1], block.shape[-1])
    beta = np.asarray(parameters.beta)[order]
    power_w = np.asarray(parameters.power_w)[order]
    beams = leakage_beams(LocalCsi(block, own, errors), beta, float(parameters.lam[bs]), power_w[own])
    beams = widened(beams, channels.shape[-1])
    return beams if channels.ndim == 3 else beams[0]


def _by_serving_bs(parameters: Parameters, bs: int) -> tuple[Ints, slice]:
    """The users in the order of their serving BSs, and where those of this BS lie among them."""
    listed = np.repeat(np.arange(len(parameters.users_per_cell)), parameters.users_per_cell)
    serving = listed if parameters.serving is None else np.asarray(parameters.serving)
    return np.argsort(serving, kind="stable"), slice(int((serving < bs).sum()), int((serving <= bs).sum()))
