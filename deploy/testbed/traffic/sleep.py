"""One base station's sleep: which state it is in, slot by slot."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ....common.model.bursts import SleepState
from ....common.radio.fading import whole_slots

AWAKE = -1
"""In place of the index of a sleep state."""


class Stretch(NamedTuple):
    """Slots in which a BS does one thing."""

    end: int
    state: int
    """The index of its sleep state, or AWAKE."""
    waking: bool = False
    transition_j: float = 0.0
    """Paid in the first of these slots."""


class Sleeper:
    """A BS goes to a deeper state at once. To reach a lighter one, or to send, it must wake first."""

    def __init__(self, states: Sequence[SleepState], slot_ms: float) -> None:
        self.waiting = False
        """One of its users has data."""
        self.held: int | None = None
        """The state that its scheme keeps it in, or None to follow the timers."""
        self.slot = 0
        """The first that has not yet passed."""
        self._states = states
        self._after = [whole_slots(each.after_ms / slot_ms) for each in states]
        self._wake = [whole_slots(each.wake_ms / slot_ms) for each in states]
        self._state, self._idle_from = AWAKE, 0
        self._awake_at: int | None = None

    @property
    def could_send(self) -> bool:
        """In the next slot, unless it is held."""
        if self._awake_at is not None:
            return self.slot >= self._awake_at
        return self._state == AWAKE or not self._wake[self._state]

    def advance(self, end: int) -> Stretch:
        """Let slots pass, up to `end` or to its next change of state."""
        wanted, until = self._wanted(end)
        paid_j = 0.0
        if self._awake_at is not None and self.slot >= self._awake_at:
            self._state, self._awake_at = AWAKE, None
        if wanted >= self._state:
            self._awake_at = None
        elif self._awake_at is None:
            paid_j, self._awake_at = self._states[self._state].transition_j, self.slot + self._wake[self._state]
        if self._awake_at is not None and self._awake_at > self.slot:
            self.slot = min(until, self._awake_at)
            return Stretch(self.slot, self._state, True, paid_j)
        self._state, self._awake_at, self.slot = wanted, None, until
        if wanted == AWAKE and self.waiting:
            self._idle_from = until
        return Stretch(until, wanted, False, paid_j)

    def _wanted(self, end: int) -> tuple[int, int]:
        """The state that it should be in, and the slot up to which that holds."""
        if self.held is not None or self.waiting:
            return AWAKE if self.held is None else self.held, end
        passed = bisect_right(self._after, self.slot - self._idle_from)
        return passed - 1, min(end, self._idle_from + self._after[passed]) if passed < len(self._after) else end
