"""`conventional`, `searched` and `wmmse`: every slot's CSI in, and its beams out."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.arrays import Complexes
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..full_csi import wmmse
from ..full_csi.ascent import Solution
from ..full_csi.search import search
from .batches import Batches
from .side import CoordinatorSide, Outcome, Work


class Conventional(CoordinatorSide):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: Batches[m.Csi] = Batches(scenario)

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Csi):
            return super().receive(bs, message)
        m.expect_shape("csi", message.csi, self.network.total_users, self.network.antennas)
        self._slots.add(bs, message)

    def forget(self, bs: int) -> None:
        self._slots.forget(bs)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations) if any(self.network.users[bs] for bs in stations) else []
        return partial(self._work, batch, list(stations)) if batch else None

    def _solve(self, network: Network, csi: Complexes) -> Solution:
        paper = self.scenario.conventional_variant == "paper"
        solve = wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency
        return solve(network, csi, self.scenario.max_passes)

    def _work(self, batch: list[list[m.Csi]], stations: list[int]) -> Outcome:
        network, users = self.network.only(stations)
        csi = np.array([[each.csi for each in row] for row in batch])[:, :, users]
        solution = self._solve(network, csi)
        complete = len(stations) == self.network.cells
        messages: list[tuple[int, m.Message]] = [
            (bs, m.Beams(row[0].slot, complete, beams[own]))
            for bs, own in zip(stations, network.own, strict=True)
            for row, beams in zip(batch, solution.beams, strict=True)
        ]
        return Outcome(messages, capped=int(solution.capped.sum()))


class Searched(Conventional):
    def _solve(self, network: Network, csi: Complexes) -> Solution:
        return search(network, csi, self.scenario.max_passes, self.scenario.search_effort)


class SumRate(Conventional):
    def _solve(self, network: Network, csi: Complexes) -> Solution:
        return wmmse.maximise_sum_rate(network, csi, self.scenario.max_passes)
