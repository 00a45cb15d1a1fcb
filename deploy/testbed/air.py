"""The air between the base stations and their users: from what each radiates to SINR, rate and EE."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, Ints
from ...common.algebra.tensors import like
from ...common.model.network import Network
from ...common.wire import messages as m
from .traffic.files import DropRecord

Answers = Mapping[int, m.Message]
"""What the air tells each BS."""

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
    active_antennas: Ints | Floats
    """(bs,): the mean over the block."""
    degraded: str
    """Why these slots are kept out of the means, or nothing."""
    beams: Complexes | None
    """(slot, user, antenna) or (slot, subband, user, antenna), if the agents have sent them."""
    traffic: DropRecord | None = None
    """With traffic, a drop's last block has the record of the whole drop."""
    serving: Ints | None = None
    """(user,): each one's own BS, where that may not be the scenario's. `beams` then have an axis for the BSs before
    that of the users."""
    bs_power_w: Floats | None = None
    """(slot, bs), which the users' powers then no longer tell."""
    shared_data_bps: Floats | None = None

    @property
    def sum_rate_bps(self) -> Floats:
        total: Floats = self.user_rate_bps.sum(axis=1)
        return total

    @property
    def radiated_power_w(self) -> Floats:
        total: Floats = self.user_power_w.sum(axis=1)
        return total


class Air:
    """Every meter scores with this, so all give the same figures.

    A run steps one of its two kinds: `BlockAir` with full buffers, and `TurnAir` with traffic.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.transmitters = network.cells
        """How many BSs have a part in the next step."""
        self._own = network.own

    def score(self, parts: Mapping[int, m.Measurement]) -> Scored:
        """A BS that is missing counts as silent."""
        network, head = self.network, next(iter(parts.values()))
        rows = len(head.signal)
        signal, interference, power_w = np.zeros((3, rows, network.total_users))
        beams = None if head.beams is None else np.zeros((rows, network.total_users, network.antennas), dtype=complex)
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
        rate_bps, user_power_w = self.rate_bps(signal, interference), network.bands.slot_means(power_w)
        ee, consumed_w = self.efficiency(rate_bps, user_power_w, active)
        return Scored(
            scheme=head.scheme,
            drop=head.drop,
            slots=range(head.slot, head.slot + len(rate_bps)),
            ee_bit_per_joule=ee,
            consumed_power_w=consumed_w,
            user_rate_bps=rate_bps,
            user_power_w=user_power_w,
            active_antennas=active,
            degraded="; ".join(faults),
            beams=None if beams is None else network.bands.beams_to_public(beams),
        )

    def _receive(self, parts: Mapping[int, m.Measurement]) -> tuple[Floats, Floats]:
        """In one slot: each user's rate (user,), and its interference from other cells (subband, user)."""
        network = self.network
        signal = np.zeros((network.subbands, network.total_users))
        if not parts:
            return signal[0], signal
        for bs, part in parts.items():
            signal[:, self._own[bs]] = part.signal
        received = np.array([part.interference for part in parts.values()])
        rate_bps = self.rate_bps(signal, np.add.reduce(received))[0]
        for place, bs in enumerate(parts):
            received[place, :, self._own[bs]] = 0.0
        return rate_bps, np.add.reduce(received)

    def rate_bps(self, signal: Floats, interference: Floats, library: Any = np) -> Floats:
        """(slot, user), from powers (row, user) in noise units, which are arrays or tensors of this library."""
        return self.network.bands.slot_means(self.network.rate_bps(signal / (1.0 + interference), library))

    def efficiency(self, rate_bps: Floats, user_power_w: Floats, active: Ints) -> tuple[Floats, Floats]:
        """The EE and the consumed power (slot,), from arrays or tensors (slot, user) and each BS's active antennas."""
        network = self.network
        by_user = like(user_power_w, network.relative_inefficiency[network.serving])
        return self._over_power(rate_bps, user_power_w @ by_user, active)

    def efficiency_by_link(self, rate_bps: Floats, link_w: Floats, active: Ints) -> tuple[Floats, Floats]:
        """The same from what each BS radiates for each user (slot, bs, user)."""
        return self._over_power(rate_bps, link_w.sum(-1) @ like(link_w, self.network.relative_inefficiency), active)

    def _over_power(self, rate_bps: Floats, effective_w: Floats, active: Ints) -> tuple[Floats, Floats]:
        network = self.network if np.array_equal(active, self.network.active) else self.network.muted_to(active)
        consumed_w = network.consumed_w(effective_w)
        return rate_bps @ like(rate_bps, self.network.weights) / consumed_w, consumed_w
