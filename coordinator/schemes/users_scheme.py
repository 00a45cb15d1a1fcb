"""A user's own scheme: its `plan` on everyone's reports, and its `reply` on everyone's offers."""

from collections.abc import Sequence
from functools import partial

from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.schemes.instance import Instance, on_slots, with_numbers
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from ...common.wire.values import Layouts, Values, unpack_slots, unpack_values
from .batches import Batches
from .side import CoordinatorSide, Outcome, Work


class UsersScheme(CoordinatorSide):
    """`plan` needs a report from every BS, so one that is lost is stood in for by its last."""

    def __init__(self, choice: Choice, drop: Drop) -> None:
        super().__init__(drop)
        self._traits, self._instance = choice.traits, Instance(choice, drop, None)
        self._reports: dict[int, m.Report] = {}
        self._present: set[int] = set()
        self._planned_on: object = None
        self._offers: Batches[m.Offer] = Batches(drop.scenario)
        self._silent: dict[int, range] = {}
        self._layouts = [(Layouts(), Layouts()) for _ in range(drop.scenario.cells)]
        """Of each BS, up and down."""
        self._replies = 0

    def receive(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Report) and self._traits.long_term:
            unpack_values(message.layout, message.data)
            self._reports[bs] = message
            self._present.add(bs)
        elif (offer := as_series(message, m.Offer)) is not None and self._traits.rounds:
            self._offers.add(bs, offer)
        elif isinstance(message, m.Silence) and self._traits.rounds:
            self._silent[bs] = range(message.slot, message.slot + message.rows)
        else:
            super().receive(bs, message)

    def forget(self, bs: int) -> None:
        self._present.discard(bs)

    def ready(self, stations: Sequence[int]) -> list[int]:
        return [bs for bs in stations if bs in self._present]

    @property
    def unheard(self) -> list[int]:
        """The BSs that have never reported, for which `plan` waits."""
        return [bs for bs in range(self.network.cells) if bs not in self._reports]

    def due(self, stations: Sequence[int]) -> Work | None:
        speaking = [bs for bs in stations if bs not in self._silent]
        if (batch := self._offers.take(speaking)) or (self._silent and not speaking):
            rows, self._silent = batch[0].rows if batch else self._silent[stations[0]], {}
            return partial(self._reply, rows, dict(zip(speaking, batch, strict=True)))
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
        plans = [self._instance.packed("plan", each) for each in self._instance.for_each_bs("plan", given)]
        complete = len(present) == len(reports)
        return Outcome([(bs, m.Plan(reports[bs].report, epoch, complete, *plans[bs])) for bs in present], epoch)

    def _reply(self, rows: Sequence[int], batch: dict[int, Series[m.Offer]]) -> Outcome:
        instance, where = self._instance, on_slots(self.network, rows)
        round = instance.scheme.round = self._replies % instance.scheme.rounds
        self._replies += 1
        offers: list[Values | None] = [None] * self.network.cells
        for bs, offer in batch.items():
            offers[bs] = unpack_slots(
                self._layouts[bs][0].received(round, offer["layout"], offer["data"]), offer["data"]
            )
        outcome = Outcome()
        for bs, given in enumerate(instance.for_each_bs("reply", instance.call("reply", offers, where), where)):
            if given is None:
                outcome.messages.append((bs, m.Silence(rows[0], len(rows))))
            else:
                layout, data = instance.packed("reply", given, len(rows), where)
                layout = self._layouts[bs][1].to_send(round, layout, data)
                outcome.messages.append((bs, Series(m.Reply, rows, layout=layout, data=data)))
        return outcome
