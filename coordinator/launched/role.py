"""The coordinator's part in a launched run: one scheme on one drop after another, with every agent."""

from functools import partial
from typing import NamedTuple

from ...common.run.drop import Drop
from ...common.run.job import UNBILLED, Account, Job
from ...common.wire import messages as m
from ...common.wire.series import Series
from ..schemes import coordinator_side
from ..schemes.side import CoordinatorSide, Outcome, Work


class _Stage(NamedTuple):
    """A stage is one scheme on one drop."""

    scheme: str
    drop: int


class LaunchedCoordinator:
    """Agents announce each stage with `Begin`. A fast one may be a stage ahead of a slow one.

    A driver passes messages to `received`. It performs the work that is `due`, reports it as `done`, and sends the
    outcome's messages.
    """

    def __init__(self, job: Job) -> None:
        self.account = Account()
        self._job = job
        self._stage_of: dict[int, _Stage] = {}
        self._sides: dict[_Stage, CoordinatorSide] = {}
        self._gone: set[int] = set()
        self._synced: dict[int, m.Sync] = {}
        """With traffic, the BSs that have reported all their events of the slot."""
        self._postponed: dict[int, list[m.Message]] = {}
        """For the BSs that had no turn when these were made. Such a BS does not listen, so they wait for its next."""
        self._warming: set[_Stage] = set()
        """The stages that are still in their warm-up, whose CPU time is nobody's."""

    @property
    def finished(self) -> bool:
        return len(self._gone) == self._job.scenario.cells

    def joined(self, bs: int, hello: m.Hello) -> None:
        self._gone.discard(bs)

    def left(self, bs: int) -> None:
        self._gone.add(bs)

    def received(self, bs: int, message: m.Message) -> None:
        if isinstance(message, m.Begin):
            self._begin(bs, message)
            return
        stage = self._stage_of.get(bs)
        if stage is None:
            raise m.ProtocolError(f"{m.kind_of(message)} came before begin")
        side = self._sides[stage]
        if bs not in side.drop.places:
            raise m.ProtocolError("this cell is off")
        if stage in self._warming and self._slot_of(message) >= self._job.scenario.warmup_slots:
            self._warming.remove(stage)
        if isinstance(message, m.Sync):
            self._synced[bs] = message
        else:
            is_report = isinstance(message, m.Statistics | m.Report)
            with self.account.timing(self._billed(stage), setup=is_report):
                side.receive(side.drop.places[bs], message)

    def _slot_of(self, message: m.Message) -> int:
        """The first slot that a message is about, or 0. All but a `Sync` count rows, one for each subband."""
        if isinstance(message, m.Sync):
            return message.slot
        row: int = message.rows[0] if isinstance(message, Series) else getattr(message, "slot", 0)
        return self._job.scenario.network.bands.slot_of(row)

    def _billed(self, stage: _Stage) -> str:
        return UNBILLED if stage in self._warming else stage.scheme

    def _begin(self, bs: int, message: m.Begin) -> None:
        stage = _Stage(message.scheme, message.drop)
        if stage not in self._sides:
            self._sides[stage] = self._new_side(stage)
            if self._job.scenario.warmup_slots:
                self._warming.add(stage)
        self._stage_of[bs] = stage
        self._postponed.pop(bs, None)
        at_work = set(self._stage_of.values())
        self._sides = {key: side for key, side in self._sides.items() if key in at_work}

    def _new_side(self, stage: _Stage) -> CoordinatorSide:
        job = self._job
        drop = job.drop(stage.drop)
        choice = job.choice(stage.scheme)
        if not choice.traits.coordinated:
            raise m.ProtocolError(f"this run has no coordinated scheme {stage.scheme[:40]!r}")
        saved = job.parameters[stage.drop % len(job.parameters)] if job.parameters else None
        return coordinator_side(choice, drop, saved)

    def due(self) -> tuple[str, Work] | None:
        """The next work that can be done, if any, and the scheme that it is billed to."""
        if self._all_have_synced():
            return self._work_on_events()
        for stage, side in self._sides.items():
            work = side.due(range(side.network.cells))
            if work is not None:
                return self._billed(stage), partial(self._answer, work, side.drop)
        return None

    def _all_have_synced(self) -> bool:
        """Each `Sync` says how many BSs have a turn in its slot."""
        first = next(iter(self._synced.values()), None)
        return first is not None and len(self._synced) == first.peers

    def _work_on_events(self) -> tuple[str, Work]:
        synced = self._synced
        self._synced = {}
        bs, sync = next(iter(synced.items()))
        stage = self._stage_of[bs]
        side = self._sides[stage]
        work = side.on_events(sync.slot * self._job.scenario.slot_ms)
        return self._billed(stage), partial(self._answer_events, work, side.drop, synced)

    @staticmethod
    def _answer(work: Work, drop: Drop) -> Outcome:
        outcome = work()
        outcome.messages = _addressed(outcome.messages, drop)
        return outcome

    def _answer_events(self, work: Work | None, drop: Drop, synced: dict[int, m.Sync]) -> Outcome:
        """Only the BSs that have a turn are sent anything. The last message to each is its own `Sync`."""
        outcome = Outcome() if work is None else self._answer(work, drop)
        for bs, message in outcome.messages:
            self._postponed.setdefault(bs, []).append(message)
        outcome.messages = []
        for bs, sync in synced.items():
            outcome.messages += [(bs, message) for message in self._postponed.pop(bs, [])]
            outcome.messages.append((bs, sync))
        return outcome

    def done(self, scheme: str, outcome: Outcome) -> None:
        account = self.account
        account.spend(scheme, outcome.cpu_seconds, setup=outcome.epoch is not None)
        account.capped_solves[scheme] = account.capped_solves.get(scheme, 0) + outcome.out_of_passes
        if outcome.prediction is not None:
            account.predictions.setdefault(scheme, []).append(outcome.prediction)


def _addressed(messages: list[tuple[int, m.Message]], drop: Drop) -> list[tuple[int, m.Message]]:
    """A side numbers only the BSs that are on. This gives each message its BS's number in the listed network."""
    return [(drop.stations[place], message) for place, message in messages]
