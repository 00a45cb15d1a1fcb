"""`joulebeam meter`: scores agents that run as services, and keeps degraded slots out of the means."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from typing import Any

from ...common.checks.notices import collect_notices, notice
from ...common.wire import messages as m
from ...common.wire.gate import Gate
from ..inputs.request import CheckedJob
from ..results.loaded import undamaged
from ..results.summary import Summary
from ..testbed.measurements import check_measurement
from ..testbed.run import conclude
from ..testbed.scoreboard import Degraded, Scoreboard
from ..testbed.superposition import PowerSum
from .clocks import Clocks, how_far
from .recording import Destination, Recording
from .resume import restore
from .watching.recent import Recent
from .watching.supervisor import Supervisor

log = logging.getLogger("joulebeam")

_HOLD_S, _SAVE_S = 3.0, 1.0
"""How long a slot waits for a slow agent, and how often the folder is saved. An ending loses at most their sum."""
_UNDER_WAY_S = 0.5
"""At an ending, an agent is not yet missing from a slot as young as this."""
_MOST_OPEN_SLOTS = 20_000
_NO_AGENT, _NO_METER = "no agent reported", "the meter was down"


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
        self.out_of_step: Counter[int] = Counter()
        self.recent = Recent(clock)
        self._scheme = scheme
        self._slot_s = slot_s
        self._board = board
        self._wanted = slots
        self._on_gap = on_gap
        self._now = clock
        self._signals = PowerSum(board.network)
        self._clocks = Clocks(slot_s, time.time() - clock())
        self._latest: dict[int, int] = {}
        self._open: dict[int, tuple[float, dict[int, m.Measurement]]] = {}
        self._awaited_after: dict[int, int] = {}
        self._closed_to: int | None = None
        self._gap_reason = _NO_AGENT
        self._offset: float | None = None
        """The highest offset of the slots being followed, which is that of their clocks."""

    @property
    def finished(self) -> bool:
        return self.slots == self._wanted

    def resume(self, saved: Summary, last_slot: int | None) -> None:
        """Go on from a saved recording. The slots since its last one become a gap."""
        restore(self._board, saved)
        state = saved.get("recording", {})
        self.dropped.update(dict(enumerate(saved.get("dropped_measurements", ()))))
        self.out_of_step.update(dict(enumerate(state.get("out_of_step", ()))))
        self.clock_steps, self._closed_to = state.get("clock_steps", 0), state.get("last_slot", last_slot)
        self._gap_reason = _NO_METER

    def state(self) -> dict[str, Any]:
        """What `resume` needs beyond the figures."""
        out_of_step = [self.out_of_step[bs] for bs in range(self._board.network.cells)]
        return {"last_slot": self._closed_to, "clock_steps": self.clock_steps, "out_of_step": out_of_step}

    def joined(self, bs: int, hello: m.Hello) -> None:
        """An agent is waited for from its first measurement on."""

    def left(self, bs: int) -> None:
        self._latest.pop(bs, None)
        self._clocks.left(bs, self._now())

    def received(self, bs: int, message: m.Message) -> None:
        part = check_measurement(self._board.network, bs, message)
        now = self._now()
        if len(part.signal) != self._board.network.subbands or part.beams is not None:
            raise m.ProtocolError("a measurement for a service holds one slot, and no beams")
        if (timing := self._clocks.heard(bs, part.slot, now)) in (None, "out of step"):
            self._latest.pop(bs, None)
            self.dropped[bs] += 1
            self.out_of_step[bs] += timing is not None
            return
        if timing == "on time":
            self._follow(part.slot, now)
        if bs not in self._latest:
            self._awaited_after[bs] = self._closed_to or 0
        self._latest[bs] = part.slot
        if self._closed_to is None or part.slot > self._closed_to:
            self._open.setdefault(part.slot, (now, {}))[1][bs] = replace(part, scheme=self._scheme, drop=0)
        elif part.slot > self._awaited_after[bs]:  # Nobody waited for an agent before it had joined.
            self.dropped[bs] += 1

    def _follow(self, slot: int, now: float) -> None:
        """Where the majority's clocks have stepped, the numbering starts anew, and no slots count as lost."""
        offset = slot * self._slot_s - now
        leeway_s = 2 * self._clocks.tolerance_s
        if self._offset is None:
            self._offset = offset
        reached = self._closed_to if self._closed_to is not None else min(self._open, default=slot)
        if offset > self._offset + leeway_s or (reached - slot) * self._slot_s > self._clocks.tolerance_s:
            log.warning("the slot numbers step by %+.0f s, as the clocks of most agents do", offset - self._offset)
            self._latest.clear()
            self.close_slots()
            self._closed_to = None
            self._offset = offset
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
                self._board.degraded.setdefault(self._scheme, Degraded()).add(slot - gap, gap, self._gap_reason, 0.0)
                self.recent.add_gap(gap, self._gap_reason)
                self._on_gap(slot - gap, gap)
            _, parts = self._open.pop(slot)
            scored = self._signals.score(parts)
            self._board.add(scored)
            self.recent.add(scored)
            self._closed_to = slot
            self.slots = self.slots + 1
            self._gap_reason = _NO_AGENT

    def describe(self) -> dict[str, Any]:
        return {
            "role": "meter",
            "scored_slots": sum(tally.slots for tally in self._board.tallies.get(self._scheme, {}).values()),
            "degraded_slots": self._board.degraded.get(self._scheme, Degraded()).slots,
            "dropped_measurements": self.dropped.total(),
            **self.recent.describe(),
            "left_out": [
                {"bs": bs, "reason": f"it is {how_far(ahead)}"} for bs, ahead in sorted(self._clocks.odd.items())
            ],
        }


def run_meter(
    checked: CheckedJob,
    gate: Gate,
    to: Destination,
    slots: int | None,
    supervisor: Supervisor,
    metrics: Callable[[LiveMeter], AbstractContextManager[None]],
    show: Callable[[Summary], None],
) -> None:
    """However it ends, the summary is saved if it can be, and shown."""
    scenario = checked.job.scenario
    with closing(Recording(to, checked)) as recording:
        board = Scoreboard(scenario.network, [recording])
        meter = LiveMeter(checked.job.names[0], scenario.slot_ms / 1000, board, slots, recording.add_gap)
        if recording.saved:
            with undamaged(to.folder):
                meter.resume(recording.saved, recording.last_written_slot)
            log.info("the recording in %s goes on, after %d scored slots", to.folder, meter.describe()["scored_slots"])
        gate.describe = meter.describe
        save_at = 0.0
        with metrics(meter):
            try:
                while not (supervisor.stopping() or meter.finished):
                    if time.monotonic() > save_at:
                        with collect_notices(quiet=True):
                            recording.save(_summary(checked, board, meter))
                        if not save_at:
                            log.info("the meter listens on %s", gate.address)
                            supervisor.ready()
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
            if meter.out_of_step[bs]:
                notice(f"{count:,} measurements of bs {bs} were dropped, as it was out of step: check its clock")
            elif count:
                notice(f"{count:,} measurements of bs {bs} came too late, and were dropped: its host or link was slow")
        if meter.clock_steps:
            notice(f"the clocks of most agents stepped {meter.clock_steps} times, and the slot numbers with them")
    dropped = [meter.dropped[bs] for bs in range(checked.job.scenario.cells)]
    notices[:0] = summary["notices"]
    return summary | {"notices": notices, "dropped_measurements": dropped, "recording": meter.state()}
