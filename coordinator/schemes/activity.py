"""Who waits, as the base stations have told it. With full buffers everyone does."""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import Bools, Floats, Ints
from ...common.model.bursts import urgency
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers


class Activity:
    def __init__(self, drop: Drop) -> None:
        self._network = network = drop.scenario.network
        self.waiting: Bools = np.full(network.total_users, not drop.simulates_traffic)
        self.has_queues: Bools = np.full(network.cells, drop.simulates_traffic)
        """(bs,): those that say who waits. The others have full buffers."""
        self.changed = False
        """Since the coordinator last acted on who waits."""
        self.scheduled: Ints = np.flatnonzero(self.waiting)
        """The waiting users, as `lists` last told them."""
        self._busy = set(network.serving[self.waiting].tolist())
        self._since_ms: Floats = np.full(network.total_users, np.nan)

    def receive(self, bs: int, message: m.Waiting) -> None:
        self._set(bs, m.flags("users", message.users, self._network.users[bs]), has_queues=not message.full_buffer)

    def forget(self, bs: int) -> None:
        self._set(bs, np.ones(self._network.users[bs], dtype=bool), has_queues=False)

    def _set(self, bs: int, waiting: Bools, *, has_queues: bool) -> None:
        own = self._network.own[bs]
        self.waiting[own], self.has_queues[bs], self.changed = waiting, has_queues, True
        (self._busy.add if any(waiting.tolist()) else self._busy.discard)(bs)
        self._since_ms[own][~(waiting & has_queues)] = np.nan

    @property
    def queued(self) -> Bools:
        """(user,): those who wait at a BS with queues."""
        queued: Bools = self.waiting & self.has_queues[self._network.serving]
        return queued

    def urgencies(self, now_ms: float) -> Floats:
        """(user,): the factors on the weights. A wait counts from the first such call that finds it, and a full buffer
        is no wait that grows."""
        self._since_ms[self.queued & np.isnan(self._since_ms)] = now_ms
        waited_ms: Floats = np.fmax(now_ms - self._since_ms, 0)
        return urgency(waited_ms)

    def lists(self) -> list[tuple[int, m.Message]]:
        """For a scheme that exchanges something in every slot: tells each busy BS of a change in who waits."""
        if not self.changed:
            return []
        self.scheduled, self.changed = np.flatnonzero(self.waiting), False
        busy, message = (
            np.unique(self._network.serving[self.queued]),
            m.WaitingList(user_numbers(self.scheduled.tolist())),
        )
        return [(bs, message) for bs in busy.tolist()]

    def busy(self, stations: Sequence[int]) -> list[int]:
        """Those of these BSs that have a waiting user."""
        return [bs for bs in stations if bs in self._busy]
