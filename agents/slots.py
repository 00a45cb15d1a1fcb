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
        feedback = None
        if turn.rate_bps is not None and turn.interference is not None:
            feedback = m.Feedback(turn.rate_bps, turn.interference)
        slots = range(turn.slot, min(turn.slot + 1, drop.scenario.simulated_slots))
        return cls(slots, turn.queued_bits, feedback, turn.awake, turn.peers, turn.sounding)


class Slots:
    """With full buffers they are a block of many, everyone waits, and the weights are constant.

    With queues there is one slot at a time. A user *waits* while it has data, and a BS is *busy* while a user waits.
    """

    def __init__(self, drop: Drop, bs: int) -> None:
        network = drop.scenario.network
        own_users = network.users[bs]
        self._bands = network.bands
        self._slot_ms = drop.scenario.slot_ms
        self._plain_weights = network.weights[network.own[bs]]
        self._slots = range(0)
        self.first = 0
        """The number of the first slot."""

        self.full_buffer = not drop.simulates_traffic
        self.queued_bits: Floats | None = None if self.full_buffer else np.zeros(own_users)
        self.waiting: Bools = np.full(own_users, self.full_buffer)
        """(own user,)"""
        self.count = own_users if self.full_buffer else 0
        """How many own users wait."""
        self.busy = self.full_buffer
        self.busy_from = 0
        """The first slot of the latest busy spell."""
        self._waiting_from: Floats = np.full(own_users, math.inf)
        """(own user,): the slot from which each has waited in a queue. It is infinite for one who does not."""
        self._earliest_from = math.inf
        self.weights: Floats = self._plain_weights if self.full_buffer else np.zeros(own_users)
        """(own user,): with queues they rise as a user waits, and are zero for one who does not."""

        self.interference: Floats = np.zeros(own_users)
        """(own user,): from other cells, as the users have lately reported it, in noise units."""
        everyone_is_scheduled = self.full_buffer and not drop.live
        self.scheduled: Ints = np.arange(network.total_users if everyone_is_scheduled else 0)
        """For a scheme with an exchange in every slot: the network's waiting users, as the coordinator lists them."""
        self.connected = True
        """The coordinator is there, and answers when the BS says who waits."""

    def begin(self, slots: range, queued_bits: Floats | None) -> bool:
        """Returns whether the own users who wait are not those of the slots before."""
        self._slots = slots
        self.first = slots.start
        self.queued_bits = queued_bits
        if queued_bits is None:
            return self._with_full_buffers()
        changed = self._with_queues(queued_bits != 0)
        self.weights = self._plain_weights * urgency(self.waited_ms) * self.waiting
        return changed

    def _with_full_buffers(self) -> bool:
        if self.full_buffer:
            return False
        self.full_buffer = True
        self._now_waiting(np.ones_like(self.waiting))
        self._waiting_from[:] = self._earliest_from = math.inf  # A full buffer is no wait that grows.
        self.weights = self._plain_weights
        return True

    def _with_queues(self, has_data: Bools) -> bool:
        if not self.full_buffer and has_data.tobytes() == self.waiting.tobytes():
            return False
        self.full_buffer = False
        self._now_waiting(has_data)
        self._waiting_from = np.where(has_data, np.minimum(self._waiting_from, self.first), math.inf)
        self._earliest_from = float(self._waiting_from.min(initial=math.inf))
        return True

    def _now_waiting(self, waiting: Bools) -> None:
        if not self.busy:
            self.busy_from = self.first
        self.waiting = waiting
        self.count = int(np.count_nonzero(waiting))
        self.busy = self.full_buffer or self.count > 0

    def hear(self, feedback: m.Feedback) -> None:
        latest = self._bands.slot_means(feedback.interference)[0]
        # A geometric mean with the last value, since a user's interference falls by decades once it is protected.
        self.interference = np.sqrt((1.0 + self.interference) * (1.0 + latest)) - 1.0

    @property
    def rows(self) -> range:
        """Each slot has one for each subband."""
        return self._bands.rows(self._slots)

    @property
    def all_waiting(self) -> bool:
        return self.count == len(self.waiting)

    @property
    def waited_ms(self) -> Floats:
        """(own user,). It is 0 for one who has no data, and with full buffers."""
        return np.maximum(self.first - self._waiting_from, 0.0) * self._slot_ms

    @property
    def waited_long(self) -> bool:
        """Some user's weight has stopped rising."""
        return self._longest_wait_ms >= LONG_WAIT_MS

    @property
    def urgency(self) -> float:
        """The factor on the weight of the user who has waited longest."""
        return float(urgency(self._longest_wait_ms))

    @property
    def _longest_wait_ms(self) -> float:
        return max(self.first - self._earliest_from, 0.0) * self._slot_ms
