"""One base station's sleep: which state it is in, slot by slot."""

from bisect import bisect_right
from typing import NamedTuple

from ....common.model.scenario import Scenario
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
    """A BS goes to a deeper state at once. To reach a lighter one, or to send, it must wake first.

    It is awake in every sync slot, in which it sends its synchronisation signals.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.waiting = False
        """One of its users has data."""
        self.held: int | None = None
        """The state that its scheme keeps it in, or None to follow the timers."""
        self.slot = 0
        """The first that has not yet passed."""
        self._states, self._sync_slots = scenario.sleep, scenario.sync_slots
        self._after = [whole_slots(each.after_ms / scenario.slot_ms) for each in self._states]
        self._wake = [whole_slots(each.wake_ms / scenario.slot_ms) for each in self._states]
        self._state, self._idle_from = AWAKE, 0
        self._awake_at: int | None = None

    @property
    def could_send(self) -> bool:
        """In the next slot, unless it is held."""
        if self._awake_at is not None:
            return self.slot >= self._awake_at
        return self._state == AWAKE or not self._wake[self._state]

    @property
    def serving(self) -> bool:
        return self.waiting and self.held is None

    def advance(self, end: int) -> Stretch:
        """Let slots pass, up to `end` or to its next change of state."""
        if self._awake_at is not None and self.slot >= self._awake_at:
            self._state, self._awake_at = AWAKE, None
        (wanted, until), paid_j = self._wanted(end), 0.0
        if self._sync_slots and not self.serving:
            wanted, until = self._between_signals(wanted, until)
        if wanted >= self._state:
            self._awake_at = None
        elif self._awake_at is None:
            paid_j, self._awake_at = self._states[self._state].transition_j, self.slot + self._wake[self._state]
        if self._awake_at is not None:
            self.slot = min(until, self._awake_at)
            return Stretch(self.slot, self._state, True, paid_j)
        self._state, self.slot = wanted, until
        if self.serving:
            self._idle_from = until
        return Stretch(until, wanted)

    def _wanted(self, end: int) -> tuple[int, int]:
        """The state that it should be in, and the slot up to which that holds."""
        if self.held is not None or self.waiting:
            return AWAKE if self.held is None else self.held, end
        passed = bisect_right(self._after, self.slot - self._idle_from)
        return passed - 1, min(end, self._idle_from + self._after[passed]) if passed < len(self._after) else end

    def _between_signals(self, wanted: int, until: int) -> tuple[int, int]:
        """The same, if it enters only a state that pays before the next sync slot, and wakes in time for that."""
        left = -self.slot % self._sync_slots
        if not left or (self._state != AWAKE and left <= self._wake[self._state]):
            return AWAKE, min(until, self.slot + max(left, 1))
        while wanted > self._state and left < max(self._after[wanted], self._wake[wanted]):
            wanted -= 1
        deepest = max(wanted, self._state)
        return wanted, min(until, self.slot + left - (0 if deepest == AWAKE else self._wake[deepest]))
