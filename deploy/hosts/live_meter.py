"""`joulebeam meter`: scores agents that run as services, and keeps degraded slots out of the means."""

import logging
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.wire import messages as m
from ...common.wire.gate import Gate
from ...common.wire.limits import LOST_S
from ..inputs.request import CheckedJob
from ..results.summary import Summary
from ..testbed.run import conclude, results_folder, save, scoreboard
from ..testbed.scoreboard import Degraded, Scoreboard
from ..testbed.scoring import check_measurement

log = logging.getLogger("joulebeam")

_MOST_OPEN_SLOTS = 20_000


class LiveMeter:
    """Agents report in order, so a slot is closed when every connected agent has reported it or a later one."""

    def __init__(self, scheme: str, slot_s: float, board: Scoreboard, slots: int | None) -> None:
        self._slot_s = slot_s
        self._scheme, self._board, self._wanted = scheme, board, slots
        self._latest: dict[int, int] = {}
        self._open: dict[int, dict[int, m.Measurement]] = {}
        self._closed_to = -1
        self.slots = 0

    @property
    def finished(self) -> bool:
        return self.slots == self._wanted

    def joined(self, bs: int, hello: m.Hello) -> None:
        """An agent is waited for from its first measurement on."""

    def left(self, bs: int) -> None:
        self._latest.pop(bs, None)
        self._close()

    def received(self, bs: int, message: m.Message) -> None:
        part = check_measurement(self._board.network, bs, message)
        if len(part.signal) != self._board.network.subbands or part.beams is not None:
            raise m.ProtocolError("a measurement for a service holds one slot, and no beams")
        if bs not in self._latest:
            apart_s = max((abs(part.slot - slot) for slot in self._latest.values()), default=0) * self._slot_s
            if apart_s > LOST_S + self._slot_s:
                log.warning(
                    "bs %d is %.0f s off another agent, so slots will be missing: check the clocks", bs, apart_s
                )
        self._latest[bs] = part.slot
        if part.slot > self._closed_to:
            self._open.setdefault(part.slot, {})[bs] = replace(part, scheme=self._scheme, drop=0)
        self._close()

    def _close(self) -> None:
        reached = min(self._latest.values(), default=2**62)
        while self._open and not self.finished:
            slot = self._closed_to + 1 if self._closed_to + 1 in self._open else min(self._open)
            if slot > reached and len(self._open) <= _MOST_OPEN_SLOTS:
                break
            if self.slots and (gap := slot - self._closed_to - 1):
                self._board.degraded.setdefault(self._scheme, Degraded()).add(slot - gap, gap, "no agent reported", 0.0)
            self._board.score(self._open.pop(slot))
            self._closed_to, self.slots = slot, self.slots + 1

    def describe(self) -> dict[str, Any]:
        degraded = self._board.degraded.get(self._scheme, Degraded()).slots
        healthy = sum(tally.slots for tally in self._board.tallies.get(self._scheme, {}).values())
        return {"role": "meter", "scored_slots": healthy, "degraded_slots": degraded}


def run_meter(
    checked: CheckedJob, gate: Gate, out: Path, overwrite: bool, slots: int | None, stop: threading.Event
) -> Summary:
    with closing(gate), results_folder(out, overwrite) as stage:
        with scoreboard(checked.job.scenario.network, stage) as board:
            meter = LiveMeter(checked.job.names[0], checked.job.scenario.slot_ms / 1000, board, slots)
            gate.describe = meter.describe
            log.info("the meter listens on %s", gate.address)
            while not (stop.is_set() or meter.finished):
                gate.turn(meter, 0.1)
        summary = conclude(checked, board, [])
        save(stage, checked, summary)
    return summary
