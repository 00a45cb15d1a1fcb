"""Antenna muting at the coordinator: a step before any scheme, which then solves for BSs with fewer antennas."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Complexes, Floats, Ints, widened
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..large_system.muting import choose_antennas, muted
from .full_csi import FullCsi, SlotProblem, Solver, best_beams
from .long_term import LongTerm, Problem
from .side import Outcome, Work


class AntennaChoice:
    """Chooses each BS's antennas from the statistics, lets the scheme solve on those, and adds them to its answers."""

    def __init__(self, scenario: Scenario, solve: Callable[[Problem], Outcome], fixed: ArrayLike | None = None) -> None:
        self._scenario, self._solve, self._fixed = scenario, solve, fixed
        self._in_use: dict[int, int] = {}

    def __call__(self, problem: Problem) -> Outcome:
        stations = [recipient.bs for recipient in problem.recipients]
        active = self._choose(problem, stations) if self._fixed is None else np.array(self._fixed)
        self._in_use = dict(zip(stations, active.tolist(), strict=True))
        network, statistics = muted(problem.network, problem.statistics, active)
        outcome = self._solve(replace(problem, network=network, statistics=statistics))
        outcome.messages = [(bs, _with_antennas(answer, self._in_use[bs])) for bs, answer in outcome.messages]
        return outcome

    def _choose(self, problem: Problem, stations: list[int]) -> Ints:
        earlier = np.array([self._in_use[bs] for bs in stations]) if set(stations) <= set(self._in_use) else None
        return choose_antennas(self._scenario.planning_network(problem.network), problem.statistics, earlier)


def _with_antennas(answer: m.Message, active: int) -> m.Message:
    assert isinstance(answer, m.LongTermAnswer)
    return replace(answer, active=active)


class MutedFullCsi(FullCsi):
    """It also answers statistics with a number of antennas. Each BS's CSI then shows how many it uses."""

    def __init__(self, scenario: Scenario, solver: Solver) -> None:
        super().__init__(scenario, solver)
        self._statistics = LongTerm(scenario)
        self._statistics.solve = AntennaChoice(scenario, self._statistics.solve)

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Statistics):
            self._statistics.receive(bs, message)
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        super().forget(bs)
        self._statistics.forget(bs)

    def due(self, stations: Sequence[int]) -> Work | None:
        self._statistics.epoch = max(self._statistics.epoch, self.epoch)
        return self._statistics.due(stations) or super().due(stations)

    def _antennas_of(self, array: Floats | Complexes | None) -> int:
        return self.network.antennas if array is None else min(max(array.shape[-1], 1), self.network.antennas)

    def _best_beams(self, problem: SlotProblem) -> tuple[list[Complexes], int]:
        return best_beams_of_muted(self.scenario, self._solver, problem)


def best_beams_of_muted(scenario: Scenario, solver: Solver, problem: SlotProblem) -> tuple[list[Complexes], int]:
    active = [each.shape[-1] for each in problem.csi]
    network = problem.network.muted_to(np.array(active))
    csi = [widened(each, network.antennas) for each in problem.csi]
    errors = [each.on_first(n, network.antennas) for each, n in zip(problem.errors, active, strict=True)]
    beams, capped = best_beams(scenario, solver, SlotProblem(network, csi, errors))
    return [each[..., :n] for each, n in zip(beams, active, strict=True)], capped
