"""The coordinator as a long-running service: one scheme, for whichever agents are there."""

import logging
import math
import time
from typing import Any

from ...common.checks.notices import some
from ...common.model.scenario import Scenario
from ...common.process.slow_steps import Solves, Steps
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from ...common.wire.limits import RETRY_S
from ..schemes import coordinator_side
from ..schemes.side import Outcome, Work
from ..schemes.users_scheme import UsersScheme
from .attendance import Attendance
from .citations import Citations

log = logging.getLogger("joulebeam")

_REVIEW_S = 0.25
"""How often it is decided anew who takes part."""
_LEAST_GAP_MS = 10.0
"""Between two solves for the waiting users. The changes that come meanwhile are taken together."""
_GATHER_S = RETRY_S + 0.25
"""After a start or a partition, agents return within one attempt of each other: wait that long for all."""
_MOST_EPOCH = 2**61
"""Whatever epoch an agent claims, there is room to count on from it below the wire's limit of 2⁶²."""


class LiveCoordinator:
    """A loop passes messages to `received`, performs the work that is `due`, and reports it as `done` or `failed`."""

    def __init__(self, scenario: Scenario, choice: Choice) -> None:
        self._cells = scenario.cells
        self._bands = scenario.network.bands
        self._side = coordinator_side(choice, Drop(scenario, live=True))
        self._attendance = Attendance(scenario)
        self._citations = Citations()
        self._members: set[int] = set()
        self._ready: list[int] = []
        """The members that take part, and have sent what the scheme needs."""
        self._gather_until = self._review_at = self._updated_at = 0.0
        self._least_gap_ms = 0.0 if choice.traits.full_csi else _LEAST_GAP_MS
        self._needs_epoch = choice.traits.long_term
        self._usual_kind = "slot" if choice.traits.per_slot else "statistics"
        self._kind = self._usual_kind
        """Of the solve that is under way, as a key of `solves`."""
        self._step_name = "a solve" if choice.code is None else "plan"
        self._status: dict[str, Any] = {
            "epoch": 0,
            "predicted_ee_bit_per_joule": None,
            "capped_solves": 0,
            "waiting_solves": 0,
            "no_epoch": None,
        }
        self._epoch_at: float | None = None
        self._last_failed = False
        self.steps = Steps()
        self.solves = {kind: Solves() for kind in ("statistics", "waiting", "slot")}
        """By what they work on."""

    def joined(self, bs: int, hello: m.Hello) -> None:
        self._members.add(bs)
        self._attendance.joined(bs)
        self._side.joined(bs, hello)
        # Epochs go on rising over a restart, with no state on disk.
        self._side.epoch = max(self._side.epoch, min(hello.epoch, _MOST_EPOCH))

    def left(self, bs: int) -> None:
        self._members.discard(bs)
        self._attendance.left(bs)
        self._side.forget(bs)
        self._citations.forget(bs)

    def received(self, bs: int, message: m.Message) -> None:
        self._side.receive(bs, message)
        if isinstance(message, m.Statistics | m.Report):
            self._citations.reported(bs, message)
        elif isinstance(message, m.Waiting):
            self._attendance.set_idle(bs, not (message.users.any() or message.full_buffer))
        elif isinstance(message, m.Csi) and message.last:
            self._attendance.heard(bs, self._bands.slot_of(message.slot), message.missed, time.monotonic())

    def due(self) -> Work | None:
        """The next work, if any. That on reports and on slots comes before that on the waiting users."""
        now = time.monotonic()
        self._find_who_is_ready(now)
        some_are_missing = len(self._ready) + len(self._attendance.left_out) < self._cells
        if some_are_missing and now < self._gather_until:
            return None
        work = self._side.due(self._ready)
        self._kind = self._usual_kind
        if isinstance(self._side, UsersScheme):
            self._say_whom_plan_awaits(self._side.unheard if self._ready else [])
        if work is None and self._update_is_due(now):
            work = self._side.on_events(1000 * now)
            self._updated_at = now
            self._kind = "waiting"
        if work is not None:
            self.steps["solve"] = self._step_name, now
        return work

    def _find_who_is_ready(self, now: float) -> None:
        """A newcomer starts a wait for the others, unless one such wait has only just ended."""
        if now > self._review_at:
            self._attendance.review(now)
            self._review_at = now + _REVIEW_S
        ready = self._side.ready(sorted(self._members - set(self._attendance.left_out)))
        newcomers = set(ready) - set(self._ready)
        if newcomers and now > self._gather_until + _GATHER_S:
            self._gather_until = now + _GATHER_S
        self._ready = ready

    def _update_is_due(self, now: float) -> bool:
        since_ms = 1000 * (now - self._updated_at)
        return since_ms >= self._least_gap_ms and self._side.needs_update(since_ms)

    def _say_whom_plan_awaits(self, unheard: list[int]) -> None:
        why = f"`plan` needs a report from every BS, and has had none from bs {some(unheard)}" if unheard else None
        if why and why != self._status["no_epoch"]:
            log.warning("there is no epoch yet: %s", why)
        self._status["no_epoch"] = why

    @property
    def patience_s(self) -> float:
        """Work can fall due after this long with no message."""
        return _LEAST_GAP_MS / 1000 if self._side.needs_update(math.inf) else math.inf

    def done(self, outcome: Outcome) -> list[tuple[int, m.Message]]:
        """Note a solve that has ended, and return the answers to the agents."""
        now = time.monotonic()
        _, began = self.steps.pop("solve")
        seconds = now - began
        self._last_failed = False
        self.solves[self._kind if outcome.epoch is None else "statistics"].add(seconds)
        if outcome.epoch is not None or outcome.update_epoch is not None:
            self._epoch_at = now
        if outcome.out_of_passes and not self._status["capped_solves"]:
            log.warning("a solve stopped at its cap: raise max_passes (the status counts any further ones)")
        self._status["capped_solves"] += outcome.out_of_passes
        if outcome.update_epoch is not None:
            self._status["epoch"] = outcome.update_epoch
            self._status["waiting_solves"] += 1
        if outcome.epoch is not None:
            self._status |= {"epoch": outcome.epoch, "predicted_ee_bit_per_joule": outcome.prediction}
            stations = [bs for bs, _ in outcome.messages]
            times = f"{seconds:.2f} s, with {outcome.cpu_seconds:.2f} s of CPU"
            log.info("epoch %d for the BSs %s, solved in %s", outcome.epoch, stations, times)
        return [(bs, self._citations.renewed(bs, answer)) for bs, answer in outcome.messages]

    def failed(self, error: Exception) -> list[tuple[int, m.Message]]:
        """Note a solve that has failed, and return the refusals that tell the agents."""
        del self.steps["solve"]
        self.solves[self._kind].failures += 1
        self._last_failed = True
        log.error("a solve failed, and the agents keep their parameters: %s: %s", type(error).__name__, error)
        return [(bs, m.Refusal("the solve has failed: see the coordinator's log")) for bs in self._ready]

    def describe(self) -> dict[str, Any]:
        left_out = [{"bs": bs, "reason": why} for bs, why in sorted(self._attendance.left_out.items())]
        status = {"role": "coordinator", "left_out": left_out} | self._status
        if self._last_failed:
            status["no_epoch"] = "the last solve has failed: see the coordinator's log"
        elif self._needs_epoch and self._epoch_at is None and not status["no_epoch"]:
            status["no_epoch"] = "the first solve is under way" if self.steps else "the agents have not all reported"
        stuck = self.steps.longest()
        return status | {
            "epoch_age_s": None if self._epoch_at is None else round(time.monotonic() - self._epoch_at, 3),
            "failed_solves": sum(each.failures for each in self.solves.values()),
            "stuck": None if stuck is None else stuck._asdict(),
        }
