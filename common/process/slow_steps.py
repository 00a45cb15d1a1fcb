"""Steps that can be slow or hang, such as a solve or a call into a user's scheme: which are under way, for how long."""

import logging
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

log = logging.getLogger("joulebeam")

STUCK_S = 5.0
"""A step that has been under way for this long is named. Nobody can tell whether it will still return."""
BUCKETS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, float("inf"))


class Step(NamedTuple):
    name: str
    seconds: float

    @property
    def place(self) -> str:
        return f"`{self.name}`" if self.name.isidentifier() else self.name

    def __str__(self) -> str:
        return f"stuck in {self.place} for {self.seconds:,.0f} s"


class Steps(dict[Hashable, tuple[str, float]]):
    """Each step's name and its start on the monotonic clock. A plain dict, since every slot writes to it."""

    def longest(self, least_s: float = STUCK_S) -> Step | None:
        """Any thread may ask."""
        name, start = min(self.copy().values(), key=lambda step: step[1], default=("", float("inf")))
        seconds = time.monotonic() - start
        return Step(name, seconds) if seconds >= least_s else None


USERS_CALLS = Steps()
"""This process's calls into users' schemes."""


class StuckLog:
    """Warns of a stuck step at once, again whenever its time has doubled, and says when it is over."""

    def __init__(self, who: str) -> None:
        self._who = who
        self._logged: Step | None = None

    def see(self, step: Step | None) -> None:
        if self._logged is not None and not _goes_on(self._logged, step):
            log.info("%s is no longer stuck in %s", self._who, self._logged.place)
            self._logged = None
        if step is not None and (self._logged is None or step.seconds >= 2 * self._logged.seconds):
            log.warning("%s has been %s", self._who, step)
            self._logged = step


def _goes_on(earlier: Step, now: Step | None) -> bool:
    return now is not None and now.name == earlier.name and now.seconds >= earlier.seconds


@dataclass
class Solves:
    """The wall times of the solves of one kind, as a histogram."""

    within: list[int] = field(default_factory=lambda: [0] * len(BUCKETS_S))
    """How many took at most each of `BUCKETS_S`."""
    seconds: float = 0.0
    failures: int = 0

    def add(self, seconds: float) -> None:
        buckets = zip(self.within, BUCKETS_S, strict=True)
        self.within = [count + 1 if seconds <= most_s else count for count, most_s in buckets]
        self.seconds += seconds
