"""Who takes part in a full-CSI service. A slot's beams need every BS's CSI, so one that lags would cost all theirs."""

import logging
import statistics
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

from ...common.model.scenario import Scenario
from ...common.radio.fading import whole_slots
from ...common.schemes.table import ROUND_TRIP
from ...common.wire.majority import majority

log = logging.getLogger("joulebeam")

_IDLE_S = 2.5
_MISSING_S = 1.5
_IN_STEP_SLOTS = 0.75
_IDLE = "it sends no CSI"


@dataclass
class _Record:
    owed_since: float | None = None
    """When another BS first sent CSI after this one's last."""
    missing_since: float | None = None
    """Since when it has had no beams."""
    arrivals: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=5))
    """(time, slot)"""
    idle: bool = False
    """None of its users waits, so it owes no CSI."""


class Attendance:
    """It has no clock of its own: every call is given the time in seconds."""

    def __init__(self, scenario: Scenario) -> None:
        self.left_out: dict[int, str] = {}
        """BS → why."""
        self._tolerance = _IN_STEP_SLOTS + whole_slots(scenario.delay_slots(ROUND_TRIP))
        self._records: dict[int, _Record] = {}

    def joined(self, bs: int) -> None:
        self._records[bs] = _Record()

    def left(self, bs: int) -> None:
        self._records.pop(bs, None)
        self.left_out.pop(bs, None)

    def set_idle(self, bs: int, idle: bool) -> None:
        if idle != self._records[bs].idle:
            self._records[bs] = _Record(idle=idle)
        if idle and bs in self.left_out:
            self._take_back(bs)

    def heard(self, bs: int, slot: int, missed: bool, now: float) -> None:
        for other in self._records.values():
            other.owed_since = None if other.idle else other.owed_since or now
        record = self._records[bs]
        record.owed_since, record.missing_since = None, (record.missing_since or now) if missed else None
        record.arrivals.append((now, slot))
        if self.left_out.get(bs) == _IDLE:
            self._take_back(bs)

    def review(self, now: float) -> None:
        for bs, record in self._records.items():
            if record.owed_since is not None and now - record.owed_since > _IDLE_S and self.left_out.get(bs) != _IDLE:
                record.arrivals.clear()
                self._leave_out(bs, _IDLE)
        # BSs that wait for each other may be far apart in time and still do well, so only a loss is looked into.
        suffering = any(
            now - (record.missing_since or now) > _MISSING_S
            for bs, record in self._records.items()
            if bs not in self.left_out
        )
        if (suffering or self.left_out) and (leads := self._leads(now)):
            present = [lead for bs, lead in leads.items() if bs not in self.left_out]
            group = majority(leads, self._tolerance, max(present or leads.values()))
            centre = statistics.median(leads[bs] for bs in group)
            for bs, lead in leads.items():
                if bs in group and bs in self.left_out:
                    self._take_back(bs)
                elif bs not in group and bs not in self.left_out and suffering:
                    way = "ahead of" if lead > centre else "behind"
                    self._leave_out(bs, f"its slot numbers are {abs(lead - centre):,.0f} {way} the others'")

    def _leads(self, now: float) -> dict[int, float]:
        """The slot that each BS is at now, with a fraction. The pace is measured: a program may ignore slot_ms."""
        paces = [
            (later - time) / (then - slot)
            for record in self._records.values()
            for (time, slot), (later, then) in pairwise(record.arrivals)
            if then > slot and later > time
        ]
        if not paces:
            return {}
        pace = statistics.median(paces)
        return {
            bs: statistics.median(slot + (now - time) / pace for time, slot in record.arrivals)
            for bs, record in self._records.items()
            if record.arrivals
        }

    def _leave_out(self, bs: int, why: str) -> None:
        self.left_out[bs] = why
        log.warning("bs %d is left out, and the others go on: %s", bs, why)
        self._forgive()

    def _take_back(self, bs: int) -> None:
        del self.left_out[bs]
        log.info("bs %d takes part again", bs)
        self._forgive()

    def _forgive(self) -> None:
        for record in self._records.values():
            record.missing_since = None
