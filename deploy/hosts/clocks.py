"""The agents' clocks, as the meter sees them in their slot numbers. It follows those of the majority."""

import logging
import statistics

from ...common.majority import majority

log = logging.getLogger("joulebeam")

IN_STEP_S = 2.5
_REVIEW_S = 0.1


class Clocks:
    """An offset is a slot's time less the time of its arrival, in seconds. Delay only ever lowers it."""

    def __init__(self, slot_s: float, own_offset: float) -> None:
        self.tolerance_s = IN_STEP_S + slot_s
        self.odd: dict[int, float] = {}
        """BS → how far its clock is ahead of the majority's."""
        self._slot_s, self._own_offset = slot_s, own_offset
        self._offsets: dict[int, float] = {}
        self._usual = self._reviewed = -float("inf")

    def heard(self, bs: int, slot: int, now: float) -> bool:
        """Whether this agent is in step."""
        offset, known = slot * self._slot_s - now, bs in self._offsets
        self._offsets[bs] = offset
        agrees = abs(offset - self._usual) <= self.tolerance_s
        if not known or agrees == (bs in self.odd) or (not agrees and now > self._reviewed + _REVIEW_S):
            self._review(now)
        return bs not in self.odd

    def left(self, bs: int, now: float) -> None:
        self._offsets.pop(bs, None)
        self.odd.pop(bs, None)
        self._review(now)

    def _review(self, now: float) -> None:
        self._reviewed = now
        if not (group := majority(self._offsets, self.tolerance_s, self._own_offset)):
            return
        self._usual = statistics.median(self._offsets[bs] for bs in group)
        odd = {bs: offset - self._usual for bs, offset in self._offsets.items() if bs not in group}
        for bs in odd.keys() - self.odd.keys():
            log.warning("bs %d is %s, so its measurements are dropped: check its clock", bs, how_far(odd[bs]))
        for bs in self.odd.keys() - odd.keys():
            log.info("bs %d is in step again", bs)
        self.odd = odd


def how_far(ahead_s: float) -> str:
    return f"{abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} the other agents"
