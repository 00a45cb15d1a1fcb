"""The coordinator's part in a launched run: one scheme on one drop after another, with every agent."""

from functools import partial

from ...common.run.drop import Drop
from ...common.run.job import Account, Job
from ...common.wire import messages as m
from ...common.wire.series import Series
from ..schemes import coordinator_side
from ..schemes.side import CoordinatorSide, Outcome, Work


class LaunchedCoordinator:
    """Agents announce each stage with `Begin`. A fast one may be a stage ahead of a slow one."""

    def __init__(self, job: Job) -> None:
        self.account = Account()
        self._job, self._stations = job, range(job.scenario.cells)
        self._stage_of: dict[int, tuple[str, int]] = {}
        self._sides: dict[tuple[str, int], CoordinatorSide] = {}
        self._gone: set[int] = set()
        self._synced: dict[int, m.Sync] = {}
        """With traffic, the BSs that have told all their events of the slot."""
        self._postponed: dict[int, list[m.Message]] = {}
        """For the BSs that had no turn when these were made. Such a BS does not listen, so they wait for its next."""
        self._warming: set[tuple[str, int]] = set()
        """The stages that are still in their warm-up, whose CPU time is nobody's."""

    @property
    def finished(self) -> bool:
        return len(self._gone) == len(self._stations)

    def joined(self, bs: int, hello: m.Hello) -> None:
        self._gone.discard(bs)

    def left(self, bs: int) -> None:
        self._gone.add(bs)

    def received(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Begin):
            self._begin(bs, message)
            return
        if (stage := self._stage_of.get(bs)) is None:
            raise m.ProtocolError(f"{m.kind_of(message)} came before begin")
        if bs not in (side := self._sides[stage]).drop.places:
            raise m.ProtocolError("this cell is off")
        if stage in self._warming and self._slot_of(message) >= self._job.scenario.warmup_slots:
            self._warming.remove(stage)
        if isinstance(message, m.Sync):
            self._synced[bs] = message
        else:
            with self.account.timing(self._billed(stage), setup=isinstance(message, m.Statistics | m.Report)):
                side.receive(side.drop.places[bs], message)

    def _slot_of(self, message: m.Message) -> int:
        row: int = message.rows[0] if isinstance(message, Series) else getattr(message, "slot", 0)
        return row if isinstance(message, m.Sync) else self._job.scenario.network.bands.slot_of(row)

    def _billed(self, stage: tuple[str, int]) -> str:
        return "" if stage in self._warming else stage[0]

    def _begin(self, bs: int, message: m.Begin) -> None:
        stage = message.scheme, message.drop
        if stage not in self._sides:
            self._sides[stage] = self._new_side(message)
        self._stage_of[bs] = stage
        self._postponed.pop(bs, None)
        at_work = set(self._stage_of.values())
        self._sides = {key: side for key, side in self._sides.items() if key in at_work}

    def _new_side(self, begin: m.Begin) -> CoordinatorSide:
        job, drop = self._job, self._job.drop(begin.drop)
        if not (choice := job.choice(begin.scheme)).traits.coordinated:
            raise m.ProtocolError(f"this run has no coordinated scheme {begin.scheme[:40]!r}")
        if job.scenario.warmup_slots:
            self._warming.add((begin.scheme, begin.drop))
        return coordinator_side(
            choice, drop, job.parameters[begin.drop % len(job.parameters)] if job.parameters else None
        )

    def due(self) -> tuple[str, Work] | None:
        if self._synced and len(self._synced) == next(iter(self._synced.values())).peers:
            synced, self._synced = self._synced, {}
            bs, sync = next(iter(synced.items()))
            side = self._sides[self._stage_of[bs]]
            work = side.on_events(sync.slot * self._job.scenario.slot_ms)
            return self._billed(self._stage_of[bs]), partial(self._answer_events, work, side.drop, synced)
        for stage, side in self._sides.items():
            if (work := side.due(range(side.network.cells))) is not None:
                return self._billed(stage), partial(_addressed, work, side.drop)
        return None

    def _answer_events(self, work: Work | None, drop: Drop, synced: dict[int, m.Sync]) -> Outcome:
        """Only the BSs that have a turn are sent anything. The last message to each is its own `Sync`."""
        outcome = _addressed(work, drop)
        for bs, message in outcome.messages:
            self._postponed.setdefault(bs, []).append(message)
        outcome.messages = []
        for bs, sync in synced.items():
            outcome.messages += [(bs, message) for message in (*self._postponed.pop(bs, ()), sync)]
        return outcome

    def done(self, scheme: str, outcome: Outcome) -> None:
        account = self.account
        account.spend(scheme, outcome.cpu_seconds, setup=outcome.epoch is not None)
        account.capped_solves[scheme] = account.capped_solves.get(scheme, 0) + outcome.capped
        if outcome.prediction is not None:
            account.predictions.setdefault(scheme, []).append(outcome.prediction)


def _addressed(work: Work | None, drop: Drop) -> Outcome:
    """A side numbers only the BSs that are on."""
    outcome = Outcome() if work is None else work()
    outcome.messages = [(drop.stations[place], message) for place, message in outcome.messages]
    return outcome
