"""The CPU time of a base station that works ahead, as if it made its beams one slot at a time.

`deploy/testbed/traffic/working_ahead.py` says what working ahead is. Six slots in one call cost little more than one,
and a real BS cannot know its future channels. So that such a scheme compares like for like with the others, some of
its turns have a single slot, and are timed. Every slot of the other turns is billed at that time, and so is a slot
that is thrown away.
"""

from statistics import median

_LONE_EVERY = 16
"""One turn in so many has a single slot."""


class AheadTime:
    def __init__(self) -> None:
        self._turns = 0
        self._lone_seconds: list[float] = []
        self._ahead_slots = 0
        self._ahead_seconds = 0.0

    @property
    def wants_a_lone_slot(self) -> bool:
        return self._turns % _LONE_EVERY == 0

    def note(self, slots: int, seconds: float) -> None:
        """A turn has made the beams of so many slots."""
        self._turns += 1
        if slots == 1:
            self._lone_seconds.append(seconds)
        else:
            self._ahead_slots += slots
            self._ahead_seconds += seconds

    @property
    def saved_seconds(self) -> float:
        """What is still to be billed. The median leaves out the first call, which is far slower than the rest."""
        if not self._ahead_slots:
            return 0.0
        return self._ahead_slots * median(self._lone_seconds) - self._ahead_seconds
