"""How busy a base station has been, and how much interference its users have had. With no backhaul, that is all it
knows of the other cells' traffic."""

import math

from ...common.wire import messages as m
from ..slots import Slots


class OwnHistory:
    def __init__(self, own_users: int, *, from_the_start: bool) -> None:
        """Unless it has queues `from_the_start`, as in a run, the count begins with its first busy slot."""
        self.elapsed_slots = 0
        self.busy_slots = 0
        self.saturation = 0.0
        """The least share of the time for which an own user has waited."""
        self._first_slot = 0 if from_the_start else None
        self._slots_waited = [0] * own_users
        self._reports = 0
        self._summed_log = 0.0

    def count_busy_slot(self, slots: Slots) -> None:
        if self._first_slot is None or slots.first < self._first_slot:
            self._first_slot = slots.first
        self.elapsed_slots = slots.first - self._first_slot + 1
        self.busy_slots += 1
        for user in slots.waiting_users:
            self._slots_waited[user] += 1
        self.saturation = min(self._slots_waited) / self.elapsed_slots

    def hear(self, feedback: m.Feedback) -> None:
        levels = feedback.interference.ravel().tolist()
        self._reports += 1
        self._summed_log += sum(map(math.log1p, levels)) / max(len(levels), 1)

    @property
    def usual_interference(self) -> float:
        """The geometric mean of the own users' noise plus interference, in noise units."""
        return math.exp(self._summed_log / max(self._reports, 1))
