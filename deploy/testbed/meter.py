"""The meter of a launched run. It gathers what the agents radiate, steps the air, and passes its answers on."""

from collections.abc import Callable
from typing import Any

from ...common.run.drop import Drop
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from .air import Scored
from .block_air import BlockAir
from .measurements import as_measurement, check_amplitudes, check_measurement
from .scoreboard import Scoreboard
from .superposition import AmplitudeSum, PowerSum
from .turn_air import TurnAir
from .whole_network import in_whole_network

Part = m.Measurement | m.Amplitudes | m.Idle | m.Begin
"""What one BS gives the air for one step."""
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
        self._job = job
        self._stages: dict[tuple[str, int], tuple[Drop, BlockAir | TurnAir]] = {}
        """By the scheme and the drop."""
        self._gathered: dict[tuple[str, int, int | None], dict[int, m.Message]] = {}
        """The parts that have come for each step of the air, by the scheme, the drop and the first slot."""

    def joined(self, bs: int, hello: m.Hello) -> None:
        """Agents of a launched run are watched as processes, so the meter keeps no list of them."""

    def left(self, bs: int) -> None:
        """See `joined`."""

    def received(self, bs: int, message: m.Message) -> None:
        """Check a message that has come over a socket, and take it."""
        scenario = self._job.scenario
        if scenario.bursty and isinstance(message, m.Begin | m.Idle):
            pass  # These hold no arrays to check.
        elif scenario.joint and isinstance(message, m.Amplitudes):
            drop, _ = self._stage(message.scheme, message.drop)
            check_amplitudes(drop, drop.places[bs], message)
        else:
            measurement = as_measurement(message)
            drop, _ = self._stage(measurement.scheme, measurement.drop)
            check_measurement(drop.scenario.network, drop.places[bs], measurement)
        self.take(bs, message)

    def take(self, bs: int, part: Any) -> None:
        """Take a `Part` that is known to be sound. The air steps once it has one from every BS that it waits for."""
        drop, air = self._stage(part.scheme, part.drop)
        slot = None if isinstance(part, m.Begin) else part.slot
        key = part.scheme, part.drop, slot
        parts = self._gathered.setdefault(key, {})
        parts[drop.places[bs]] = part
        if len(parts) < air.transmitters:
            return
        del self._gathered[key]
        scores, answers = air.step(parts)
        for place, answer in answers.items():
            self.reply(drop.stations[place], answer)
        for score in scores:
            self._record(score if drop.handover is None else in_whole_network(score, drop))

    def air(self, scheme: str, number: int) -> BlockAir | TurnAir:
        _, air = self._stage(scheme, number)
        return air

    def _stage(self, scheme: str, number: int) -> tuple[Drop, BlockAir | TurnAir]:
        """The network and the air of this scheme in this drop."""
        stage = self._stages.get((scheme, number))
        if stage is None:
            choice = self._job.choice(scheme)
            drop = self._job.drop(number)
            stage = drop, self._new_air(choice, drop)
            self._stages[scheme, number] = stage
        return stage

    def _new_air(self, choice: Choice, drop: Drop) -> BlockAir | TurnAir:
        scenario = self._job.scenario
        if scenario.bursty:
            return TurnAir(self._job, choice, drop, warmed_up=self.count_done)
        signals = AmplitudeSum(drop) if scenario.joint else PowerSum(drop.scenario.network)
        return BlockAir(drop, signals, feedback=choice.traits.feedback)

    def _record(self, score: Scored) -> None:
        if score.slots.stop == self._job.scenario.slots:
            self._stages.pop((score.scheme, score.drop), None)
        self.board.add(score)
        self.count_done(len(score.slots))

    def count_done(self, slots: int) -> None:
        """The slots of a warm-up count too, since they take as long."""
        self._done += slots
        if self._progress is not None:
            self._progress(self._done, self._total)
