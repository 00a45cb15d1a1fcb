"""The slots that a base station is at, who of its users waits in them, and since when."""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from ..common.drop import Drop
from ..common.model.bursts import LONG_WAIT_MS, urgency
from ..common.wire import messages as m


class Turn(NamedTuple):
    """What a driver tells a BS of its next slots: a block of them with full buffers, and one with traffic."""

    slots: range
    """Empty when the drop has ended."""
    queued_bits: Floats | None = None
    """(own user,), or None for full buffers."""
    feedback: m.Feedback | None = None
    """Of the slot before."""
    awake: bool = True
    peers: int = 0
    """How many BSs are to tell the coordinator of their events before it answers, or 0 if none has any."""
    sounding: Ints | None = None
    """With sounding on demand, the users who send pilots."""

    @classmethod
    def told(cls, turn: m.Turn, drop: Drop) -> "Turn":
        heard = (
            None if turn.rate_bps is None or turn.interference is None else m.Feedback(turn.rate_bps, turn.interference)
        )
        slots = range(turn.slot, min(turn.slot + 1, drop.scenario.simulated_slots))
        return cls(slots, turn.queued_bits, heard, turn.awake, turn.peers, turn.sounding)


class Slots:
    """With a full buffer they are many rows, everyone waits, and the weights are constant."""

    def __init__(self, drop: Drop, bs: int) -> None:
        network = drop.scenario.network
        self._bands, self._slot_ms = network.bands, drop.scenario.slot_ms
        self._weights = network.weights[network.own[bs]]
        self.first, self.rows = 0, range(0)
        """The number of the first slot, and the rows, of which each slot has one for each subband."""
        self.queued_bits: Floats | None = np.zeros(network.users[bs]) if drop.starts_idle else None
        self.full_buffer = self.busy = not drop.starts_idle
        self.waiting: Bools = np.full(network.users[bs], self.full_buffer)
        """(own user,)"""
        self.count = int(self.waiting.sum())
        """Of the own users who wait."""
        self.busy_from = 0
        self.listed: Ints = np.arange(0 if drop.live or drop.starts_idle else network.total_users)
        """For a scheme with an exchange in every slot: the network's waiting users, as the coordinator lists them."""
        self.followed = True
        """The coordinator is there, and answers when it is told who waits."""
        self.interference: Floats = np.zeros(network.users[bs])
        """(own user,): from other cells, as the users have lately reported it, in noise units."""
        self._waiting_from: Floats = np.zeros(network.users[bs])
        self._longest_from = math.inf
        self._weights_now: Floats | None = None

    def begin(self, slots: range, queued_bits: Floats | None) -> bool:
        """Returns whether the own users who wait are not those of the slots before."""
        self.first, self.rows, self.queued_bits = slots.start, self._bands.rows(slots), queued_bits
        self._weights_now = None
        if queued_bits is None and self.full_buffer:
            return False
        waiting = np.ones_like(self.waiting) if queued_bits is None else queued_bits > 0
        if waiting.tobytes() == self.waiting.tobytes() and self.full_buffer == (queued_bits is None):
            return False
        self._waiting_from[waiting if self.full_buffer else waiting & ~self.waiting] = self.first
        self._longest_from = min(self._waiting_from[waiting].tolist(), default=math.inf)
        self.busy_from = self.busy_from if self.busy else self.first
        self.waiting, self.count, self.full_buffer = waiting, int(np.count_nonzero(waiting)), queued_bits is None
        self.busy = self.full_buffer or self.count > 0
        return True

    def hear(self, feedback: m.Feedback) -> None:
        # A geometric mean with the last value, since a user's interference falls by decades once it is protected.
        latest = self._bands.slot_means(feedback.interference)[0]
        self.interference = np.sqrt((1 + self.interference) * (1 + latest)) - 1

    @property
    def waited_ms(self) -> Floats:
        """(own user,). A full buffer is no wait that grows."""
        return np.maximum(self.first - self._waiting_from, 0) * (0.0 if self.full_buffer else self._slot_ms)

    @property
    def waited_long(self) -> bool:
        """Some user's weight has stopped rising."""
        return not self.full_buffer and (self.first - self._longest_from) * self._slot_ms >= LONG_WAIT_MS

    @property
    def urgency(self) -> float:
        """The factor on the weight of the user who has waited longest."""
        return 1.0 if self.full_buffer else float(urgency(max(self.first - self._longest_from, 0) * self._slot_ms))

    @property
    def weights(self) -> Floats:
        """(own user,): they rise as a user waits, and are zero for one who does not."""
        if self.full_buffer:
            return self._weights
        if self._weights_now is None:
            self._weights_now = self._weights * urgency(self.waited_ms) * self.waiting
        return self._weights_now
