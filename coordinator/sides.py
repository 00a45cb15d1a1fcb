"""The coordinator's side of each scheme: messages in, work and messages out, with no socket and no clock."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ..common.algebra.beams import interference_price
from ..common.arrays import Floats, Ints
from ..common.model.network import Network
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics
from ..common.schemes.table import SCHEMES
from ..common.wire import messages as m
from .full_csi import wmmse
from .large_system.optimiser import Iterate, Optimiser
from .large_system.planning import plan
from .learning import Learner, Policy, policy_from_equivalents
from .schemes.reports import Report, read_report

PerSlot = TypeVar("PerSlot", m.Csi, m.Powers)


@dataclass
class Outcome:
    messages: list[tuple[int, m.Message]] = field(default_factory=list)
    """(bs, message)"""
    epoch: int | None = None
    """Set by work on statistics, and not by work on slots."""
    prediction: float | None = None
    capped: int = 0
    cpu_seconds: float = 0.0


Work = Callable[[], Outcome]


def perform(work: Work) -> Outcome:
    start = time.thread_time()
    outcome = work()
    outcome.cpu_seconds = time.thread_time() - start
    return outcome


class CoordinatorSide:
    """`receive` only checks and stores. `due` hands out the slow part, which reads nothing that
    `receive` changes, so a server can run it in another thread, one piece at a time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.network, self.epoch = scenario, scenario.network, 0
        self.saved: dict[str, Any] | None = None
        """Parameters to send instead of optimising."""

    def receive(self, bs: int, message: m.Message) -> None:
        raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")

    def forget(self, bs: int) -> None:
        raise NotImplementedError

    def due(self, stations: Sequence[int]) -> Work | None:
        """The work that can be done now for the network of these BSs, if there is any."""
        raise NotImplementedError

    def ready(self, stations: Sequence[int]) -> list[int]:
        """Those of these BSs that can take part."""
        return list(stations)


class _LongTerm(CoordinatorSide):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._reports: dict[int, Report] = {}
        self._solved: dict[int, Report] = {}

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Statistics):
            return super().receive(bs, message)
        self._reports[bs] = read_report(self.network, bs, message)

    def forget(self, bs: int) -> None:
        self._reports.pop(bs, None)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._reports]

    def due(self, stations: Sequence[int]) -> Work | None:
        reports = {bs: self._reports[bs] for bs in self.ready(stations)}
        if len(reports) < len(stations) or reports == self._solved or not any(self.network.users[bs] for bs in reports):
            return None
        warm, self._solved = reports.keys() == self._solved.keys(), reports
        self.epoch += 1
        return partial(self._work, reports, self.epoch, warm)

    def _work(self, reports: dict[int, Report], epoch: int, warm: bool) -> Outcome:
        network, users = self.network.only(list(reports))
        outcome = Outcome(epoch=epoch)
        answers = self._solve(network, [each.statistics.only(users) for each in reports.values()], warm, outcome)
        for (bs, report), (kind, beta, *rest) in zip(reports.items(), answers, strict=True):
            head = report.number, epoch, len(reports) == self.network.cells
            outcome.messages.append((bs, kind(*head, _for_links(self.network, users, beta, report.links), *rest)))
        return outcome

    def _solve(self, network: Network, statistics: list[Statistics], warm: bool, outcome: Outcome) -> list[Any]:
        """For each BS: the kind of its answer, β, and the fields that follow β."""
        raise NotImplementedError


def _for_links(network: Network, users: Ints, values: Floats, links: Ints) -> Floats:
    """From the users of the BSs that are present to the users that one BS has reported on."""
    everyone = np.zeros(network.total_users)
    everyone[users] = values
    return everyone[links]


class Statistical(_LongTerm):
    _point: Iterate | None = None

    def _solve(self, network: Network, statistics: list[Statistics], warm: bool, outcome: Outcome) -> list[Any]:
        earlier, self._point = self._point if warm else None, None
        if self.saved is None:
            point, outcome.prediction = plan(self.scenario, network, statistics, earlier)
        else:
            optimiser = Optimiser(network, statistics, 1)
            point = optimiser.at(*(np.array(self.saved[key]) for key in ("beta", "lambda", "power_w")))
            outcome.prediction = optimiser.efficiency(point)
        self._point, outcome.capped = point, int(point.capped)
        return [(m.Parameters, point.beta, point.lam[bs], point.power_w[own]) for bs, own in enumerate(network.own)]


class Refined(_LongTerm):
    _policy: Policy | None = None
    _point: Iterate | None = None

    def _solve(self, network: Network, statistics: list[Statistics], warm: bool, outcome: Outcome) -> list[Any]:
        policy, point = (self._policy, self._point) if warm else (None, None)
        self._policy = self._point = None
        if any(each.covariances is None for each in statistics):
            self._point, efficiency = plan(self.scenario, network, statistics, point)
            policy, outcome.capped = (
                policy_from_equivalents(network, self._point, efficiency),
                int(self._point.capped),
            )
        else:
            learner = Learner(network, statistics, self.scenario.local_passes)
            policy = learner.from_scratch() if policy is None else learner.from_policy(policy)
        self._policy = policy
        terms = (policy.terms(network, bs) for bs in range(network.cells))
        return [(m.Prices, each.beta, each.lam, each.power_price, each.interference) for each in terms]


class _Slots(Generic[PerSlot]):
    """Per-slot messages, held until every BS has closed its batch with one marked `last`."""

    def __init__(self, scenario: Scenario) -> None:
        self._most = 2 * scenario.block_slots
        self._held: dict[int, dict[int, PerSlot]] = {}
        self._closed: set[int] = set()

    def add(self, bs: int, message: PerSlot) -> None:
        held = self._held.setdefault(bs, {})
        held[message.slot] = message
        if len(held) > self._most:
            del held[next(iter(held))]
        (self._closed.add if message.last else self._closed.discard)(bs)

    def forget(self, bs: int) -> None:
        self._held.pop(bs, None)
        self._closed.discard(bs)

    def take(self, stations: Sequence[int]) -> list[list[PerSlot]]:
        """[slot][bs] for the slots that all these BSs have sent. Older, incomplete slots are dropped."""
        if not stations or not self._closed.issuperset(stations):
            return []
        slots = sorted(set.intersection(*(set(self._held[bs]) for bs in stations)))
        batch = [[self._held[bs][slot] for bs in stations] for slot in slots]
        for bs in stations if slots else ():
            self._held[bs] = {slot: each for slot, each in self._held[bs].items() if slot > slots[-1]}
        return batch


class Priced(Refined):
    """Adds up what each BS's beams put on each user, and quotes the prices that follow."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: _Slots[m.Powers] = _Slots(scenario)

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Powers) or bs not in self._reports:
            return super().receive(bs, message)
        m.expect_levels("signal", message.signal, self.network.users[bs])
        m.expect_levels("interference", message.interference, len(self._reports[bs].links))
        self._slots.add(bs, message)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations)
        return partial(self._quote, batch, self._solved) if batch else super().due(stations)

    def _quote(self, batch: list[list[m.Powers]], reports: dict[int, Report]) -> Outcome:
        network = self.network
        signal = np.array([np.concatenate([each.signal for each in row]) for row in batch])
        put = [np.zeros_like(signal) for _ in network.own]
        for bs, each in enumerate(put):
            each[:, reports[bs].links] = [row[bs].interference for row in batch]
        within, between = network.split_interference(put)
        disturbance = 1 + within + between
        prices = interference_price(network.weights, signal, disturbance)
        radiated_w = np.array([sum(each.radiated_w for each in row) for row in batch])
        power_price = network.power_price(network.efficiency(signal / disturbance, radiated_w))
        return Outcome(
            [
                (
                    bs,
                    m.Quote(row[0].slot, prices[slot, reports[bs].links], power_price[slot], between[slot, own]),
                )
                for bs, own in enumerate(network.own)
                for slot, row in enumerate(batch)
            ]
        )


class Conventional(CoordinatorSide):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: _Slots[m.Csi] = _Slots(scenario)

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

    def _solver(self) -> Callable[..., wmmse.Solution]:
        paper = self.scenario.conventional_variant == "paper"
        return wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency

    def _work(self, batch: list[list[m.Csi]], stations: list[int]) -> Outcome:
        network, users = self.network.only(stations)
        csi = np.array([[each.csi for each in row] for row in batch])[:, :, users]
        solution = self._solver()(network, csi, self.scenario.max_passes)
        complete = len(stations) == self.network.cells
        messages: list[tuple[int, m.Message]] = [
            (bs, m.Beams(row[0].slot, complete, beams[own]))
            for bs, own in zip(stations, network.own, strict=True)
            for row, beams in zip(batch, solution.beams, strict=True)
        ]
        return Outcome(messages, capped=int(solution.capped.sum()))


class SumRate(Conventional):
    def _solver(self) -> Callable[..., wmmse.Solution]:
        return wmmse.maximise_sum_rate


def coordinator_side(scheme: str, scenario: Scenario) -> CoordinatorSide:
    side: CoordinatorSide = globals()[str(SCHEMES[scheme].coordinator_side)](scenario)
    return side
