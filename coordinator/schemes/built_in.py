"""What the built-in schemes share: they gather statistics, choose any antennas from them, and hear who waits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.algebra.antenna_search import muted
from ...common.algebra.arrays import Floats, Ints
from ...common.large_system.muting_under_load import antennas_for_load
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ..large_system.muting import choose_antennas
from .activity import Activity
from .reports import Report, read_report
from .side import CoordinatorSide, Outcome, Work


@dataclass(frozen=True, eq=False)
class Recipient:
    """A BS that has reported, and is to be answered."""

    bs: int
    report: int
    links: Ints
    """For each link that it reported, the user's place in the problem, or −1 if that user's BS is absent."""
    active: int
    """With muting, how many antennas it is to use, and else 0."""

    def on_its_links(self, values: Floats) -> Floats:
        """From one value for each user of the problem to one for each reported link."""
        return np.where(self.links < 0, 0.0, values[self.links])


@dataclass(frozen=True, eq=False)
class Problem:
    """One epoch's network, which has only the BSs that are present, on their active antennas. Its EE is the objective
    while everyone waits. The lists run over those BSs."""

    network: Network
    stations: Ints
    users: Ints
    """The numbers that its BSs and its users have in the whole network."""
    statistics: list[Statistics]
    recipients: list[Recipient]
    epoch: int
    complete: bool
    warm: bool
    """The last problem had the same BSs, so its answer is a start for this one."""


class BuiltIn(CoordinatorSide):
    """It makes a new `Problem` whenever every BS has reported and one report is new."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self.activity = Activity(drop)
        self.problem: Problem | None = None
        self.in_use = self.network
        """The whole network, on the antennas that have been chosen."""
        self._reports: dict[int, Report] = {}
        self._solved: dict[int, Report] = {}
        self._checked: Sequence[int] | None = None
        """The BSs for which `due` has last looked at the reports, unless one has come or gone since."""

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Waiting):
            self.activity.receive(bs, message)
        elif isinstance(message, m.Statistics):
            self._reports[bs], self._checked = read_report(self.network, bs, message), None
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._reports.pop(bs, None)
        self._checked = None
        self.activity.forget(bs)

    def due(self, stations: Sequence[int]) -> Work | None:
        if stations == self._checked:
            return None
        self._checked = stations
        reports = {bs: self._reports[bs] for bs in stations if bs in self._reports}
        if len(reports) < len(stations) or reports == self._solved or not any(self.network.users[bs] for bs in reports):
            return None
        warm, self._solved = reports.keys() == self._solved.keys(), reports
        self.epoch += 1
        self.activity.changed |= self.drop.live  # so that any news follow the new statistics
        return partial(self._on_reports, reports, self.epoch, warm)

    def _on_reports(self, reports: dict[int, Report], epoch: int, warm: bool) -> Outcome:
        stations = list(reports)
        network, users = self.scenario.planning_network(self.network).only(stations)
        places = np.full(self.network.total_users, -1)
        places[users] = np.arange(len(users))
        complete = network.cells == self.network.cells
        statistics = [each.statistics if complete else each.statistics.renumbered(places) for each in reports.values()]
        active = np.zeros(self.network.cells, dtype=int)
        if self.scenario.antenna_muting:
            active[stations] = self._choose_antennas(network, statistics, stations)
            network, statistics = muted(network, statistics, active[stations])
            self.in_use = self.network.muted_to(np.where(active, active, self.network.active))
        recipients = [Recipient(bs, each.number, places[each.links], int(active[bs])) for bs, each in reports.items()]
        self.problem = Problem(network, np.array(stations), users, statistics, recipients, epoch, complete, warm)
        return self._answer_reports(self.problem)

    def _choose_antennas(self, network: Network, statistics: list[Statistics], stations: list[int]) -> Ints:
        if (for_load := antennas_for_load(self.drop, stations, statistics)) is not None:
            return for_load
        chosen_before = self.problem is not None and {to.bs for to in self.problem.recipients} >= set(stations)
        earlier = self.in_use.active[stations] if chosen_before else None
        return choose_antennas(network, statistics, earlier)

    def _answer_reports(self, problem: Problem) -> Outcome:
        """With no more than the number of antennas."""
        return Outcome(
            [(to.bs, m.Antennas(to.report, problem.epoch, problem.complete, to.active)) for to in problem.recipients],
            problem.epoch,
        )

    def _waiting_network(self, users: Ints, row: int) -> Network:
        """Of these waiting users and their BSs, whose EE is the objective in the slot of this row."""
        weights = self.network.weights * self.activity.urgencies(
            self.network.bands.slot_of(row) * self.scenario.slot_ms
        )
        fixed_w = float(self.scenario.objective.fixed_w(self.in_use, users).sum())
        return self.in_use.of_waiting(users, weights[users], fixed_w)[0]
