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
"""A BS that has owed CSI for this long is left out."""
_MISSING_S = 1.5
"""Once a BS has had no beams for this long, those that are out of step are left out."""
_IN_STEP_SLOTS = 0.75
"""BSs are in step if their slot numbers are this close, beyond the backhaul's delay."""
_RECENT_ARRIVALS = 5
"""A BS's pace is the median over so many, so that one late message does not count."""
_IDLE = "it sends no CSI"


@dataclass
class _Record:
    owed_since: float | None = None
    """When another BS first sent CSI after this one's last."""
    missing_since: float | None = None
    """Since when it has had no beams."""
    arrivals: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=_RECENT_ARRIVALS))
    """(time, slot)"""
    idle: bool = False
    """None of its users waits, so it owes no CSI."""


def _is_over(seconds: float, since: float | None, now: float) -> bool:
    """Whether something that began at `since`, if at all, has lasted for over so many seconds."""
    return since is not None and now - since > seconds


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
        """This BS has sent a slot's CSI, which the others now owe. `missed` says that its last beams did not come."""
        for other in self._records.values():
            if not other.idle and other.owed_since is None:
                other.owed_since = now
        record = self._records[bs]
        record.owed_since = None
        if not missed:
            record.missing_since = None
        elif record.missing_since is None:
            record.missing_since = now
        record.arrivals.append((now, slot))
        if self.left_out.get(bs) == _IDLE:
            self._take_back(bs)

    def review(self, now: float) -> None:
        """Leave out the BSs that are silent or out of step, and take back those that are in step again."""
        for bs, record in self._records.items():
            if _is_over(_IDLE_S, record.owed_since, now) and self.left_out.get(bs) != _IDLE:
                record.arrivals.clear()
                self._leave_out(bs, _IDLE)
        # BSs that wait for each other may be far apart in time and still do well, so only a loss is looked into.
        present = [record for bs, record in self._records.items() if bs not in self.left_out]
        beams_are_lost = any(_is_over(_MISSING_S, record.missing_since, now) for record in present)
        if beams_are_lost or self.left_out:
            self._compare_slot_numbers(now, may_leave_out=beams_are_lost)

    def _compare_slot_numbers(self, now: float, *, may_leave_out: bool) -> None:
        leads = self._leads(now)
        if not leads:
            return
        present = [lead for bs, lead in leads.items() if bs not in self.left_out]
        in_step = majority(leads, self._tolerance, usual=max(present or leads.values()))
        centre = statistics.median(leads[bs] for bs in in_step)
        for bs, lead in leads.items():
            if bs in self.left_out:
                if bs in in_step:
                    self._take_back(bs)
            elif may_leave_out and bs not in in_step:
                way = "ahead of" if lead > centre else "behind"
                self._leave_out(bs, f"its slot numbers are {abs(lead - centre):,.0f} {way} the others'")

    def _leads(self, now: float) -> dict[int, float]:
        """The slot that each BS is at now, with a fraction. The pace is measured: a program may ignore slot_ms."""
        paces = [
            (next_time - time) / (next_slot - slot)
            for record in self._records.values()
            for (time, slot), (next_time, next_slot) in pairwise(record.arrivals)
            if next_slot > slot and next_time > time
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
