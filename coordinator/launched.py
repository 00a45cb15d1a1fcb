"""The coordinator's part in a launched run: one scheme on one drop after another, with every agent."""

import math
from functools import partial

from ..common.job import Account, Job
from ..common.wire import messages as m
from ..common.wire.series import Series
from .schemes import coordinator_side
from .schemes.side import CoordinatorSide, Outcome, Work, followed_by


class LaunchedCoordinator:
    """Agents announce each stage with `Begin`. A fast one may be a stage ahead of a slow one."""

    patience_s = math.inf
    """Work falls due only with a message."""

    def __init__(self, job: Job) -> None:
        self.account = Account()
        self._job, self._stations = job, range(job.scenario.cells)
        self._stage_of: dict[int, tuple[str, int]] = {}
        self._sides: dict[tuple[str, int], CoordinatorSide] = {}
        self._gone: set[int] = set()
        self._synced: dict[int, m.Sync] = {}
        """With traffic, the BSs that have told all their events of the slot."""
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
        if stage in self._warming and self._slot_of(message) >= self._job.scenario.warmup_slots:
            self._warming.remove(stage)
        if isinstance(message, m.Sync):
            self._synced[bs] = message
        else:
            with self.account.timing(self._billed(stage), setup=isinstance(message, m.Statistics | m.Report)):
                self._sides[stage].receive(bs, message)

    def _slot_of(self, message: m.Message) -> int:
        row: int = message.rows[0] if isinstance(message, Series) else getattr(message, "slot", 0)
        return row if isinstance(message, m.Sync) else self._job.scenario.network.bands.slot_of(row)

    def _billed(self, stage: tuple[str, int]) -> str:
        return "" if stage in self._warming else stage[0]

    def _begin(self, bs: int, message: m.Begin) -> None:
        job, stage = self._job, (message.scheme, message.drop)
        choice = job.choice(message.scheme)
        if not choice.traits.coordinated:
            raise m.ProtocolError(f"this run has no coordinated scheme {message.scheme[:40]!r}")
        if stage not in self._sides:
            saved = job.parameters[message.drop % len(job.parameters)] if job.parameters else None
            self._sides[stage] = coordinator_side(choice, job.drop(message.drop), saved)
            if job.scenario.warmup_slots:
                self._warming.add(stage)
        self._stage_of[bs] = stage
        self._sides = {key: side for key, side in self._sides.items() if key in self._stage_of.values()}

    def due(self) -> tuple[str, Work] | None:
        if self._synced and len(self._synced) == next(iter(self._synced.values())).peers:
            synced, self._synced = self._synced, {}
            bs, sync = next(iter(synced.items()))
            work = self._sides[self._stage_of[bs]].on_events(sync.slot * self._job.scenario.slot_ms)
            return self._billed(self._stage_of[bs]), partial(followed_by, work, list(synced.items()))
        for stage, side in self._sides.items():
            if (work := side.due(self._stations)) is not None:
                return self._billed(stage), work
        return None

    def done(self, scheme: str, outcome: Outcome) -> None:
        account = self.account
        account.spend(scheme, outcome.cpu_seconds, setup=outcome.epoch is not None)
        account.capped_solves[scheme] = account.capped_solves.get(scheme, 0) + outcome.capped
        if outcome.prediction is not None:
            account.predictions.setdefault(scheme, []).append(outcome.prediction)

    def failed(self, error: Exception) -> list[tuple[int, m.Message]]:
        raise error
