"""The slots that a base station is at, who of its users waits in them, and since when."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.algebra.arrays import Bools, Floats, Ints
from ..common.model.bursts import LONG_WAIT_MS, urgency
from ..common.run.drop import Drop
from ..common.wire import messages as m


@dataclass(slots=True)
class Turn:
    """What a driver tells a BS of its next slots: a block of them with full buffers, and mostly one with traffic."""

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
    def from_message(cls, turn: m.Turn, drop: Drop) -> "Turn":
        heard = (
            None if turn.rate_bps is None or turn.interference is None else m.Feedback(turn.rate_bps, turn.interference)
        )
        slots = range(turn.slot, min(turn.slot + 1, drop.scenario.simulated_slots))
        return cls(slots, turn.queued_bits, heard, turn.awake, turn.peers, turn.sounding)


class Slots:
    """With a full buffer they are many rows, everyone waits, and the weights are constant.

    With queues, what happens in every slot works on plain numbers: on a few users, those are faster than arrays.
    """

    def __init__(self, drop: Drop, bs: int) -> None:
        network = drop.scenario.network
        self._bands, self._slot_ms = network.bands, drop.scenario.slot_ms
        self._weights = network.weights[network.own[bs]]
        self.first, self._slots = 0, range(0)
        """The number of the first slot."""
        self.queued_bits: Floats | None = np.zeros(network.users[bs]) if drop.simulates_traffic else None
        self.full_buffer = self.busy = not drop.simulates_traffic
        self.waiting: Bools = np.full(network.users[bs], self.full_buffer)
        """(own user,)"""
        self.count = network.users[bs] * self.full_buffer
        """Of the own users who wait."""
        self.busy_from = 0
        self.scheduled: Ints = np.arange(0 if drop.live or drop.simulates_traffic else network.total_users)
        """For a scheme with an exchange in every slot: the network's waiting users, as the coordinator lists them."""
        self.connected = True
        """The coordinator is there, and answers when it is told who waits."""
        self.interference: Floats = np.zeros(network.users[bs])
        """(own user,): from other cells, as the users have lately reported it, in noise units."""
        self.waiting_from: dict[int, int] = {}
        """With queues: the slot from which each of the own users who wait has done so."""
        self._has_data = None if self.full_buffer else self.waiting.tolist()
        self._longest_from = math.inf
        self._weights_now: Floats | None = None

    def begin(self, slots: range, queued_bits: Floats | None) -> bool:
        """Returns whether the own users who wait are not those of the slots before."""
        self.first, self._slots, self.queued_bits, self._weights_now = slots.start, slots, queued_bits, None
        has_data = None if queued_bits is None else [*map(bool, queued_bits.tolist())]
        if has_data == self._has_data:
            return False
        self._has_data, self.full_buffer = has_data, has_data is None
        self.waiting = np.ones_like(self.waiting) if has_data is None else np.array(has_data, dtype=bool)
        self.waiting_from = {k: self.waiting_from.get(k, self.first) for k, has in enumerate(has_data or ()) if has}
        self._longest_from = min(self.waiting_from.values(), default=math.inf)
        self.busy_from = self.busy_from if self.busy else self.first
        self.count = len(self.waiting if self.full_buffer else self.waiting_from)
        self.busy = self.full_buffer or self.count > 0
        return True

    def hear(self, feedback: m.Feedback) -> None:
        latest = self._bands.slot_means(feedback.interference).tolist()[0]
        # A geometric mean with the last value, since a user's interference falls by decades once it is protected.
        for user, before in enumerate(self.interference.tolist()):
            latest[user] = math.sqrt((1.0 + before) * (1.0 + latest[user])) - 1.0
        self.interference = np.array(latest)

    @property
    def rows(self) -> range:
        """Each slot has one for each subband."""
        return self._bands.rows(self._slots)

    @property
    def waited_ms(self) -> list[float]:
        """For each own user. It is 0 for one who has no data, and a full buffer is no wait that grows."""
        return [self._ms_since(self.waiting_from.get(user, math.inf)) for user in range(len(self.waiting))]

    @property
    def waited_long(self) -> bool:
        """Some user's weight has stopped rising."""
        return self._ms_since(self._longest_from) >= LONG_WAIT_MS

    @property
    def urgency(self) -> float:
        """The factor on the weight of the user who has waited longest."""
        return urgency(self._ms_since(self._longest_from))

    @property
    def weights(self) -> Floats:
        """(own user,): they rise as a user waits, and are zero for one who does not."""
        if self.full_buffer:
            return self._weights
        if self._weights_now is None:
            self._weights_now = weights = np.zeros(len(self._weights))
            for user, slot in self.waiting_from.items():
                weights[user] = self._weights.item(user) * urgency(self._ms_since(slot))
        return self._weights_now

    def _ms_since(self, slot: float) -> float:
        return (self.first - slot) * self._slot_ms if self.first > slot else 0.0
