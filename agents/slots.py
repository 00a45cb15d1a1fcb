"""The slots that a base station is at, who of its users waits in them, and since when.

With traffic, a BS's work in every slot is on a few numbers, one for each own user. Here and in the schemes, that is
often done on Python's numbers, with `tolist`. NumPy's cost for each call would make a run a sixth slower.
"""

import math
from collections.abc import Iterable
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
        self._has_data = None if self.full_buffer else [False] * own_users
        self._waiting_from: dict[int, int] = {}
        """For each own user who waits in a queue, the slot from which it has. A full buffer is no wait that grows."""
        self._earliest_from = math.inf
        self._weights: Floats | None = None
        """Those of the current slots, once they have been asked for."""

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
        self._weights = None
        has_data = None if queued_bits is None else [bits != 0 for bits in queued_bits.tolist()]
        if has_data == self._has_data:
            return False
        self._note_change(has_data)
        return True

    def _note_change(self, has_data: list[bool] | None) -> None:
        """None stands for full buffers."""
        if not self.busy:
            self.busy_from = self.first
        self._has_data = has_data
        self.full_buffer = has_data is None
        self.waiting = np.ones_like(self.waiting) if has_data is None else np.array(has_data, dtype=bool)
        queued = [user for user, waits in enumerate(has_data or ()) if waits]
        self._waiting_from = {user: self._waiting_from.get(user, self.first) for user in queued}
        self._earliest_from = min(self._waiting_from.values(), default=math.inf)
        self.count = len(self.waiting) if self.full_buffer else len(queued)
        self.busy = self.full_buffer or self.count > 0

    def hear(self, feedback: m.Feedback) -> None:
        """A geometric mean with the last value, since a user's interference falls by decades once it is protected."""
        latest = self._bands.slot_means(feedback.interference)[0].tolist()
        pairs = zip(self.interference.tolist(), latest, strict=True)
        self.interference = np.array([math.sqrt((1.0 + old) * (1.0 + new)) - 1.0 for old, new in pairs])

    @property
    def weights(self) -> Floats:
        """(own user,): with queues they rise as a user waits, and are zero for one who does not."""
        if self.full_buffer:
            return self._plain_weights
        if self._weights is None:
            self._weights = np.zeros(len(self.waiting))
            for user, since in self._waiting_from.items():
                self._weights[user] = self._plain_weights.item(user) * urgency(self._ms_since(since))
        return self._weights

    @property
    def waiting_users(self) -> Iterable[int]:
        """The indices of the own users who wait in a queue."""
        return self._waiting_from.keys()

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
        waited_ms = np.zeros(len(self.waiting))
        for user, since in self._waiting_from.items():
            waited_ms[user] = self._ms_since(since)
        return waited_ms

    @property
    def waited_long(self) -> bool:
        """Some user's weight has stopped rising."""
        return self._ms_since(self._earliest_from) >= LONG_WAIT_MS

    @property
    def urgency(self) -> float:
        """The factor on the weight of the user who has waited longest."""
        return urgency(self._ms_since(self._earliest_from))

    def _ms_since(self, slot: float) -> float:
        return (self.first - slot) * self._slot_ms if slot < self.first else 0.0
