"""What the bursty sides share: who of the own users waits, since when, and what they last reported."""

from collections import deque
from typing import Generic, TypeVar

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.arrays import Bools, Complexes, Floats
from ...common.model.bursts import urgency
from ...common.model.scenario import Scenario
from ...common.radio.fading import whole_slots
from ...common.wire import messages as m
from ..schemes.side import AgentSide

Item = TypeVar("Item")


class BurstySide(AgentSide):
    tells_coordinator = True

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        users = scenario.users[bs]
        self.slot, self.busy = 0, False
        self.waiting: Bools = np.zeros(users, dtype=bool)
        self.interference: Floats = np.zeros(users)
        """From other cells, as the own users have lately reported it, in noise units."""
        self._since: Floats = np.zeros(users)
        self._told = self.waiting.tobytes()

    def begin_slot(self, slot: int, queued_bits: Floats) -> list[m.Message]:
        self.slot, waiting = slot, queued_bits > 0
        if waiting.tobytes() == self._told:
            return []
        self._since[waiting & ~self.waiting] = slot
        self.waiting, self.busy, self._told = waiting, bool(waiting.any()), waiting.tobytes()
        self.waiting_changed()
        return [m.Waiting(np.packbits(waiting))] if self.tells_coordinator else []

    def waiting_changed(self) -> None:
        """The own users who wait are not those of the slot before."""

    def rejoined(self) -> None:
        self._told = b""

    def observe(self, feedback: m.Feedback) -> None:
        # A geometric mean with the last value, since a user's interference falls by decades once it is protected.
        latest = self.network.bands.slot_means(feedback.interference)[0]
        self.interference = np.sqrt((1 + self.interference) * (1 + latest)) - 1

    @property
    def weights(self) -> Floats:
        """(own user,), and zero for one who does not wait."""
        waited_ms = (self.slot - self._since) * self.scenario.slot_ms
        return self.network.weights[self.own] * urgency(waited_ms) * self.waiting

    def for_all_own_users(self, beams: Complexes, served: Bools) -> Complexes:
        """From the beams of the served users. Only those who still wait keep theirs."""
        whole = np.zeros((len(beams), len(served), beams.shape[-1]), dtype=complex)
        whole[:, served] = beams
        whole[:, ~self.waiting] = 0
        return whole


class Delay(Generic[Item]):
    """The backhaul's delay in whole slots, for what the coordinator has answered in a slot."""

    def __init__(self, scenario: Scenario, least_slots: int = 0) -> None:
        self._slots = max(whole_slots(scenario.delay_slots), least_slots)
        self._items: deque[tuple[int, Item]] = deque()

    def add(self, slot: int, item: Item) -> None:
        self._items.append((slot + self._slots, item))

    def arrived(self, slot: int) -> list[Item]:
        items = []
        while self._items and self._items[0][0] <= slot:
            items.append(self._items.popleft()[1])
        return items

    def clear(self) -> None:
        self._items.clear()


class OnWaitingUsers(BurstySide):
    """A scheme that needs nothing but CSI, on a cell of the waiting users alone."""

    tells_coordinator = False

    def __init__(self, scheme: AgentSide) -> None:
        super().__init__(scheme.scenario, scheme.bs)
        self._scheme = scheme

    def beams(self, csi: LocalCsi) -> Complexes:
        first = self.own.start
        h = np.delete(csi.h, first + np.flatnonzero(~self.waiting), axis=1)
        beams = self._scheme.beams(LocalCsi(h, slice(first, first + int(self.waiting.sum()))))
        return self.for_all_own_users(beams, self.waiting)
