"""From the powers that the air carries to SINR, rate and EE."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...agents.beam_checks import ROUNDING
from ...common.arrays import Complexes, Floats, Ints
from ...common.model.network import Network
from ...common.wire import messages as m

FIGURES = ("ee_bit_per_joule", "sum_rate_bps", "radiated_power_w", "consumed_power_w")
"""What a slot has one of."""


@dataclass(frozen=True, eq=False)
class Scored:
    """A block of slots of one scheme. Every array has them on its first axis."""

    scheme: str
    drop: int
    slots: range
    ee_bit_per_joule: Floats
    consumed_power_w: Floats
    user_rate_bps: Floats
    user_power_w: Floats
    active_antennas: Ints
    """(bs,), for the whole block."""
    degraded: str
    """Why these slots are kept out of the means, or nothing."""
    beams: Complexes | None
    """(slot, user, antenna) or (slot, subband, user, antenna), if the agents have sent them."""

    @property
    def sum_rate_bps(self) -> Floats:
        total: Floats = self.user_rate_bps.sum(axis=1)
        return total

    @property
    def radiated_power_w(self) -> Floats:
        total: Floats = self.user_power_w.sum(axis=1)
        return total


def check_measurement(network: Network, bs: int, message: m.Message) -> m.Measurement:
    if not isinstance(message, m.Measurement):
        raise m.ProtocolError(f"the meter takes no {m.kind_of(message)}: is this the coordinator's address?")
    slots, served = len(message.signal), network.users[bs]
    for name, width in (("signal", served), ("interference", network.total_users), ("power_w", served)):
        m.expect_shape(name, getattr(message, name), max(slots, 1), width)
        m.expect_levels(name, getattr(message, name).ravel(), slots * width)
    if slots % network.subbands:
        raise m.ProtocolError(f"a measurement needs {network.subbands} rows for each slot, one for each subband")
    if message.beams is not None:
        m.expect_shape("beams", message.beams, slots, served, network.antennas)
    limit_w = network.max_power_w[bs] * (message.active or network.antennas) / network.antennas
    if message.active > network.antennas or message.muted_w:
        raise m.ProtocolError(
            f"the beams are not silent past the {message.active} active antennas of {network.antennas}"
        )
    if message.power_w.sum(axis=1).max() > limit_w * (1 + ROUNDING):
        raise m.ProtocolError(f"the beams are over the limit of {limit_w:.6g} W")
    if message.state >= len(m.STATES):
        raise m.ProtocolError(f"unknown state {message.state}")
    return message


def score_block(network: Network, parts: Mapping[int, m.Measurement]) -> Scored:
    """Score one block from each BS's measurement of it. A BS that is missing counts as silent."""
    head = next(iter(parts.values()))
    count = len(head.signal)
    signal, interference, power_w = np.zeros((3, count, network.total_users))
    beams = None if head.beams is None else np.zeros((count, network.total_users, network.antennas), dtype=complex)
    faults, active = [], network.active.copy()
    for bs, own in enumerate(network.own):
        part = parts.get(bs)
        if part is None:
            faults.append(f"bs {bs}: missing")
            continue
        signal[:, own], power_w[:, own] = part.signal, part.power_w
        interference += part.interference
        active[bs] = part.active or network.antennas
        if beams is not None:
            beams[:, own] = part.beams
        if part.state:
            faults.append(f"bs {bs}: {m.STATES[part.state]}")
    rate_bps = network.bands.slot_means(network.rate_bps(signal / (1 + interference)))
    user_power_w = network.bands.slot_means(power_w)
    muted = network if (active == network.antennas).all() else network.muted_to(active)
    consumed_w = muted.consumed_w(network.effective_w(network.by_bs(user_power_w)))
    return Scored(
        scheme=head.scheme,
        drop=head.drop,
        slots=range(head.slot, head.slot + len(rate_bps)),
        ee_bit_per_joule=np.vecdot(rate_bps, network.weights) / consumed_w,
        consumed_power_w=consumed_w,
        user_rate_bps=rate_bps,
        user_power_w=user_power_w,
        active_antennas=active,
        degraded="; ".join(faults),
        beams=None if beams is None else network.bands.beams_to_public(beams),
    )
