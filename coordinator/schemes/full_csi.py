"""`conventional`, `searched` and `wmmse`: every slot's CSI in, and its beams out."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.algebra.covariances import ZERO, Covariances
from ...common.arrays import Complexes, Floats, widened
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..full_csi import wmmse
from ..full_csi.ascent import Solution
from ..full_csi.search import search
from .batches import Batches
from .long_term import LongTerm, Problem
from .reports import read_errors
from .side import CoordinatorSide, Outcome, Work


class Conventional(LongTerm):
    """With muting it also answers statistics with a number of antennas. Each BS's CSI shows how many it uses."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: Batches[m.Csi] = Batches(scenario)
        self._errors: dict[int, Covariances] = {}

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Csi):
            m.expect_shape("csi", message.csi, self.network.total_users, self._width(message.csi))
            self._slots.add(bs, message)
        elif isinstance(message, m.Errors):
            self._errors[bs] = read_errors(message.errors, self.network.total_users, self._width(message.errors))
        elif self.scenario.antenna_muting:
            super().receive(bs, message)
        else:
            CoordinatorSide.receive(self, bs, message)

    def _width(self, array: Floats | Complexes | None) -> int:
        """How many antennas an array from a BS is to have."""
        antennas = self.network.antennas
        return (
            min(max(array.shape[-1], 1), antennas) if self.scenario.antenna_muting and array is not None else antennas
        )

    def forget(self, bs: int) -> None:
        super().forget(bs)
        self._slots.forget(bs)
        self._errors.pop(bs, None)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return list(stations)

    def due(self, stations: Sequence[int]) -> Work | None:
        if (choice := super().due(stations)) is not None:
            return choice
        batch = self._slots.take(stations) if any(self.network.users[bs] for bs in stations) else []
        # Slots from before a change of antennas are late anyway.
        batch = [row for row in batch if [each.csi.shape for each in row] == [each.csi.shape for each in batch[-1]]]
        errors = [self._errors.get(bs, ZERO) for bs in stations]
        return partial(self._make_beams, batch, list(stations), errors) if batch else None

    def _solve(self, problem: Problem) -> Outcome:
        answers = [
            (to.bs, m.Antennas(to.report, problem.epoch, problem.complete, to.active)) for to in problem.recipients
        ]
        return Outcome(list(answers), problem.epoch)

    def _best_beams(self, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
        paper = self.scenario.conventional_variant == "paper"
        solve = wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency
        return solve(network, csi, self.scenario.max_passes, errors, self.scenario.tolerance)

    def _make_beams(self, batch: list[list[m.Csi]], stations: list[int], errors: list[Covariances]) -> Outcome:
        network, users = self.network.only(stations)
        active = [each.csi.shape[1] for each in batch[0]]
        network = network.muted_to(np.array(active))
        csi = np.array([[widened(each.csi, network.antennas) for each in row] for row in batch])[:, :, users]
        errors = [each[users].on_first(n, network.antennas) for each, n in zip(errors, active, strict=True)]
        solution, complete = self._best_beams(network, csi, errors), len(stations) == self.network.cells
        messages: list[tuple[int, m.Message]] = [
            (bs, m.Beams(row[0].slot, complete, beams[own, :antennas]))
            for bs, own, antennas in zip(stations, network.own, active, strict=True)
            for row, beams in zip(batch, solution.beams, strict=True)
        ]
        return Outcome(messages, capped=int(solution.capped.sum()))


class Searched(Conventional):
    def _best_beams(self, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
        return search(
            network, csi, self.scenario.max_passes, self.scenario.search_effort, errors, self.scenario.tolerance
        )


class SumRate(Conventional):
    def _best_beams(self, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
        return wmmse.maximise_sum_rate(network, csi, self.scenario.max_passes, errors, self.scenario.tolerance)
