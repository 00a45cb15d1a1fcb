"""The meter of a launched run. It gathers what the agents radiate, steps the air, and passes its answers on."""

from collections.abc import Callable

from ...common.job import Job
from ...common.wire import messages as m
from .air import Air, Scored
from .measurements import check_measurement
from .scoreboard import Scoreboard

Progress = Callable[[int, int], None]
"""Called with how much is done, and how much there is."""


class Meter:
    def __init__(self, job: Job, board: Scoreboard, progress: Progress | None) -> None:
        self.reply: Callable[[int, m.Message], object] = lambda bs, message: None
        """Set by the driver."""
        self._board, self._progress = board, progress
        self._done, self._total = 0, len(job.schemes) * job.scenario.drops * job.scenario.slots
        self._air = Air(board.network)
        self._blocks: dict[tuple[str, int, int], dict[int, m.Measurement]] = {}

    def joined(self, bs: int, hello: m.Hello) -> None:
        """Agents of a launched run are watched as processes, so the meter keeps no list of them."""

    def left(self, bs: int) -> None:
        """See `joined`."""

    def received(self, bs: int, message: m.Message) -> None:
        part = check_measurement(self._board.network, bs, message)
        key = part.scheme, part.drop, part.slot
        parts = self._blocks.setdefault(key, {})
        parts[bs] = part
        if len(parts) == self._board.network.cells:
            score, answers = self._air.step(self._blocks.pop(key))
            for each, answer in answers.items():
                self.reply(each, answer)
            if score is not None:
                self._record(score)

    def _record(self, score: Scored) -> None:
        self._board.add(score)
        self._done += len(score.slots)
        if self._progress is not None:
            self._progress(self._done, self._total)
