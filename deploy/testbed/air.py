"""The air lies between the base stations and their users. This file has what it gives out.

It has two parts:

- How signals add is in `superposition.py`: as powers, or with several servers as amplitudes.
- How time steps is in `block_air.py` with full buffers, and in `turn_air.py` with traffic.
  Each of those holds one superposition.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ...common.algebra.arrays import Complexes, Floats, Ints
from ...common.wire import messages as m
from .traffic.files import DropRecord

Answers = Mapping[int, m.Message]
"""What the air tells each BS."""

FIGURES = ("ee_bit_per_joule", "sum_rate_bps", "radiated_power_w", "consumed_power_w")
"""What a slot has one of."""


@dataclass(frozen=True, eq=False)
class Scored:
    """These are the figures of a block of slots of one scheme. Every array has them on its first axis."""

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
