"""`conventional`, `searched` and `wmmse`: every slot's CSI in, and its beams out."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.algebra.uncertainty import Errors
from ...common.arrays import Complexes
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..full_csi import wmmse
from ..full_csi.ascent import Solution
from ..full_csi.search import search
from .batches import Batches
from .reports import read_errors
from .side import CoordinatorSide, Outcome, Work


class Conventional(CoordinatorSide):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: Batches[m.Csi] = Batches(scenario)
        self._errors: dict[int, Errors | None] = {}

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Csi):
            m.expect_shape("csi", message.csi, self.network.total_users, self.network.antennas)
            self._slots.add(bs, message)
        elif isinstance(message, m.Errors):
            self._errors[bs] = read_errors(message.errors, self.network.total_users, self.network.antennas)
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._slots.forget(bs)
        self._errors.pop(bs, None)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations) if any(self.network.users[bs] for bs in stations) else []
        errors = [self._errors.get(bs) for bs in stations]
        return partial(self._work, batch, list(stations), errors) if batch else None

    def _solve(self, network: Network, csi: Complexes, errors: list[Errors | None]) -> Solution:
        paper = self.scenario.conventional_variant == "paper"
        solve = wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency
        return solve(network, csi, self.scenario.max_passes, errors, self.scenario.tolerance)

    def _work(self, batch: list[list[m.Csi]], stations: list[int], errors: list[Errors | None]) -> Outcome:
        network, users = self.network.only(stations)
        csi = np.array([[each.csi for each in row] for row in batch])[:, :, users]
        solution = self._solve(network, csi, [None if each is None else each[users] for each in errors])
        complete = len(stations) == self.network.cells
        messages: list[tuple[int, m.Message]] = [
            (bs, m.Beams(row[0].slot, complete, beams[own]))
            for bs, own in zip(stations, network.own, strict=True)
            for row, beams in zip(batch, solution.beams, strict=True)
        ]
        return Outcome(messages, capped=int(solution.capped.sum()))


class Searched(Conventional):
    def _solve(self, network: Network, csi: Complexes, errors: list[Errors | None]) -> Solution:
        return search(
            network, csi, self.scenario.max_passes, self.scenario.search_effort, errors, self.scenario.tolerance
        )


class SumRate(Conventional):
    def _solve(self, network: Network, csi: Complexes, errors: list[Errors | None]) -> Solution:
        return wmmse.maximise_sum_rate(network, csi, self.scenario.max_passes, errors, self.scenario.tolerance)
