"""What the schemes that work from statistics share: a plan for when everyone waits, and news for when only some do.

The news come from the paper's optimiser on the waiting users. They go only to busy BSs, and only if they matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.drop import Drop
from ...common.model.bursts import REFRESH_MS
from ...common.wire import messages as m
from ..large_system.links import summed_at
from ..large_system.muting import muted
from ..large_system.waiting import WaitingPlan, WaitingPlanner
from .built_in import BuiltIn, Problem
from .side import Outcome, Work

_LEAST_COST = 0.01
"""A BS is told of a foreign user only if ignoring that user could cost this share of the user's weight, in nat."""


@dataclass(frozen=True, eq=False)
class Solved:
    """The optimum for the waiting users, as it bears on one BS. The arrays run over those users."""

    plan: WaitingPlan
    users: Ints
    """Their numbers in the whole network."""
    drawn_w: Floats
    """(bs,): what the objective charges each BS of the plan."""
    epoch: int
    place: int
    """The BS's, among those of the plan."""
    own: Bools
    matters: Bools
    """Those whom its leakage could harm."""


def moved(new: Floats, old: Floats, factor: float) -> Bools:
    return (new > factor * old) | (old > factor * new)


class LongTerm(BuiltIn):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._planner: WaitingPlanner | None = None
        self._as_set_network = self.network
        """The whole network, with the antennas and the prices of power that the planner has."""
        self._settings: dict[int, m.Setting] = {}
        """What policies have chosen for their BSs."""
        self._stale: set[int] = set()
        """The BSs that have let their news lapse since the last solve, by falling idle or by leaving."""
        self._informed: set[int] = set()
        """The BSs that hold all the news that they were sent."""

    def _plan(self, problem: Problem) -> Outcome:
        """The answer to each BS's report."""
        raise NotImplementedError

    def _news(self, bs: int, solved: Solved, *, anew: bool) -> m.Message | None:
        """What to tell this BS, if anything. With `anew`, it holds no earlier news."""
        raise NotImplementedError

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Setting) and not self.drop.live:
            self._settings[bs], self._planner = message, None
            return
        if isinstance(message, m.Waiting) and not (self.activity.has_queues[bs] and message.users.any()):
            self._stale.add(bs)
        super().receive(bs, message)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._reports]

    def _answer_reports(self, problem: Problem) -> Outcome:
        self._planner = None
        return super()._answer_reports(problem) if self.drop.starts_idle else self._plan(problem)

    def has_news(self, since_ms: float) -> bool:
        activity = self.activity
        if self.problem is None or not activity.has_queues.any():
            return False
        return activity.changed or (since_ms >= REFRESH_MS and bool(activity.queued.any()))

    def on_events(self, now_ms: float) -> Work | None:
        activity, self.epoch = self.activity, self.epoch + 1
        self._informed -= self._stale
        self._stale, activity.changed = set(), False
        state = activity.waiting.copy(), activity.has_queues.copy(), activity.weights(now_ms)
        return partial(self._follow, *state, self.epoch)

    def _follow(self, waiting: Bools, has_queues: Bools, weights: Floats, epoch: int) -> Outcome:
        assert self.problem is not None
        problem, outcome = self.problem, Outcome(followed=epoch)
        if self._planner is None:
            as_set = self._as_set(problem)
            self._planner = WaitingPlanner(as_set.network, as_set.statistics, self.scenario.max_passes)
            self._as_set_network = as_set.network if problem.complete else self.in_use
            self._gains = np.array([each.to_all(len(problem.users)).gains for each in problem.statistics])
        places = np.flatnonzero(waiting[problem.users])
        users, serving = problem.users[places], problem.network.serving[places]
        whole, stations = self._as_set_network, [to.bs for to in problem.recipients]
        fixed_w = self.scenario.objective.fixed_w(whole, users)[stations]
        plan = self._planner.solve(places, weights[users], float(fixed_w.sum()))
        drawn_w = fixed_w + whole.inefficiency[stations] * summed_at(serving, plan.power_w, len(stations))
        for place in np.unique(serving).tolist():
            if has_queues[bs := problem.recipients[place].bs]:
                own = serving == place
                cost = plan.beta * self._gains[place, places] * plan.power_w[own].sum()
                solved = Solved(plan, users, drawn_w, epoch, place, own, cost > _LEAST_COST * weights[users])
                if (news := self._news(bs, solved, anew=bs not in self._informed)) is not None:
                    outcome.messages.append((bs, news))
                self._informed.add(bs)
        return outcome

    def _as_set(self, problem: Problem) -> Problem:
        """With the antennas and the prices of power that policies have set."""
        if not self._settings:
            return problem
        told = [self._settings.get(to.bs, m.Setting(self.network.antennas, 1.0)) for to in problem.recipients]
        network, statistics = muted(problem.network, problem.statistics, np.array([each.active for each in told]))
        network = network.with_power_priced(np.array([each.price_factor for each in told]))
        return replace(problem, network=network, statistics=statistics)
