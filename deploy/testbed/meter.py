"""The meter of a launched run. It stands for the air, and tells the agents nothing but "go on"."""

from collections.abc import Callable

from ...common.job import Job
from ...common.wire import messages as m
from .scoreboard import Scoreboard
from .scoring import check_measurement

Progress = Callable[[int, int], None]
"""Called with how much is done, and how much there is."""


class Meter:
    def __init__(self, job: Job, board: Scoreboard, progress: Progress | None) -> None:
        self.reply: Callable[[int, m.Message], object] = lambda bs, message: None
        """Set by the driver."""
        self._board, self._progress = board, progress
        self._done, self._total = 0, len(job.schemes) * job.scenario.drops * job.scenario.slots
        self._blocks: dict[tuple[str, int, int], dict[int, m.Measurement]] = {}

    def joined(self, bs: int, hello: m.Hello) -> None:
        """Agents of a launched run are watched as processes, so the meter keeps no list of them."""

    def left(self, bs: int) -> None:
        """See `joined`."""

    def received(self, bs: int, message: m.Message) -> None:
        network = self._board.network
        part = check_measurement(network, bs, message)
        key = part.scheme, part.drop, part.slot
        parts = self._blocks.setdefault(key, {})
        parts[bs] = part
        if len(parts) == network.cells:
            for each in self._blocks.pop(key):
                self.reply(each, m.Ack())
            self._board.score(parts)
            self._done += network.bands.slot_of(len(part.signal))
            if self._progress is not None:
                self._progress(self._done, self._total)
