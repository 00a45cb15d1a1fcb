"""The statistics that the BSs of a drop would report, and the EE that their unreported links cost."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...agents.radio.links import Radio
from ...common.algebra.arrays import Floats
from ...common.model.statistics import Statistics
from ...common.run.job import Job
from ...coordinator.large_system.from_gains import as_reported
from ...coordinator.large_system.optimiser import Iterate


class ReportedStatistics:
    def __init__(self, job: Job, drop: int) -> None:
        self.drop = job.drop(drop)
        self._job = job
        self._network = self.drop.scenario.network
        self.statistics: list[Statistics] = []
        self._unreported = np.zeros(self._network.total_users)
        """(user,): the sum of the gains that no BS reports."""
        for reported, unreported in self._stations():
            self.statistics.append(reported)
            self._unreported += unreported

    def unreported_loss(self, point: Iterate) -> float:
        """The share of the predicted EE that is lost to links under the threshold, which the optimiser ignores."""
        with_unreported = np.zeros(self._network.total_users)
        for used_w, (_, unreported) in zip(self._network.by_bs(point.power_w), self._stations(), strict=True):
            with_unreported += used_w * unreported
        return self._loss(point, with_unreported)

    def loses_over(self, share: float, point: Iterate) -> bool:
        """Whether that loss is over this share. An upper bound mostly settles it, with no pass over the links."""
        bound = self._network.by_bs(point.power_w).max() * self._unreported
        return self._loss(point, bound) > share and self.unreported_loss(point) > share

    def _stations(self) -> Iterator[tuple[Statistics, Floats]]:
        """Each BS's report, and the gains (user,) that it leaves out."""
        scenario = self.drop.scenario
        for bs in range(scenario.cells):
            whole = Radio(self._job, self.drop, bs).statistics()
            yield as_reported(scenario, bs, whole), whole.gains * ~scenario.reported(whole.gains, bs)

    def _loss(self, point: Iterate, interference: Floats) -> float:
        with_unreported = replace(point, disturbance=point.disturbance + interference)
        known, true = (self._network.nats(each.sinr) @ self._network.weights for each in (point, with_unreported))
        return float(1 - true / known) if known else 0.0
