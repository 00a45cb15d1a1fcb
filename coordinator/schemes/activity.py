"""Which users have data, as the base stations have reported it. With full buffers, all of them have."""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import Bools, Floats, Ints
from ...common.model.bursts import urgency
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers


class Activity:
    def __init__(self, drop: Drop) -> None:
        network = drop.scenario.network
        self._network = network
        self.waiting: Bools = np.full(network.total_users, not drop.simulates_traffic)
        """(user,)"""
        self.has_queues: Bools = np.full(network.cells, drop.simulates_traffic)
        """(bs,): those that report who waits. The others have full buffers."""
        self.changed = False
        """Since the coordinator last acted on who waits."""
        self.scheduled: Ints = np.flatnonzero(self.waiting)
        """The waiting users, as of the last `schedule`."""
        self._waiting_since_ms: Floats = np.full(network.total_users, np.nan)

    def receive(self, bs: int, message: m.Waiting) -> None:
        waiting = m.flags("users", message.users, self._network.users[bs])
        self._set(bs, waiting, has_queues=not message.full_buffer)

    def forget(self, bs: int) -> None:
        self._set(bs, np.ones(self._network.users[bs], dtype=bool), has_queues=False)

    def _set(self, bs: int, waiting: Bools, *, has_queues: bool) -> None:
        own = self._network.own[bs]
        self.waiting[own] = waiting
        self.has_queues[bs] = has_queues
        self.changed = True
        is_queued = waiting & has_queues
        self._waiting_since_ms[own][~is_queued] = np.nan

    @property
    def queued(self) -> Bools:
        """(user,): those who wait at a BS with queues."""
        queued: Bools = self.waiting & self.has_queues[self._network.serving]
        return queued

    def urgencies(self, now_ms: float) -> Floats:
        """(user,): the factors on the weights. A wait counts from the first call that finds it.

        A full buffer is no wait that grows.
        """
        is_new = self.queued & np.isnan(self._waiting_since_ms)
        self._waiting_since_ms[is_new] = now_ms
        waited_ms: Floats = np.fmax(now_ms - self._waiting_since_ms, 0)
        return urgency(waited_ms)

    def schedule(self) -> list[tuple[int, m.Message]]:
        """For a scheme with an exchange in every slot: after a change, the list of waiting users for each busy BS."""
        if not self.changed:
            return []
        self.changed = False
        self.scheduled = np.flatnonzero(self.waiting)
        message = m.WaitingList(user_numbers(self.scheduled.tolist()))
        busy = np.unique(self._network.serving[self.queued])
        return [(bs, message) for bs in busy.tolist()]

    def busy(self, stations: Sequence[int]) -> list[int]:
        """Those of these BSs that have a waiting user."""
        busy = set(self._network.serving[self.waiting].tolist())
        return [bs for bs in stations if bs in busy]
