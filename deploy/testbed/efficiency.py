"""The rates and the energy efficiency, from the powers that are received and radiated:

    rate_u = W log2(1 + SINR_u),    EE = Σ w_u rate_u / (ζ Σ ‖v_u‖² + M (N P_c + P_0))

Every meter with full buffers scores with these, and so does `score`. They take arrays or PyTorch's tensors.
"""

from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.algebra.tensors import like
from ...common.model.network import Network


def user_rate_bps(network: Network, signal: Floats, interference: Floats, library: Any = np) -> Floats:
    """The rates (slot, user), from the received powers (row, user) in noise units."""
    sinr = signal / (1.0 + interference)
    return network.bands.slot_means(network.rate_bps(sinr, library))


def efficiency(network: Network, rate_bps: Floats, user_power_w: Floats, active: Ints) -> tuple[Floats, Floats]:
    """The EE and the consumed power (slot,), from the rates and powers (slot, user) and each BS's active antennas."""
    inefficiency = like(user_power_w, network.relative_inefficiency[network.serving])
    return _over_power(network, rate_bps, user_power_w @ inefficiency, active)


def efficiency_by_link(network: Network, rate_bps: Floats, link_w: Floats, active: Ints) -> tuple[Floats, Floats]:
    """The EE and the consumed power (slot,), from what each BS radiates for each user (slot, bs, user)."""
    inefficiency = like(link_w, network.relative_inefficiency)
    return _over_power(network, rate_bps, link_w.sum(-1) @ inefficiency, active)


def shared_data_bps(rate_bps: Floats, link_w: Floats) -> Floats:
    """The data that BSs share (slot,): each user's rate, times the number of BSs beyond the first that send to it."""
    servers = (link_w > 0).sum(1)
    shared: Floats = (rate_bps * (servers - 1).clip(0)).sum(-1)
    return shared


def _over_power(network: Network, rate_bps: Floats, effective_w: Floats, active: Ints) -> tuple[Floats, Floats]:
    """`effective_w` is the radiated power (slot,), with each BS's weighted by its amplifier's relative inefficiency."""
    muted = network if np.array_equal(active, network.active) else network.muted_to(active)
    consumed_w = muted.consumed_w(effective_w)
    weighted_rate_bps = rate_bps @ like(rate_bps, network.weights)
    return weighted_rate_bps / consumed_w, consumed_w
