"""One base station's sleep: which state it is in, slot by slot."""

from bisect import bisect_right
from typing import NamedTuple

from ....common.model.scenario import Scenario
from ....common.radio.fading import whole_slots

AWAKE = -1
"""In place of the index of a sleep state."""


class Stretch(NamedTuple):
    """A stretch is a run of slots in which a BS does one thing."""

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
        self._states = scenario.sleep
        self._sync_slots = scenario.sync_slots
        self._after = [whole_slots(each.after_ms / scenario.slot_ms) for each in self._states]
        """For each state, the idle slots after which the BS enters it."""
        self._wake = [whole_slots(each.wake_ms / scenario.slot_ms) for each in self._states]
        """For each state, the slots that it takes to wake from it."""
        self._state = AWAKE
        self._idle_from = 0
        self._awake_at: int | None = None
        """While it is waking, the slot in which it will be awake."""

    @property
    def could_send(self) -> bool:
        """Whether it is awake enough to send in the next slot, if it is not held."""
        if self._awake_at is not None:
            return self.slot >= self._awake_at
        return self._state == AWAKE or self._wake[self._state] == 0

    @property
    def serving(self) -> bool:
        """Whether it is to send: a user waits, and its scheme does not hold it asleep."""
        return self.waiting and self.held is None

    @property
    def is_waking_to_serve(self) -> bool:
        """Whether it is to send and cannot yet. It then has nothing to decide."""
        return self.serving and not self.could_send

    def advance(self, end: int) -> Stretch:
        """Let slots pass, up to `end` or to its next change of state."""
        if self._awake_at is not None and self.slot >= self._awake_at:
            self._state = AWAKE
            self._awake_at = None
        wanted, until = self._wanted(end)
        if self._sync_slots and not self.serving:
            wanted, until = self._between_signals(wanted, until)
        if wanted < self._state:
            return self._wake_up(until)
        self._awake_at = None
        self._state = wanted
        self.slot = until
        if self.serving:
            self._idle_from = until
        return Stretch(until, wanted)

    def _wake_up(self, until: int) -> Stretch:
        """Begin to wake, or go on with it. The transition is paid for when it begins."""
        transition_j = 0.0
        if self._awake_at is None:
            transition_j = self._states[self._state].transition_j
            self._awake_at = self.slot + self._wake[self._state]
        self.slot = min(until, self._awake_at)
        return Stretch(self.slot, self._state, waking=True, transition_j=transition_j)

    def _wanted(self, end: int) -> tuple[int, int]:
        """The state that it should be in, and the slot up to which that holds."""
        if self.held is not None:
            return self.held, end
        if self.waiting:
            return AWAKE, end
        expired_timers = bisect_right(self._after, self.slot - self._idle_from)
        state = expired_timers - 1  # which is AWAKE if none has expired
        if expired_timers == len(self._after):
            return state, end
        return state, min(end, self._idle_from + self._after[expired_timers])

    def _between_signals(self, wanted: int, until: int) -> tuple[int, int]:
        """Amend `_wanted`: it enters only a state that pays before the next sync slot, and wakes in time for that."""
        slots_to_signal = -self.slot % self._sync_slots
        if slots_to_signal == 0:
            return AWAKE, min(until, self.slot + 1)
        signal_at = self.slot + slots_to_signal
        if self._state != AWAKE and slots_to_signal <= self._wake[self._state]:
            return AWAKE, min(until, signal_at)
        while wanted > self._state and slots_to_signal < max(self._after[wanted], self._wake[wanted]):
            wanted -= 1
        deepest = max(wanted, self._state)
        wake_slots = 0 if deepest == AWAKE else self._wake[deepest]
        return wanted, min(until, signal_at - wake_slots)
