"""What the schemes that work from statistics share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from .reports import Report, read_report
from .side import CoordinatorSide, Outcome, Work


@dataclass(frozen=True, eq=False)
class Recipient:
    """A BS that has reported, and is to be answered."""

    bs: int
    report: int
    links: Ints
    """For each link that it reported, the user's place in the problem, or −1 if that user's BS is absent."""

    def on_its_links(self, values: Floats) -> Floats:
        """From one value for each user of the problem to one for each reported link."""
        return np.where(self.links < 0, 0.0, values[self.links])


@dataclass(frozen=True, eq=False)
class Problem:
    """One epoch's network, which has only the BSs that are present. The lists run over those."""

    network: Network
    users: Ints
    """The numbers that its users have in the whole network."""
    statistics: list[Statistics]
    recipients: list[Recipient]
    epoch: int
    complete: bool
    warm: bool
    """The last problem had the same BSs, so its answer is a start for this one."""


class LongTerm(CoordinatorSide):
    """Gathers a report from every BS, and solves whenever one is new. This class itself only acknowledges them."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._reports: dict[int, Report] = {}
        self._solved: dict[int, Report] = {}
        self.solve: Callable[[Problem], Outcome] = self._solve
        """With muting, `AntennaChoice` wraps this, so that the antennas are chosen first."""

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Statistics):
            return super().receive(bs, message)
        self._reports[bs] = read_report(self.network, bs, message)

    def forget(self, bs: int) -> None:
        self._reports.pop(bs, None)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._reports]

    def due(self, stations: Sequence[int]) -> Work | None:
        reports = {bs: self._reports[bs] for bs in stations if bs in self._reports}
        if len(reports) < len(stations) or reports == self._solved or not any(self.network.users[bs] for bs in reports):
            return None
        warm, self._solved = reports.keys() == self._solved.keys(), reports
        self.epoch += 1
        return partial(self._work, reports, self.epoch, warm)

    def _work(self, reports: dict[int, Report], epoch: int, warm: bool) -> Outcome:
        network, users = self.network.only(list(reports))
        places = np.full(self.network.total_users, -1)
        places[users] = np.arange(len(users))
        complete = network.cells == self.network.cells
        statistics = [each.statistics if complete else each.statistics.renumbered(places) for each in reports.values()]
        recipients = [Recipient(bs, report.number, places[report.links]) for bs, report in reports.items()]
        return self.solve(Problem(network, users, statistics, recipients, epoch, complete, warm))

    def _solve(self, problem: Problem) -> Outcome:
        answers = [(to.bs, m.Antennas(to.report, problem.epoch, problem.complete, 0)) for to in problem.recipients]
        return Outcome(list(answers), problem.epoch)
