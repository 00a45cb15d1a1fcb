"""The meter of a launched run. It gathers what the agents radiate, steps the air, and passes its answers on."""

from collections.abc import Callable
from typing import Any

from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.wire import messages as m
from .air import Scored
from .block_air import BlockAir
from .joint_air import JointAir
from .measurements import as_measurement, check_amplitudes, check_measurement
from .scoreboard import Scoreboard
from .turn_air import TurnAir
from .whole_network import in_whole_network

Part = m.Measurement | m.Amplitudes | m.Idle | m.Begin
Progress = Callable[[int, int], None]
"""Called with how much is done, and how much there is."""


class Meter:
    def __init__(self, job: Job, board: Scoreboard, progress: Progress | None) -> None:
        self.reply: Callable[[int, m.Message], object] = lambda bs, message: None
        """Set by the driver."""
        self.board = board
        self._progress = progress
        self._done = 0
        self._total = len(job.schemes) * job.scenario.drops * job.scenario.simulated_slots
        self._job, self._airs = job, dict[tuple[str, int], tuple[Drop, BlockAir | TurnAir]]()
        self._blocks: dict[tuple[str, int, int], dict[int, m.Message]] = {}

    def joined(self, bs: int, hello: m.Hello) -> None:
        """Agents of a launched run are watched as processes, so the meter keeps no list of them."""

    def left(self, bs: int) -> None:
        """See `joined`."""

    def received(self, bs: int, message: m.Message) -> None:
        if self._job.scenario.joint and isinstance(message, m.Amplitudes):
            drop = self._stage(message)[0]
            check_amplitudes(drop, drop.places[bs], message)
        elif not (self._job.scenario.bursty and isinstance(message, m.Begin | m.Idle)):
            drop = self._stage(message := as_measurement(message))[0]
            check_measurement(drop.scenario.network, drop.places[bs], message)
        self.take(bs, message)

    def take(self, bs: int, part: Any) -> None:
        """A `Part` from an agent in this process, which has checked its beams."""
        (drop, air), key = self._stage(part), (part.scheme, part.drop, getattr(part, "slot", -1))
        parts = self._blocks.setdefault(key, {})
        parts[drop.places[bs]] = part
        if len(parts) == air.transmitters:
            del self._blocks[key]
            scores, answers = air.step(parts)
            for place, answer in answers.items():
                self.reply(drop.stations[place], answer)
            for score in scores:
                self._record(score if drop.handover is None else in_whole_network(score, drop))

    def air(self, scheme: str, number: int) -> BlockAir | TurnAir:
        return self._stage(m.Begin(scheme, number))[1]

    def _stage(self, part: Part) -> tuple[Drop, BlockAir | TurnAir]:
        """The network and the air of this message's scheme and drop."""
        if (stage := self._airs.get(key := (part.scheme, part.drop))) is None:
            job, choice = self._job, self._job.choice(part.scheme)
            drop = job.drop(part.drop)
            air: BlockAir | TurnAir
            if job.scenario.bursty:
                air = TurnAir(job, choice, drop, self.count_done)
            else:
                blocks = JointAir if job.scenario.joint else BlockAir
                air = blocks(drop, feedback=choice.traits.feedback)
            stage = self._airs[key] = drop, air
        return stage

    def _record(self, score: Scored) -> None:
        if score.slots.stop == self._job.scenario.slots:
            self._airs.pop((score.scheme, score.drop), None)
        self.board.add(score)
        self.count_done(len(score.slots))

    def count_done(self, slots: int) -> None:
        """Those of a warm-up count too, since they take as long."""
        self._done += slots
        if self._progress is not None:
            self._progress(self._done, self._total)
