"""A policy's control of a base station with traffic: a step before a built-in scheme.

The scheme sees a BS with fewer antennas, with an amplifier whose watts cost more or less than they do, and with empty
queues while it is kept asleep. A coordinator is told of each change over the backhaul.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.algebra.arrays import Floats
from ...common.checks.arguments import as_array
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Instance
from ...common.wire import messages as m
from ..schemes.side import AgentSide
from ..slots import Slots, Turn

PRICE_FACTORS = (1.0, 0.25, 0.5, 2.0, 4.0)
"""On the cost of a radiated watt. The first is neutral, as the first choice is in each part of an action."""
_MOST_DECADES = 30.0

Action = tuple[int, int, int]
"""The sleep, the number of muted antennas, and an index into PRICE_FACTORS."""


def action_counts(scenario: Scenario) -> Action:
    """How many choices each part of an action has. A sleep state is taken until a file comes, or in spite of files."""
    return 1 + 2 * len(scenario.sleep_states), scenario.antennas, len(PRICE_FACTORS)


def observation_bounds(scenario: Scenario, users: int) -> NDArray[np.float32]:
    """The most that each entry can be, in an observation with room for so many users. The least is 0."""
    decades = [_MOST_DECADES] * (4 * users + 1)
    return np.array([*decades, 1, 1, *action_counts(scenario)], dtype=np.float32)


def checked_action(given: Any, scenario: Scenario) -> Action:
    """Raises ValueError with what the action is, and what it should be."""
    action, counts = as_array(given), action_counts(scenario)
    if action.shape == (3,) and action.dtype.kind in "iu":
        sleep, muted, price = parts = action.tolist()
        if all(0 <= part < count for part, count in zip(parts, counts, strict=True)):
            return sleep, muted, price
    wanted = "the sleep (0 to {}), the muted antennas (0 to {}) and the price (0 to {})"
    raise ValueError(f"{given!r:.80} in place of three whole numbers: {wanted.format(*(n - 1 for n in counts))}")


class PolicyStep:
    """Its actions come from a user's `Policy`. With none, an environment sets `action` before each period.

    The first period starts after any warm-up, in which the action is the neutral one.
    """

    def __init__(self, choice: Choice, drop: Drop, side: AgentSide) -> None:
        assert choice.control is not None
        self._side, self._scenario, self._period = side, drop.scenario, choice.control.period_slots
        self._policy = None if choice.code is None else Instance(choice, drop, side.bs)
        self.action: Action = (0, 0, 0)
        self._setting = self.action[1:]
        self._gains: Floats = np.zeros(len(side.slots.waiting))
        self._queues = Slots(drop, side.bs)
        """The true ones. The scheme's are empty while it is kept asleep."""
        self._busy_slots = self._idle_from = 0

    def note(self, statistics: Statistics) -> None:
        self._gains = statistics.gains[self._side.own]

    def observation(self, turn: Turn, users: int) -> NDArray[np.float32]:
        """From the own queues, the own links and the own users' reports alone, with room for so many users.

        docs/learning.md lists the entries.
        """
        assert turn.queued_bits is not None
        self._follow(turn)
        scenario, queues = self._scenario, self._queues
        files = [bits / (8 * scenario.file_bytes) for bits in turn.queued_bits.tolist()]
        levels, padding = list[float](), [0.0] * (users - len(files))
        for by_user in (files, queues.waited_ms.tolist(), self._gains.tolist(), self._side.slots.interference.tolist()):
            levels += by_user + padding
        idle_ms = 0 if queues.busy else (queues.first - self._idle_from) * scenario.slot_ms
        decades = [min(math.log10(1 + level), _MOST_DECADES) if level else 0.0 for level in (*levels, idle_ms)]
        return np.array([*decades, turn.awake, self._busy_slots / max(queues.first, 1), *self.action], dtype=np.float32)

    def steer(self, turn: Turn) -> tuple[Turn, list[m.Message]]:
        """The turn as the scheme is to see it, and what the coordinator must be told."""
        self._follow(turn)
        scored = turn.slots.start - self._scenario.warmup_slots
        deciding = turn.slots and scored >= 0 and scored % self._period == 0
        if deciding and self._policy is not None:
            self._ask(self._policy, turn)
        told = self._take_setting() if deciding else []
        side, sleep, states, busy = self._side, self.action[0], len(self._scenario.sleep_states), self._queues.busy
        if sleep > states:
            side.sleep, turn, busy = sleep - states - 1, replace(turn, queued_bits=0 * self._gains), False
        else:
            side.sleep = sleep - 1 if sleep and not busy else None
        # Without a policy, an idle BS would have no such turn.
        return turn if busy or side.slots.busy or turn.feedback is None else replace(turn, feedback=None), told

    def _ask(self, policy: Instance, turn: Turn) -> None:
        policy.scheme.queued_bits = np.array(turn.queued_bits)
        observation = self.observation(turn, max(self._scenario.users))
        given = policy.call("act", observation, where := f" in slot {turn.slots.start}")
        if policy.scheme.sleep is not None or policy.scheme.active_antennas is not None:
            raise policy.wrong("sets `sleep` or `active_antennas`, which a policy chooses by what `act` returns")
        try:
            self.action = checked_action(given, self._scenario)
        except ValueError as error:
            raise policy.fault("act", error, where) from None

    def _take_setting(self) -> list[m.Message]:
        if self.action[1:] == self._setting:
            return []
        muted, price = self._setting = self.action[1:]
        network = self._scenario.network.muted_to(self._scenario.antennas - muted)
        self._side.use_network(network.with_power_priced(PRICE_FACTORS[price]))
        return [m.Setting(network.antennas, PRICE_FACTORS[price])] if self._side.reports_waiting_users else []

    def _follow(self, turn: Turn) -> None:
        """Keep the times of the own queues. A second call with one turn changes nothing."""
        if self._queues.busy:
            self._busy_slots, self._idle_from = (
                self._busy_slots + turn.slots.start - self._queues.first,
                turn.slots.start,
            )
        self._queues.begin(turn.slots, turn.queued_bits)
