"""The meter of a launched run. It gathers what the agents radiate, steps the air, and passes its answers on."""

from collections.abc import Callable

from ...common.job import Job
from ...common.wire import messages as m
from .air import Air, FeedbackAir, Scored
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
        self._job, self._airs = job, dict[tuple[str, int], Air]()
        self._blocks: dict[tuple[str, int, int], dict[int, m.Measurement]] = {}

    def joined(self, bs: int, hello: m.Hello) -> None:
        """Agents of a launched run are watched as processes, so the meter keeps no list of them."""

    def left(self, bs: int) -> None:
        """See `joined`."""

    def received(self, bs: int, message: m.Message) -> None:
        self.take(bs, check_measurement(self._board.network, bs, message))

    def take(self, bs: int, part: m.Message) -> None:
        """From an agent in this process, which has checked its beams."""
        assert isinstance(part, m.Measurement)
        key = part.scheme, part.drop, part.slot
        parts = self._blocks.setdefault(key, {})
        parts[bs] = part
        if len(parts) == self._board.network.cells:
            scores, answers = self._air(part.scheme, part.drop).step(self._blocks.pop(key))
            for each, answer in answers.items():
                self.reply(each, answer)
            for score in scores:
                self._record(score)

    def _air(self, scheme: str, drop: int) -> Air:
        if (scheme, drop) not in self._airs:
            scenario, traits = self._job.scenario, self._job.choice(scheme).traits
            network = scenario.network
            air = FeedbackAir(network, scenario.slots, scenario.block_slots) if traits.feedback else Air(network)
            self._airs[scheme, drop] = air
        return self._airs[scheme, drop]

    def _record(self, score: Scored) -> None:
        if score.slots.stop == self._job.scenario.slots:
            del self._airs[score.scheme, score.drop]
        self._board.add(score)
        self._done += len(score.slots)
        if self._progress is not None:
            self._progress(self._done, self._total)
