"""What the coordinator's bursty sides share."""

from collections.abc import Callable, Sequence

from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..schemes.long_term import LongTerm, Problem
from ..schemes.muting import AntennaChoice
from ..schemes.side import CoordinatorSide, Outcome, Work
from .activity import Activity


class BurstySide(CoordinatorSide):
    """`long_term` answers the statistics. This side learns its problem from that, and follows who waits."""

    def __init__(self, scenario: Scenario, long_term: LongTerm) -> None:
        super().__init__(scenario)
        self.activity, self._long_term = Activity(scenario), long_term
        self.problem: Problem | None = None
        solve: Callable[[Problem], Outcome] = long_term.solve

        def noted(problem: Problem) -> Outcome:
            self.note(problem)
            return solve(problem)

        long_term.solve = AntennaChoice(scenario, noted) if scenario.antenna_muting else noted

    def note(self, problem: Problem) -> None:
        """The statistics are new. The problem's network has the active antennas."""
        self.problem = problem

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Waiting):
            self.activity.receive(bs, message)
        else:
            self._long_term.receive(bs, message)

    def forget(self, bs: int) -> None:
        self._long_term.forget(bs)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return self._long_term.ready(stations)

    def due(self, stations: Sequence[int]) -> Work | None:
        self._long_term.epoch = self.epoch
        work, self.epoch = self._long_term.due(stations), self._long_term.epoch
        return work
