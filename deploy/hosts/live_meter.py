"""`joulebeam meter`: scores agents that run as services, and keeps degraded slots out of the means."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.notices import collect_notices, notice
from ...common.wire import messages as m
from ...common.wire.gate import Gate
from ..inputs.request import CheckedJob
from ..results.summary import Summary
from ..testbed.air import Air
from ..testbed.measurements import check_measurement
from ..testbed.run import conclude
from ..testbed.scoreboard import Degraded, Scoreboard
from .clocks import Clocks, how_far
from .recording import Recording

log = logging.getLogger("joulebeam")

_HOLD_S, _SAVE_S = 3.0, 1.0
"""How long a slot waits for a slow agent, and how often the folder is saved. An ending loses at most their sum."""
_UNDER_WAY_S = 0.5
"""At an ending, an agent is not yet missing from a slot as young as this."""
_MOST_OPEN_SLOTS = 20_000


class LiveMeter:
    """Agents report in order, so a slot is closed when every agent in step has reported it or a later one."""

    def __init__(
        self,
        scheme: str,
        slot_s: float,
        board: Scoreboard,
        slots: int | None,
        on_gap: Callable[[int, int], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.slots = self.clock_steps = 0
        self.dropped: Counter[int] = Counter()
        """BS → its measurements that came out of step or too late."""
        self._scheme, self._slot_s, self._board, self._wanted = scheme, slot_s, board, slots
        self._on_gap, self._now, self._air = on_gap, clock, Air(board.network)
        self._clocks = Clocks(slot_s, time.time() - clock())
        self._latest: dict[int, int] = {}
        self._open: dict[int, tuple[float, dict[int, m.Measurement]]] = {}
        self._closed_to: int | None = None
        self._offset = 0.0
        """The highest offset of the slots being followed, which is that of their clocks."""

    @property
    def finished(self) -> bool:
        return self.slots == self._wanted

    def joined(self, bs: int, hello: m.Hello) -> None:
        """An agent is waited for from its first measurement on."""

    def left(self, bs: int) -> None:
        self._latest.pop(bs, None)
        self._clocks.left(bs, self._now())

    def received(self, bs: int, message: m.Message) -> None:
        part, now = check_measurement(self._board.network, bs, message), self._now()
        if len(part.signal) != self._board.network.subbands or part.beams is not None:
            raise m.ProtocolError("a measurement for a service holds one slot, and no beams")
        if not self._clocks.heard(bs, part.slot, now):
            self._latest.pop(bs, None)
            self.dropped[bs] += 1
            return
        self._follow(part.slot, now)
        awaited, self._latest[bs] = bs in self._latest, part.slot
        if self._closed_to is None or part.slot > self._closed_to:
            self._open.setdefault(part.slot, (now, {}))[1][bs] = replace(part, scheme=self._scheme, drop=0)
        elif awaited:  # Nobody waited for an agent that has just joined, so its first slot may well be closed.
            self.dropped[bs] += 1

    def _follow(self, slot: int, now: float) -> None:
        """Where the majority's clocks have stepped, the numbering starts anew, and no slots count as lost."""
        offset, leeway_s = slot * self._slot_s - now, 2 * self._clocks.tolerance_s
        if self._closed_to is None and not self._open:
            self._offset = offset
        reached = self._closed_to if self._closed_to is not None else min(self._open, default=slot)
        if offset > self._offset + leeway_s or (reached - slot) * self._slot_s > self._clocks.tolerance_s:
            log.warning("the slot numbers step by %+.0f s, as the clocks of most agents do", offset - self._offset)
            self._latest.clear()
            self.close_slots()
            self._closed_to, self._offset = None, offset
            self.clock_steps += 1
        self._offset = max(self._offset, offset)

    def close_slots(self, *, ending: bool = False) -> None:
        reached = min(self._latest.values(), default=2**62)
        overdue = self._now() - (_UNDER_WAY_S if ending else _HOLD_S)
        for slot in sorted(self._open):
            awaited = slot > reached and self._open[slot][0] > overdue and len(self._open) <= _MOST_OPEN_SLOTS
            if self.finished or awaited:
                break
            if self._closed_to is not None and (gap := slot - self._closed_to - 1):
                self._board.degraded.setdefault(self._scheme, Degraded()).add(slot - gap, gap, "no agent reported", 0.0)
                self._on_gap(slot - gap, gap)
            self._board.add(self._air.score(self._open.pop(slot)[1]))
            self._closed_to, self.slots = slot, self.slots + 1

    def describe(self) -> dict[str, Any]:
        return {
            "role": "meter",
            "scored_slots": sum(tally.slots for tally in self._board.tallies.get(self._scheme, {}).values()),
            "degraded_slots": self._board.degraded.get(self._scheme, Degraded()).slots,
            "dropped_measurements": self.dropped.total(),
            "left_out": [
                {"bs": bs, "reason": f"it is {how_far(ahead)}"} for bs, ahead in sorted(self._clocks.odd.items())
            ],
        }


def run_meter(
    checked: CheckedJob,
    gate: Gate,
    out: Path,
    overwrite: bool,
    slots: int | None,
    stop: threading.Event,
    show: Callable[[Summary], None],
) -> None:
    """However it ends, the summary is saved if it can be, and shown."""
    scenario = checked.job.scenario
    with closing(gate), closing(Recording(out, checked, overwrite)) as recording:
        board = Scoreboard(scenario.network, [recording])
        meter = LiveMeter(checked.job.names[0], scenario.slot_ms / 1000, board, slots, recording.add_gap)
        gate.describe = meter.describe
        save_at = 0.0
        try:
            while not (stop.is_set() or meter.finished):
                if time.monotonic() > save_at:
                    with collect_notices(quiet=True):
                        recording.save(_summary(checked, board, meter))
                    if not save_at:
                        log.info("the meter listens on %s", gate.address)
                    save_at = time.monotonic() + _SAVE_S
                gate.turn(meter, 0.1)
                meter.close_slots()
        finally:
            meter.close_slots(ending=True)
            summary = _summary(checked, board, meter)
            try:
                recording.save(summary)
            finally:
                show(summary)


def _summary(checked: CheckedJob, board: Scoreboard, meter: LiveMeter) -> Summary:
    summary = conclude(checked, board, [])
    with collect_notices() as notices:
        for bs, count in sorted(meter.dropped.items()):
            notice(f"{count:,} measurements of bs {bs} came out of step or too late, and were dropped: check its clock")
        if meter.clock_steps:
            notice(f"the clocks of most agents stepped {meter.clock_steps} times, and the slot numbers with them")
    dropped = [meter.dropped[bs] for bs in range(checked.job.scenario.cells)]
    return summary | {"notices": summary["notices"] + notices, "dropped_measurements": dropped}
