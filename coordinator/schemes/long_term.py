"""What `statistical` and `refined` share at the coordinator: when to solve, and which BSs to send the answer to.

While every user has data, the *full-buffer parameters* hold. When only some have, the coordinator solves the paper's
problem again for those, and sends an *update* to each busy BS for which it matters.
`common/schemes/exchange.py` has the states of that exchange, and their table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.algebra.antenna_search import muted
from ...common.algebra.arrays import Floats, Ints
from ...common.large_system.links import summed_at
from ...common.model.bursts import REFRESH_MS, alike
from ...common.run.drop import Drop
from ...common.schemes.exchange import Event, Holding, after
from ...common.wire import messages as m
from ..large_system.waiting import WaitingOptimiser, WaitingOptimum
from .built_in import BuiltIn, Problem
from .side import Outcome, Work

_LEAST_COST = 0.01
"""A BS hears of a foreign user only if ignoring that user could cost this share of the user's weight, in nat."""


@dataclass(eq=False)
class Solution:
    """The optimum for the waiting users. Users have their numbers in the whole network."""

    epoch: int
    optimum: WaitingOptimum
    beta: dict[int, float]
    """Of every waiting user."""
    drawn_w: Floats
    """(bs of the problem,): what the objective charges each."""


@dataclass(eq=False)
class BusyCell:
    """One BS's part in a `Solution`."""

    bs: int
    place: int
    """Its index among the problem's BSs."""
    power_w: dict[int, float]
    """Its waiting users, each with the power that it is allowed."""
    harmed: list[int]
    """The foreign users whom its leakage could harm."""


def moved(new: float, old: float, factor: float) -> bool:
    return new > factor * old or old > factor * new


class LongTerm(BuiltIn):
    """A scheme says what its full-buffer parameters are, and what its update is."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._holding = [Holding.STALE] * self.network.cells
        """What each BS holds, going by what it has been sent."""
        self._were_idle: set[int] = set()
        """Since the last solve. `receive` may run during a solve, so it does not step `_holding` itself."""
        self._all_waiting = False
        """At the last change of who waits, the full-buffer parameters held."""
        self._has_full_buffer_parameters = False
        self._need_updates_always: set[int] = set()
        """The agents of release 1.2.0, which do not know `AsPlanned`."""
        self._settings: dict[int, m.Setting] = {}
        """What policies have chosen for their BSs."""
        self._optimiser: WaitingOptimiser | None = None
        self._as_set = self.network
        """The whole network, with the antennas and the prices of power that `_optimiser` has."""
        self._gains: Floats = np.zeros((0, 0))
        """(bs of the problem, user of the problem), on those antennas."""

    def full_buffer_parameters(self, problem: Problem) -> Outcome:
        """The answer to each BS's report."""
        raise NotImplementedError

    def update(self, cell: BusyCell, solution: Solution, *, anew: bool) -> m.Message | None:
        """None if the BS's last update is still good enough. With `anew`, it holds none."""
        raise NotImplementedError

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Setting) and not self.drop.live:
            self._settings[bs] = message
            self._optimiser = None
            return
        if isinstance(message, m.Waiting):
            # A BS that has had full buffers, or has been away, holds no update either.
            stays_busy = self.activity.has_queues[bs] and message.users.any()
            if not stays_busy:
                self._were_idle.add(bs)
        super().receive(bs, message)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._reports]

    def joined(self, bs: int, hello: m.Hello) -> None:
        if hello.as_planned:
            self._need_updates_always.discard(bs)
        else:
            self._need_updates_always.add(bs)

    def _answer_reports(self, problem: Problem) -> Outcome:
        """With traffic it is rare for every user to have data, so the full-buffer parameters wait until then."""
        self._optimiser = None
        self._has_full_buffer_parameters = not self.drop.simulates_traffic
        if self.drop.simulates_traffic:
            return super()._answer_reports(problem)
        return self.full_buffer_parameters(problem)

    def needs_update(self, since_ms: float) -> bool:
        """When who waits has changed, and also now and then, since the weights rise as users wait."""
        activity = self.activity
        if self.problem is None or not activity.has_queues.any():
            return False
        if activity.changed:
            return True
        return since_ms >= REFRESH_MS and not self._all_waiting and bool(activity.queued.any())

    def on_events(self, now_ms: float) -> Work | None:
        assert self.problem is not None
        problem, activity = self.problem, self.activity
        self.epoch += 1
        activity.changed = False
        for bs in self._were_idle:
            self._step(bs, Event.IDLE)
        self._were_idle.clear()

        urgencies = activity.urgencies(now_ms)
        waiting = activity.waiting[problem.users]
        with_queues = [to.bs for to in problem.recipients if activity.has_queues[to.bs]]
        self._all_waiting = (
            bool(waiting.all()) and alike(urgencies[activity.queued]) and self._full_buffer_parameters_fit(with_queues)
        )
        if self._all_waiting:
            return partial(self._return_to_full_buffer, problem, with_queues, self.epoch)
        return partial(self._send_updates, problem, np.flatnonzero(waiting), urgencies, with_queues, self.epoch)

    def _full_buffer_parameters_fit(self, with_queues: list[int]) -> bool:
        """They know nothing of what a policy has changed."""
        for setting in self._settings.values():
            if setting.active != self.network.antennas or setting.price_factor != 1:
                return False
        return self.scenario.full_buffer_fits_queues and self._need_updates_always.isdisjoint(with_queues)

    def _return_to_full_buffer(self, problem: Problem, with_queues: list[int], epoch: int) -> Outcome:
        outcome = Outcome(update_epoch=epoch)
        if not self._has_full_buffer_parameters:
            answers = self.full_buffer_parameters(problem)
            outcome.messages = answers.messages
            outcome.out_of_passes = answers.out_of_passes
            self._has_full_buffer_parameters = True
        for bs in sorted(with_queues):
            if self._holding[bs] is not Holding.FULL_BUFFER:
                outcome.messages.append((bs, m.AsPlanned(epoch)))
                self._step(bs, Event.ALL_WAITING)
        return outcome

    def _send_updates(
        self, problem: Problem, places: Ints, urgencies: Floats, with_queues: list[int], epoch: int
    ) -> Outcome:
        """`places` are the indices of the waiting users in the problem."""
        solution, busy_cells = self._solve(problem, places, urgencies, epoch)
        outcome = Outcome(update_epoch=epoch, out_of_passes=int(solution.optimum.out_of_passes))
        for cell in busy_cells:
            if cell.bs not in with_queues:
                continue
            update = self.update(cell, solution, anew=self._holding[cell.bs] is not Holding.UPDATE)
            if update is not None:
                outcome.messages.append((cell.bs, update))
                self._step(cell.bs, Event.UPDATE)
        return outcome

    def _solve(self, problem: Problem, places: Ints, urgencies: Floats, epoch: int) -> tuple[Solution, list[BusyCell]]:
        optimiser = self._optimiser or self._new_optimiser(problem)
        network, stations = self._as_set, problem.stations
        users = problem.users[places]
        weights = (network.weights * urgencies)[users]
        fixed_w = self.scenario.objective.fixed_w(network, users)[stations]
        optimum = optimiser.solve(places, weights, float(fixed_w.sum()))

        serving = problem.network.serving[places]
        radiated_w = summed_at(serving, optimum.power_w, len(stations))
        drawn_w = fixed_w + network.inefficiency[stations] * radiated_w
        beta = dict(zip(users.tolist(), optimum.beta.tolist(), strict=True))

        power_w: dict[int, dict[int, float]] = {}
        for place, user, allowed_w in zip(serving.tolist(), users.tolist(), optimum.allowed_w.tolist(), strict=True):
            power_w.setdefault(place, {})[user] = allowed_w
        # (bs, waiting user): the cost if the BS took no care of the user.
        worst_cost = optimum.beta * self._gains.take(places, axis=1) * radiated_w[:, None]
        could_harm = worst_cost > _LEAST_COST * weights
        busy_cells = []
        for place, own in power_w.items():
            harmed = [user for user in users[could_harm[place]].tolist() if user not in own]
            busy_cells.append(BusyCell(problem.recipients[place].bs, place, own, harmed))
        return Solution(epoch, optimum, beta, drawn_w), busy_cells

    def _new_optimiser(self, problem: Problem) -> WaitingOptimiser:
        network, statistics = problem.network, problem.statistics
        self._as_set = self.in_use
        if self._settings:
            unchanged = m.Setting(network.antennas, 1.0)
            settings = [self._settings.get(bs, unchanged) for bs in range(network.cells)]
            network, statistics = muted(self.network, statistics, np.array([each.active for each in settings]))
            network = network.with_power_priced(np.array([each.price_factor for each in settings]))
            self._as_set = network
        if self.scenario.statistics == "auto":  # in a service, whose BSs would wait long for a solve on covariances
            statistics = [each.without_directions() for each in statistics]
        self._gains = np.array([each.to_all(network.total_users).gains for each in statistics])
        self._optimiser = WaitingOptimiser(network, statistics, self.scenario.max_passes)
        return self._optimiser

    def _step(self, bs: int, event: Event) -> None:
        self._holding[bs] = after(self._holding[bs], event)
