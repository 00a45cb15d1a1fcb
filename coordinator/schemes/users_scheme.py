"""A user's own scheme: its `plan` on everyone's reports, and its `reply` on everyone's offers."""

from collections.abc import Sequence
from functools import partial

from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Instance, on_slots, with_numbers
from ...common.wire import messages as m
from ...common.wire.values import over_slots, unpack_values
from .batches import Batches
from .side import CoordinatorSide, Outcome, Work


class UsersScheme(CoordinatorSide):
    """`plan` needs a report from every BS, so one that is lost is stood in for by its last."""

    def __init__(self, choice: Choice, scenario: Scenario, drop: int) -> None:
        super().__init__(scenario)
        self._traits, self._instance = choice.traits, Instance(choice, scenario, None, drop)
        self._reports: dict[int, m.Report] = {}
        self._present: set[int] = set()
        self._planned_on: object = None
        self._offers: Batches[m.Offer] = Batches(scenario)
        self._replies = 0

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Report) and self._traits.long_term:
            unpack_values(message.layout, message.data)
            self._reports[bs] = message
            self._present.add(bs)
        elif isinstance(message, m.Offer) and self._traits.rounds:
            self._offers.add(bs, message)
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._present.discard(bs)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._present]

    def due(self, stations: Sequence[int]) -> Work | None:
        if batch := self._offers.take(stations):
            return partial(self._reply, batch)
        present = self.ready(stations)
        if not present or len(self._reports) < self.network.cells:
            return None
        reports = [self._reports[bs] for bs in range(self.network.cells)]
        if (reports, present) == self._planned_on:
            return None
        self._planned_on = reports, present
        self.epoch += 1
        return partial(self._plan, reports, present, self.epoch)

    def _plan(self, reports: list[m.Report], present: list[int], epoch: int) -> Outcome:
        given = self._instance.call("plan", [with_numbers(unpack_values(r.layout, r.data)) for r in reports])
        plans, complete = self._instance.for_each_bs("plan", given), len(present) == len(reports)
        return Outcome([(bs, m.Plan(reports[bs].report, epoch, complete, *plans[bs][0])) for bs in present], epoch)

    def _reply(self, batch: list[list[m.Offer]]) -> Outcome:
        slots = [row[0].slot for row in batch]
        where = on_slots(self.network, slots)
        self._instance.scheme.round = self._replies % self._instance.scheme.rounds
        self._replies += 1
        offers = [over_slots([(each.layout, each.data) for each in column]) for column in zip(*batch, strict=True)]
        replies = self._instance.for_each_bs("reply", self._instance.call("reply", offers, where), len(slots), where)
        return Outcome(
            [
                (bs, m.Reply(slot, *each))
                for bs, own in enumerate(replies)
                for slot, each in zip(slots, own, strict=True)
            ]
        )
