"""A service's log, in which a state that flaps does not take a line each time."""

import logging
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ....common.checks.notices import printable
from .systemd import journal_prefix

_FREE_LINES, _WINDOW_S, _QUIET_S = 5, 60.0, 10.0
_NUMBERS = re.compile(r"(bs \d+)|\d+(?:[.,]\d+)*")


@dataclass
class _Series:
    """Lines that differ only in their numbers, and are about the same BS."""

    began: float
    last_at: float
    last: logging.LogRecord
    free: int = _FREE_LINES
    held: int = 0


class ServiceLog(logging.Handler):
    """The first lines of a series appear at once. Of the rest, the latest appears with their count: once a minute,
    and when the series has ended."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._now = clock
        self._series: dict[str, _Series] = {}
        """In the order of their latest lines, so that the last line about a state is the one that holds."""

    def emit(self, record: logging.LogRecord) -> None:
        now = self._now()
        key = _NUMBERS.sub(r"\1", record.getMessage())
        series = self._series.pop(key, _Series(now, now, record))
        self._series[key] = series
        series.last_at = now
        series.last = record
        if series.free:
            series.free -= 1
            self.catch_up(now_due=True)  # or an older state would be logged after this one
            _write(record)
        else:
            series.held += 1

    def catch_up(self, *, now_due: bool = False) -> None:
        assert self.lock is not None
        with self.lock:
            now = self._now()
            every = self._series.items()
            due = any(each.held and now > min(each.began + _WINDOW_S, each.last_at + _QUIET_S) for _, each in every)
            for key, series in list(every):
                if series.held and (due or now_due):
                    _write(series.last, f" (the last of {series.held:,} such lines in {now - series.began:.0f} s)")
                    series.began = now
                    series.held = 0
                elif now > series.last_at + _WINDOW_S:
                    del self._series[key]

    def close(self) -> None:
        self.catch_up(now_due=True)
        super().close()


def _write(record: logging.LogRecord, remark: str = "") -> None:
    """The journal adds the time itself."""
    head = journal_prefix(record.levelno) or f"{logging.Formatter().formatTime(record)} {record.levelname} "
    text = printable(record.getMessage().replace("\n", " "))
    with suppress(OSError, ValueError):  # as when the terminal is gone
        sys.stderr.write(f"{head}{text}{remark}\n")
