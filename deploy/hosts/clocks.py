"""The agents' clocks, as the meter sees them in their slot numbers. It follows those of the majority."""

import logging
import statistics
from dataclasses import dataclass
from typing import Literal

from ...common.wire.majority import majority

log = logging.getLogger("joulebeam")

IN_STEP_S = 2.5
_REVIEW_S = 0.1
_LATE_S = 0.5
_STEADY_S, _STEADY_SLOTS = 1.0, 3

Timing = Literal["on time", "late", "out of step"]


@dataclass
class _Clock:
    """A late measurement looks like one from a clock that is behind. But delays come and go, and never reverse the
    order of slots. So a lower offset is believed only if the numbers go back, or if slot after slot keeps to it."""

    offset: float
    slot: int = -1
    proven: bool = False
    """It has kept a steady pace at some time, so its offset is no mere delay."""
    pace: tuple[int, float, float] = (0, 0.0, 0.0)
    """The slot, time and offset at which the present steady pace began."""

    def hear(self, slot: int, offset: float, now: float) -> None:
        first, began, kept = self.pace
        self.offset = offset if slot < self.slot else max(self.offset, offset)
        if slot != self.slot + 1 or abs(offset - kept) > _LATE_S / 2:
            self.pace = slot, now, offset
        elif now - began >= _STEADY_S and slot - first >= _STEADY_SLOTS:
            self.offset = max(offset, kept)
            self.proven = True
            self.pace = (slot, now, offset)
        self.slot = slot


class Clocks:
    """An offset is a slot's time less the time of its arrival, in seconds. Delay only ever lowers it."""

    def __init__(self, slot_s: float, own_offset: float) -> None:
        self.tolerance_s = IN_STEP_S + slot_s
        self.odd: dict[int, float] = {}
        """BS → how far its clock is ahead of the majority's, where both are proven."""
        self._slot_s = slot_s
        self._own_offset = own_offset
        self._clocks: dict[int, _Clock] = {}
        self._apart: set[int] = set()
        self._usual = self._reviewed = -float("inf")

    def heard(self, bs: int, slot: int, now: float) -> Timing | None:
        """None for an agent that is apart from the others, while it is too early to say why."""
        offset = slot * self._slot_s - now
        known = bs in self._clocks
        clock = self._clocks.setdefault(bs, _Clock(offset))
        clock.hear(slot, offset, now)
        agrees = abs(clock.offset - self._usual) <= self.tolerance_s
        if not known or agrees == (bs in self._apart) or (not agrees and now > self._reviewed + _REVIEW_S):
            self._review(now)
        if bs in self._apart:
            return "out of step" if bs in self.odd else None
        return "late" if offset < clock.offset - _LATE_S else "on time"

    def left(self, bs: int, now: float) -> None:
        self._clocks.pop(bs, None)
        self.odd.pop(bs, None)
        self._review(now)

    def _review(self, now: float) -> None:
        self._reviewed, offsets = now, {bs: clock.offset for bs, clock in self._clocks.items()}
        group = majority(offsets, self.tolerance_s, self._own_offset)
        self._apart = offsets.keys() - group
        if not group:
            return
        self._usual = statistics.median(offsets[bs] for bs in group)
        proven = {bs for bs, clock in self._clocks.items() if clock.proven}
        odd = {bs: offsets[bs] - self._usual for bs in self._apart & proven if group & proven}
        for bs in odd.keys() - self.odd.keys():
            log.warning("bs %d is %s, so its measurements are dropped: check its clock", bs, how_far(odd[bs]))
        for bs in self.odd.keys() & group:
            log.info("bs %d is in step again", bs)
        self.odd = odd


def how_far(ahead_s: float) -> str:
    return f"{abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} the other agents"
