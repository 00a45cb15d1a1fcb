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
    """What one solve on statistics is about: the BSs that are present, on their active antennas.

    The network's EE is the objective while every user has data. The lists run over those BSs.
    """

    network: Network
    users: Ints
    """The numbers that its users have in the whole network."""
    statistics: list[Statistics]
    recipients: list[Recipient]
    epoch: int
    complete: bool
    """No BS is absent."""
    warm: bool
    """The last problem had the same BSs, so its answer is a start for this one."""

    @property
    def stations(self) -> Ints:
        """The numbers that its BSs have in the whole network."""
        return np.array([to.bs for to in self.recipients])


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
        """The reports of the last problem."""

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Waiting):
            self.activity.receive(bs, message)
        elif isinstance(message, m.Statistics):
            self._reports[bs] = read_report(self.network, bs, message)
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._reports.pop(bs, None)
        self.activity.forget(bs)

    def due(self, stations: Sequence[int]) -> Work | None:
        if any(bs not in self._reports for bs in stations):
            return None
        reports = {bs: self._reports[bs] for bs in stations}
        if reports == self._solved or not any(self.network.users[bs] for bs in stations):
            return None
        warm = reports.keys() == self._solved.keys()
        self._solved = reports
        self.epoch += 1
        if self.drop.live:
            self.activity.changed = True  # The BSs with queues then get updates from the new statistics.
        return partial(self._on_reports, reports, self.epoch, warm)

    def _on_reports(self, reports: dict[int, Report], epoch: int, warm: bool) -> Outcome:
        stations = list(reports)
        network, users = self.scenario.planning_network(self.network).only(stations)
        complete = network.cells == self.network.cells
        places = np.full(self.network.total_users, -1)
        places[users] = np.arange(len(users))
        statistics = [each.statistics for each in reports.values()]
        if not complete:
            statistics = [each.renumbered(places) for each in statistics]

        active = np.zeros(self.network.cells, dtype=int)
        if self.scenario.antenna_muting:
            active[stations] = self._choose_antennas(network, statistics, stations)
            network, statistics = muted(network, statistics, active[stations])
            self.in_use = self.network.muted_to(np.where(active, active, self.network.active))

        recipients = [Recipient(bs, each.number, places[each.links], int(active[bs])) for bs, each in reports.items()]
        self.problem = Problem(network, users, statistics, recipients, epoch, complete, warm)
        return self._answer_reports(self.problem)

    def _choose_antennas(self, network: Network, statistics: list[Statistics], stations: list[int]) -> Ints:
        for_load = antennas_for_load(self.drop, stations, statistics)
        if for_load is not None:
            return for_load
        chosen_before = self.problem is not None and np.isin(stations, self.problem.stations).all()
        earlier = self.in_use.active[stations] if chosen_before else None
        return choose_antennas(network, statistics, earlier)

    def _answer_reports(self, problem: Problem) -> Outcome:
        """With no more than the number of antennas."""
        outcome = Outcome(epoch=problem.epoch)
        for to in problem.recipients:
            outcome.messages.append((to.bs, m.Antennas(to.report, problem.epoch, problem.complete, to.active)))
        return outcome

    def _waiting_network(self, users: Ints, row: int) -> Network:
        """Of these waiting users and their BSs, whose EE is the objective in the slot of this row."""
        now_ms = self.network.bands.slot_of(row) * self.scenario.slot_ms
        weights = self.network.weights * self.activity.urgencies(now_ms)
        fixed_w = float(self.scenario.objective.fixed_w(self.in_use, users).sum())
        network, _ = self.in_use.of_waiting(users, weights[users], fixed_w)
        return network
