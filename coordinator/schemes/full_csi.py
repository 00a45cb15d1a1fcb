"""`conventional`, `searched` and `wmmse`: every slot's CSI in, and its beams out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.algebra.covariances import ZERO, Covariances
from ...common.arrays import Complexes, Floats
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from ..full_csi import wmmse
from ..full_csi.batch import Solution
from ..full_csi.search import search
from .batches import Batches
from .reports import read_errors
from .side import CoordinatorSide, Outcome, Work

Solver = Callable[[Scenario, Network, Complexes, list[Covariances]], Solution]
"""The beams for CSI (slot, bs, user, antenna), which has these errors at each BS."""


def conventional(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    paper = scenario.conventional_variant == "paper"
    solve = wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency
    return solve(network, csi, scenario.max_passes, errors, scenario.tolerance)


def searched(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    return search(network, csi, scenario.max_passes, scenario.search_effort, errors, scenario.tolerance)


def sum_rate(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    return wmmse.maximise_sum_rate(network, csi, scenario.max_passes, errors, scenario.tolerance)


@dataclass(frozen=True, eq=False)
class SlotProblem:
    """A block of slots in the network of the BSs that are present. The lists run over those."""

    network: Network
    csi: list[Complexes]
    """(slot, user, antenna)"""
    errors: list[Covariances]


def best_beams(scenario: Scenario, solver: Solver, problem: SlotProblem) -> tuple[list[Complexes], int]:
    """Each BS's beams (slot, own user, antenna), and how many solves stopped at their cap."""
    solution = solver(scenario, problem.network, np.stack(problem.csi, axis=1), problem.errors)
    return [solution.beams[:, own] for own in problem.network.own], int(solution.capped.sum())


class FullCsi(CoordinatorSide):
    def __init__(self, scenario: Scenario, solver: Solver) -> None:
        super().__init__(scenario)
        self._solver = solver
        self._slots: Batches[m.Csi] = Batches(scenario)
        self._errors: dict[int, Covariances] = {}

    def receive(self, bs: int, message: m.Message) -> None:
        if (series := as_series(message, m.Csi)) is not None:
            m.expect_shape("csi", series["csi"][0], self.network.total_users, self._antennas_of(series["csi"]))
            self._slots.add(bs, series)
        elif isinstance(message, m.Errors):
            self._errors[bs] = read_errors(message.errors, self.network.total_users, self._antennas_of(message.errors))
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._slots.forget(bs)
        self._errors.pop(bs, None)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations) if any(self.network.users[bs] for bs in stations) else []
        errors = [self._errors.get(bs, ZERO) for bs in stations]
        return partial(self._answer, batch, list(stations), errors) if batch else None

    def _answer(self, batch: list[Series[m.Csi]], stations: list[int], errors: list[Covariances]) -> Outcome:
        network, users = self.network.only(stations)
        csi = [each["csi"][:, users] for each in batch]
        beams, capped = self._best_beams(SlotProblem(network, csi, [each[users] for each in errors]))
        rows, complete = batch[0].rows, len(stations) == self.network.cells
        messages: list[tuple[int, m.Message]] = [
            (bs, Series(m.Beams, rows, complete=complete, beams=own)) for bs, own in zip(stations, beams, strict=True)
        ]
        return Outcome(messages, capped=capped)

    def _best_beams(self, problem: SlotProblem) -> tuple[list[Complexes], int]:
        return best_beams(self.scenario, self._solver, problem)

    def _antennas_of(self, array: Floats | Complexes | None) -> int:
        """How many antennas an array from a BS is to have."""
        return self.network.antennas
