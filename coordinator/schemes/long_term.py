"""What the schemes that work from statistics share: a plan for when everyone waits, and news for when only some do.

The news come from the paper's optimiser on the waiting users. They go only to busy BSs, and only if they matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ...common.algebra.antenna_search import muted
from ...common.algebra.arrays import Floats, Ints
from ...common.large_system.links import summed_at
from ...common.model.bursts import REFRESH_MS, alike
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ..large_system.waiting import WaitingPlan, WaitingPlanner
from .built_in import BuiltIn, Problem
from .side import Outcome, Work

_LEAST_COST = 0.01
"""A BS is told of a foreign user only if ignoring that user could cost this share of the user's weight, in nat."""


@dataclass(eq=False)
class Solved:
    """The optimum for the waiting users, as it bears on one BS. Users have their numbers in the whole network."""

    plan: WaitingPlan
    beta: dict[int, float]
    """Of every waiting user."""
    drawn_w: Floats
    """(bs,): what the objective charges each BS of the plan."""
    epoch: int
    place: int
    """The BS's, among those of the plan."""
    own: dict[int, float]
    """Its waiting users, each with the power that it is allowed."""
    harmed: list[int]
    """The foreign users whom its leakage could harm."""


def moved(new: float, old: float, factor: float) -> bool:
    return new > factor * old or old > factor * new


class LongTerm(BuiltIn):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._planner: WaitingPlanner | None = None
        self._as_set = self.network
        """The whole network, with the antennas and the prices of power that the planner has."""
        self._settings: dict[int, m.Setting] = {}
        """What policies have chosen for their BSs."""
        self._stale: set[int] = set()
        """The BSs that have let their news lapse since the last solve, by falling idle or by leaving."""
        self._told_last: dict[int, Literal["news", "plan"]] = {}
        self._older: set[int] = set()
        """The agents of release 1.2.0, which need news even while everyone waits."""
        self._has_plan = self._plan_holds = False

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

    def joined(self, bs: int, hello: m.Hello) -> None:
        (self._older.discard if hello.as_planned else self._older.add)(bs)

    def _answer_reports(self, problem: Problem) -> Outcome:
        """With traffic the plan is seldom needed, so it is made only then."""
        self._planner, self._has_plan = None, not self.drop.simulates_traffic
        return self._plan(problem) if self._has_plan else super()._answer_reports(problem)

    def needs_update(self, since_ms: float) -> bool:
        activity = self.activity
        if self.problem is None or not activity.has_queues.any():
            return False
        return activity.changed or (since_ms >= REFRESH_MS and not self._plan_holds and bool(activity.queued.any()))

    def on_events(self, now_ms: float) -> Work | None:
        assert self.problem is not None
        activity, problem, self.epoch = self.activity, self.problem, self.epoch + 1
        for bs in self._stale:
            self._told_last.pop(bs, None)
        self._stale, activity.changed = set(), False
        urgencies, waiting = activity.urgencies(now_ms), activity.waiting[problem.users]
        told = set(problem.stations[activity.has_queues[problem.stations]].tolist())
        self._plan_holds = bool(waiting.all()) and alike(urgencies[activity.queued]) and self._plan_fits(told)
        if self._plan_holds:
            return partial(self._as_planned, problem, told, self.epoch)
        return partial(self._for_waiting, problem, np.flatnonzero(waiting), urgencies, told, self.epoch)

    def _plan_fits(self, told: set[int]) -> bool:
        neutral = all(
            (each.active, each.price_factor) == (self.network.antennas, 1) for each in self._settings.values()
        )
        return neutral and self.scenario.plan_fits_queues and not told & self._older

    def _as_planned(self, problem: Problem, told: set[int], epoch: int) -> Outcome:
        plan = Outcome() if self._has_plan else self._plan(problem)
        outcome = Outcome(plan.messages, update_epoch=epoch, capped=plan.capped)
        outcome.messages += [(bs, m.AsPlanned(epoch)) for bs in sorted(told) if self._told_last.get(bs) != "plan"]
        self._has_plan = True
        self._told_last |= dict.fromkeys(told, "plan")
        return outcome

    def _for_waiting(self, problem: Problem, places: Ints, urgencies: Floats, told: set[int], epoch: int) -> Outcome:
        """`places` are those of the waiting users in the problem."""
        planner = self._planner or self._new_planner(problem)
        users, serving = problem.users[places], problem.network.serving[places]
        whole, stations = self._as_set, problem.stations
        weights, fixed_w = (whole.weights * urgencies)[users], self.scenario.objective.fixed_w(whole, users)[stations]
        plan = planner.solve(places, weights, float(fixed_w.sum()))
        outcome = Outcome(update_epoch=epoch, capped=int(plan.capped))
        radiated_w = summed_at(serving, plan.power_w, len(stations))
        drawn_w = fixed_w + whole.inefficiency[stations] * radiated_w
        harms = plan.beta * self._gains.take(places, axis=1) * radiated_w[:, None] > _LEAST_COST * weights
        beta, by_bs = dict(zip(users.tolist(), plan.beta.tolist(), strict=True)), dict[int, dict[int, float]]()
        for place, user, allowed_w in zip(serving.tolist(), beta, plan.allowed_w.tolist(), strict=True):
            by_bs.setdefault(place, {})[user] = allowed_w
        for place, own in by_bs.items():
            if (bs := problem.recipients[place].bs) in told:
                harmed = [user for user in users[harms[place]].tolist() if user not in own]
                solved = Solved(plan, beta, drawn_w, epoch, place, own, harmed)
                if (news := self._news(bs, solved, anew=self._told_last.get(bs) != "news")) is not None:
                    outcome.messages.append((bs, news))
                self._told_last[bs] = "news"
        return outcome

    def _new_planner(self, problem: Problem) -> WaitingPlanner:
        network, statistics, self._as_set = problem.network, problem.statistics, self.in_use
        if self._settings:
            told = [self._settings.get(bs, m.Setting(network.antennas, 1.0)) for bs in range(network.cells)]
            network, statistics = muted(self.network, statistics, np.array([each.active for each in told]))
            network = self._as_set = network.with_power_priced(np.array([each.price_factor for each in told]))
        if self.scenario.statistics == "auto":  # in a service, whose BSs would wait long for a solve on covariances
            statistics = [each.without_directions() for each in statistics]
        self._gains = np.array([each.to_all(network.total_users).gains for each in statistics])
        self._planner = WaitingPlanner(network, statistics, self.scenario.max_passes)
        return self._planner
