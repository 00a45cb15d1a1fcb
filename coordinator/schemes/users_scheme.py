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
        self._traits = choice.traits
        self._instance = Instance(choice, drop, None)
        self._reports: dict[int, m.Report] = {}
        self._present: set[int] = set()
        self._last_plan_was_for: tuple[list[m.Report], list[int]] | None = None
        """The reports, and the BSs that were present."""
        self._offers: Batches[m.Offer] = Batches(drop.scenario)
        self._silent: dict[int, range] = {}
        """The BSs that offer nothing in this round, each with the rows that the round is about."""
        self._layouts_up = [Layouts() for _ in range(drop.scenario.cells)]
        self._layouts_down = [Layouts() for _ in range(drop.scenario.cells)]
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
        return self._due_reply(stations) or self._due_plan(stations)

    def _due_reply(self, stations: Sequence[int]) -> Work | None:
        speaking = [bs for bs in stations if bs not in self._silent]
        batch = self._offers.take(speaking)
        if batch:
            rows = batch[0].rows
        elif self._silent and not speaking:
            rows = self._silent[stations[0]]
        else:
            return None
        self._silent = {}
        return partial(self._reply, rows, dict(zip(speaking, batch, strict=True)))

    def _due_plan(self, stations: Sequence[int]) -> Work | None:
        present = self.ready(stations)
        if not present or self.unheard:
            return None
        reports = [self._reports[bs] for bs in range(self.network.cells)]
        if (reports, present) == self._last_plan_was_for:
            return None
        self._last_plan_was_for = reports, present
        self.epoch += 1
        return partial(self._plan, reports, present, self.epoch)

    def _plan(self, reports: list[m.Report], present: list[int], epoch: int) -> Outcome:
        values = [with_numbers(unpack_values(report.layout, report.data)) for report in reports]
        given = self._instance.for_each_bs("plan", self._instance.call("plan", values))
        plans = [self._instance.packed("plan", each) for each in given]
        complete = len(present) == len(reports)
        outcome = Outcome(epoch=epoch)
        for bs in present:
            layout, data = plans[bs]
            outcome.messages.append((bs, m.Plan(reports[bs].report, epoch, complete, layout, data)))
        return outcome

    def _reply(self, rows: Sequence[int], batch: dict[int, Series[m.Offer]]) -> Outcome:
        instance = self._instance
        where = on_slots(self.network, rows)
        round = self._replies % instance.scheme.rounds
        instance.scheme.round = round
        self._replies += 1

        offers: list[Values | None] = [None] * self.network.cells
        for bs, offer in batch.items():
            layout = self._layouts_up[bs].received(round, offer["layout"], offer["data"])
            offers[bs] = unpack_slots(layout, offer["data"])
        replies = instance.for_each_bs("reply", instance.call("reply", offers, where), where)

        outcome = Outcome()
        for bs, given in enumerate(replies):
            if given is None:
                outcome.messages.append((bs, m.Silence(rows[0], len(rows))))
            else:
                layout, data = instance.packed("reply", given, len(rows), where)
                layout = self._layouts_down[bs].to_send(round, layout, data)
                outcome.messages.append((bs, Series(m.Reply, rows, layout=layout, data=data)))
        return outcome
