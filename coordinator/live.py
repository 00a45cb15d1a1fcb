"""The coordinator as a long-running service: one scheme, for whichever agents are there."""

import logging
import math
import time
from typing import Any

from ..common.model.scenario import Scenario
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.limits import RETRY_S
from .attendance import Attendance
from .bursty import service_side
from .schemes.side import Outcome, Work

log = logging.getLogger("joulebeam")

_REVIEW_S = 0.25
_LEAST_GAP_MS = 10.0
"""Between two solves for the waiting users. The changes that come meanwhile are taken together."""
_GATHER_S = RETRY_S + 0.25
"""After a start or a partition, agents return within one attempt of each other: wait that long for all."""


class LiveCoordinator:
    def __init__(self, scenario: Scenario, choice: Choice) -> None:
        self._scheme, self._cells = choice.name, scenario.cells
        self._side = service_side(choice, scenario)
        self._members: set[int] = set()
        self._ready: list[int] = []
        self._gather_until = self._review_at = self._followed_at = 0.0
        self._attendance, self._bands = Attendance(scenario), scenario.network.bands
        self._status: dict[str, Any] = {"epoch": 0, "predicted_ee_bit_per_joule": None, "capped_solves": 0}
        self._status["waiting_solves"] = 0

    def joined(self, bs: int, hello: m.Hello) -> None:
        self._members.add(bs)
        self._attendance.joined(bs)
        # Epochs go on rising over a restart, with no state on disk.
        self._side.epoch = max(self._side.epoch, min(hello.epoch, 2**61))

    def left(self, bs: int) -> None:
        self._members.discard(bs)
        self._attendance.left(bs)
        self._side.forget(bs)

    def received(self, bs: int, message: m.Message) -> None:
        self._side.receive(bs, message)
        if isinstance(message, m.Csi) and message.last:
            self._attendance.heard(bs, self._bands.slot_of(message.slot), message.missed, time.monotonic())

    def due(self) -> tuple[str, Work] | None:
        now = time.monotonic()
        if now > self._review_at:
            self._attendance.review(now)
            self._review_at = now + _REVIEW_S
        ready = self._side.ready(sorted(self._members - set(self._attendance.left_out)))
        if set(ready) - set(self._ready) and now > self._gather_until + _GATHER_S:
            self._gather_until = now + _GATHER_S
        self._ready = ready
        if len(ready) + len(self._attendance.left_out) < self._cells and now < self._gather_until:
            return None
        work, since_ms = self._side.due(ready), 1000 * (now - self._followed_at)
        if work is None and since_ms >= _LEAST_GAP_MS and self._side.has_news(since_ms):
            work, self._followed_at = self._side.on_events(1000 * now), now
        return None if work is None else (self._scheme, work)

    @property
    def patience_s(self) -> float:
        """Work can fall due after this long with no message."""
        return _LEAST_GAP_MS / 1000 if self._side.has_news(math.inf) else math.inf

    def done(self, scheme: str, outcome: Outcome) -> None:
        if outcome.capped and not self._status["capped_solves"]:
            log.warning("a solve stopped at its cap: raise max_passes (the status counts any further ones)")
        self._status["capped_solves"] += outcome.capped
        if outcome.followed is not None:
            self._status |= {"epoch": outcome.followed, "waiting_solves": self._status["waiting_solves"] + 1}
        if outcome.epoch is not None:
            self._status |= {"epoch": outcome.epoch, "predicted_ee_bit_per_joule": outcome.prediction}
            stations = [bs for bs, _ in outcome.messages]
            log.info("epoch %d for the BSs %s, solved in %.2f s", outcome.epoch, stations, outcome.cpu_seconds)

    def failed(self, error: Exception) -> list[tuple[int, m.Message]]:
        log.error("a solve failed, and the agents keep their parameters: %s: %s", type(error).__name__, error)
        return [(bs, m.Refusal("the solve has failed: see the coordinator's log")) for bs in self._ready]

    def describe(self) -> dict[str, Any]:
        left_out = [{"bs": bs, "reason": why} for bs, why in sorted(self._attendance.left_out.items())]
        return {"role": "coordinator", "left_out": left_out} | self._status
