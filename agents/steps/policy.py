"""A policy's control of a base station with traffic: a step before a built-in scheme.

The scheme sees a BS with fewer antennas, with an amplifier whose watts cost more or less than they do, and with empty
queues while it is kept asleep. Each change goes to any coordinator over the backhaul.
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
    action = as_array(given)
    sleeps, antennas, prices = action_counts(scenario)
    if action.shape == (3,) and action.dtype.kind in "iu":
        sleep, muted, price = action.tolist()
        if 0 <= sleep < sleeps and 0 <= muted < antennas and 0 <= price < prices:
            return sleep, muted, price
    raise ValueError(
        f"{given!r:.80} in place of three whole numbers: the sleep (0 to {sleeps - 1}), "
        f"the muted antennas (0 to {antennas - 1}) and the price (0 to {prices - 1})"
    )


class PolicyStep:
    """Its actions come from a user's `Policy`. With none, an environment sets `action` before each period.

    The first period starts after any warm-up, in which the action is the neutral one.
    """

    def __init__(self, choice: Choice, drop: Drop, side: AgentSide) -> None:
        assert choice.control is not None
        self._side = side
        self._scenario = drop.scenario
        self._period = choice.control.period_slots
        self._policy = None if choice.code is None else Instance(choice, drop, side.bs)
        self.action: Action = (0, 0, 0)
        self._setting = self.action[1:]
        """The muted antennas and the price that the scheme has now."""
        self._gains: Floats = np.zeros(len(side.slots.waiting))
        self._queues = Slots(drop, side.bs)
        """The true ones. The scheme's are empty while it is kept asleep."""
        self._busy_slots = 0
        self._idle_from = 0

    def note(self, statistics: Statistics) -> None:
        self._gains = statistics.gains[self._side.own]

    def observation(self, turn: Turn, users: int) -> NDArray[np.float32]:
        """From the own queues, the own links and the own users' reports alone, with room for so many users.

        docs/learning.md lists the entries.
        """
        assert turn.queued_bits is not None
        self._follow(turn)
        scenario, queues = self._scenario, self._queues
        queued_files = turn.queued_bits / (8 * scenario.file_bytes)
        padding = [0.0] * (users - len(queued_files))
        levels: list[float] = []
        for by_user in (queued_files, queues.waited_ms, self._gains, self._side.slots.interference):
            levels += by_user.tolist() + padding
        idle_ms = 0 if queues.busy else (queues.first - self._idle_from) * scenario.slot_ms
        decades = [min(math.log10(1 + level), _MOST_DECADES) for level in (*levels, idle_ms)]
        busy_share = self._busy_slots / max(queues.first, 1)
        return np.array([*decades, turn.awake, busy_share, *self.action], dtype=np.float32)

    def steer(self, turn: Turn) -> tuple[Turn, list[m.Message]]:
        """The turn as the scheme is to see it, and any message for the coordinator."""
        self._follow(turn)
        messages: list[m.Message] = []
        if self._starts_a_period(turn):
            if self._policy is not None:
                self._ask(self._policy, turn)
            messages = self._take_setting()

        kept_asleep = self._take_sleep()
        if kept_asleep:
            turn = replace(turn, queued_bits=np.zeros(len(self._gains)))
        stays_idle = (kept_asleep or not self._queues.busy) and not self._side.slots.busy
        if stays_idle and turn.feedback is not None:
            turn = replace(turn, feedback=None)  # Without a policy, an idle BS would have no such turn.
        return turn, messages

    def _starts_a_period(self, turn: Turn) -> bool:
        since_warmup = turn.slots.start - self._scenario.warmup_slots
        return len(turn.slots) > 0 and since_warmup >= 0 and since_warmup % self._period == 0

    def _take_sleep(self) -> bool:
        """Returns whether the BS is kept asleep in spite of any files.

        A sleep of 0 leaves it to the timers. Next are the states until a file comes, and last those in spite of files.
        """
        sleep = self.action[0]
        states = len(self._scenario.sleep_states)
        if sleep > states:
            self._side.sleep = sleep - states - 1
            return True
        self._side.sleep = sleep - 1 if sleep > 0 and not self._queues.busy else None
        return False

    def _ask(self, policy: Instance, turn: Turn) -> None:
        policy.scheme.queued_bits = np.array(turn.queued_bits)
        observation = self.observation(turn, max(self._scenario.users))
        where = f" in slot {turn.slots.start}"
        given = policy.call("act", observation, where)
        if policy.scheme.sleep is not None or policy.scheme.active_antennas is not None:
            raise policy.wrong("sets `sleep` or `active_antennas`, which a policy chooses by what `act` returns")
        try:
            self.action = checked_action(given, self._scenario)
        except ValueError as error:
            raise policy.fault("act", error, where) from None

    def _take_setting(self) -> list[m.Message]:
        _, muted, price = self.action
        if (muted, price) == self._setting:
            return []
        self._setting = muted, price
        network = self._scenario.network.muted_to(self._scenario.antennas - muted)
        self._side.use_network(network.with_power_priced(PRICE_FACTORS[price]))
        if not self._side.reports_waiting_users:
            return []
        return [m.Setting(network.antennas, PRICE_FACTORS[price])]

    def _follow(self, turn: Turn) -> None:
        """Keep the times of the own queues. A second call with one turn changes nothing."""
        if self._queues.busy:
            self._busy_slots += turn.slots.start - self._queues.first
            self._idle_from = turn.slots.start
        self._queues.begin(turn.slots, turn.queued_bits)
