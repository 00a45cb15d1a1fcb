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
        return Step(name, seconds) if (seconds := time.monotonic() - start) >= least_s else None


USERS_CALLS = Steps()
"""This process's calls into users' schemes."""


class StuckLog:
    """Warns of a stuck step at once, again whenever its time has doubled, and says when it is over."""

    def __init__(self, who: str) -> None:
        self._who = who
        self._told: Step | None = None

    def see(self, step: Step | None) -> None:
        told = self._told
        if told is not None and (step is None or step.name != told.name or step.seconds < told.seconds):
            log.info("%s is no longer stuck in %s", self._who, told.place)
            told = self._told = None
        if step is not None and (told is None or step.seconds >= 2 * told.seconds):
            log.warning("%s has been %s", self._who, step)
            self._told = step


@dataclass
class Solves:
    """The wall times of the solves of one kind, as a histogram."""

    within: list[int] = field(default_factory=lambda: [0] * len(BUCKETS_S))
    """How many took at most each of `BUCKETS_S`."""
    seconds: float = 0.0
    failures: int = 0

    def add(self, seconds: float) -> None:
        self.within = [count + (seconds <= most_s) for count, most_s in zip(self.within, BUCKETS_S, strict=True)]
        self.seconds += seconds
