"""`statistical` and `refined` with traffic: the paper's optimiser on the waiting users, and answers only on events."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.model.bursts import REFRESH_MS
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ..large_system.muting import muted
from ..large_system.waiting import WaitingPlan, WaitingPlanner
from ..schemes.long_term import LongTerm, Problem
from ..schemes.side import Outcome, Work
from .side import BurstySide

_LEAST_COST = 0.01
"""A BS is told of a foreign user only if ignoring that user could cost this share of the user's weight, in nat."""
_PRICE_STEP, _PARAMETER_STEP = 3.0, 1.5
"""A number is sent again when it has moved by this factor."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A plan for the waiting users. Its arrays run over them."""

    plan: WaitingPlan
    users: Ints
    """Their numbers in the whole network."""
    weights: Floats
    epoch: int


class FollowsWaiting(BurstySide):
    """A BS that never says who waits is taken to have full buffers, and keeps its long-term answer."""

    def __init__(self, scenario: Scenario, long_term: LongTerm) -> None:
        super().__init__(scenario, long_term)
        self._followers: set[int] = set()
        self._stale: set[int] = set()
        """The BSs that have forgotten what they were told, by falling idle or by leaving."""
        self._planner: WaitingPlanner | None = None
        self.activity.waiting[:] = True
        self._settings: dict[int, m.Setting] | None = None
        """What policies have chosen for their BSs. A service takes none."""

    def follow_all(self) -> "FollowsWaiting":
        """For a launched run, in which nobody waits until a BS says so."""
        self._followers.update(range(self.network.cells))
        self.activity.waiting[:] = False
        self._settings = {}
        return self

    def note(self, problem: Problem) -> None:
        super().note(problem)
        self._planner = None

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Setting) and self._settings is not None:
            self._settings[bs], self._planner = message, None
            return
        super().receive(bs, message)
        if isinstance(message, m.Waiting):
            if bs not in self._followers or not message.users.any():
                self._stale.add(bs)
            self._followers.add(bs)

    def forget(self, bs: int) -> None:
        super().forget(bs)
        self._followers.discard(bs)
        self.activity.set(bs, True)

    def has_news(self, since_ms: float) -> bool:
        busy = self._followers and self.problem is not None
        return bool(busy) and (self.activity.changed or (since_ms >= REFRESH_MS and bool(self.activity.waiting.any())))

    def on_events(self, now_ms: float) -> Work | None:
        weights, self.epoch = self.activity.weights(now_ms), self.epoch + 1
        if len(self._followers) < self.network.cells:  # A full buffer is no wait that grows.
            weights = np.where(np.isin(self.network.serving, list(self._followers)), weights, self.network.weights)
        stale, self._stale = self._stale, set()
        return partial(self._solve, self.activity.waiting.copy(), weights, self._followers.copy(), stale, self.epoch)

    def _solve(self, waiting: Bools, weights: Floats, followers: set[int], stale: set[int], epoch: int) -> Outcome:
        assert self.problem is not None
        problem, objective = self.problem, self.scenario.objective
        network = problem.network
        if self._planner is None:
            as_set = self._as_set(problem)
            self._planner = WaitingPlanner(as_set.network, as_set.statistics, self.scenario.max_passes)
            self._muted = self._as_muted(as_set)
            self._gains = np.array([each.to_all(network.total_users).gains for each in problem.statistics])
        places = np.flatnonzero(waiting[problem.users])
        users, busy = problem.users[places], np.unique(network.serving[places])
        stations = [problem.recipients[place].bs for place in busy.tolist()]
        fixed_w = objective.fixed_w(self._muted, users)
        solved = Solved(self._planner.solve(places, weights[users], fixed_w), users, weights[users], epoch)
        outcome = Outcome(followed=epoch)
        for bs in stale:
            self._forget_told(bs)
        for place, bs in zip(busy.tolist(), stations, strict=True):
            if bs in followers:
                own = network.serving[places] == place
                cost = solved.plan.beta * self._gains[place, places] * solved.plan.power_w[own].sum()
                if (answer := self._answer(bs, place, solved, own, cost > _LEAST_COST * solved.weights)) is not None:
                    outcome.messages.append((bs, answer))
        return outcome

    def _as_set(self, problem: Problem) -> Problem:
        """With the antennas and the prices of power that the BSs have told."""
        if not self._settings:
            return problem
        told = [self._settings.get(to.bs, m.Setting(self.network.antennas, 1.0)) for to in problem.recipients]
        network, statistics = muted(problem.network, problem.statistics, np.array([each.active for each in told]))
        network = network.with_power_priced(np.array([each.price_factor for each in told]))
        return replace(problem, network=network, statistics=statistics)

    def _as_muted(self, problem: Problem) -> Network:
        """The whole network, with the antennas that the problem's BSs use."""
        active = self.network.active.copy()
        active[[recipient.bs for recipient in problem.recipients]] = problem.network.active
        return self.network.muted_to(active)

    def _forget_told(self, bs: int) -> None:
        raise NotImplementedError

    def _answer(self, bs: int, place: int, solved: Solved, own: Bools, matters: Bools) -> m.Message | None:
        """`own` and `matters` say which waiting users are this BS's, and which its leakage could harm."""
        raise NotImplementedError


def _moved(new: Floats, old: Floats, factor: float) -> Bools:
    return (new > factor * old) | (old > factor * new)


class Statistical(FollowsWaiting):
    def __init__(self, scenario: Scenario, long_term: LongTerm) -> None:
        super().__init__(scenario, long_term)
        self._told: dict[int, tuple[Ints, Floats]] = {}

    def _forget_told(self, bs: int) -> None:
        self._told.pop(bs, None)

    def _answer(self, bs: int, place: int, solved: Solved, own: Bools, matters: Bools) -> m.Message | None:
        plan, kept = solved.plan, own | matters
        users, lam = solved.users[kept], float(plan.lam[place])
        # The beams depend on β and λ only through their ratio.
        numbers = np.concatenate([plan.beta[kept] / lam, plan.power_w[own]])
        told = self._told.get(bs)
        if told is not None and np.array_equal(users, told[0]) and not _moved(numbers, told[1], _PARAMETER_STEP).any():
            return None
        self._told[bs] = users, numbers
        return m.NewParameters(solved.epoch, user_numbers(users), plan.beta[kept], lam, plan.power_w[own])


class Refined(FollowsWaiting):
    def __init__(self, scenario: Scenario, long_term: LongTerm) -> None:
        super().__init__(scenario, long_term)
        self._told: dict[int, Floats] = {}
        """The price (user,) that each BS has for each user."""

    def _forget_told(self, bs: int) -> None:
        self._told.pop(bs, None)

    def _answer(self, bs: int, place: int, solved: Solved, own: Bools, matters: Bools) -> m.Message | None:
        anew = bs not in self._told
        told = self._told.setdefault(bs, np.zeros(self.network.total_users))
        prices = solved.plan.beta
        still = np.zeros(len(told), dtype=bool)
        still[solved.users] = True
        gone = np.flatnonzero((told > 0) & ~still)
        news = ~own & (matters | (told[solved.users] > 0)) & _moved(prices, told[solved.users], _PRICE_STEP)
        told[gone], told[solved.users[news]] = 0, prices[news]
        if not (anew or len(gone) or news.any()):
            return None
        users, beta = (user_numbers(solved.users[news]), prices[news]) if news.any() else (None, None)
        return m.NewPrices(solved.epoch, user_numbers(gone), users, beta, anew)
