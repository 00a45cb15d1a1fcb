"""One agent's part in a launched run: every scheme on every drop, as a script with no socket in it.

A script yields steps. A driver sends a step's messages and, if the step waits, feeds in the next message from that
peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

from ..common.run.job import Account, Job
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .radio.links import Radio
from .slots import Turn
from .station import Station, Timing

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""


@dataclass(slots=True)
class Step:
    peer: str
    scheme: str
    messages: list[m.Message]
    waits: bool


PAUSE = None
"""In place of a step. In one process the other agents now catch up, so that the same code runs for all of them in a
row, and stays in the processor's cache."""

Script = Generator[Step | None, Any, None]


class LaunchedAgent:
    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self.station: Station | None = None
        """The one that is at work."""
        self._job, self._bs = job, bs
        self._unanswered = 0

    def script(self, drops: Sequence[int] | None = None) -> Script:
        job = self._job
        for number in range(job.scenario.drops) if drops is None else drops:
            drop = job.drop(number)
            if (bs := drop.places.get(self._bs)) is None:
                continue  # This BS is off.
            radio = Radio(job, drop, bs)
            for choice in job.schemes:
                begin = m.Begin(choice.name, number)
                self.station = station = Station(choice, drop, bs)
                yield from self._report(choice, begin, station, radio)
                yield from self._slots(choice, begin, station, radio)
        yield from self._catch_up()

    def _report(self, choice: Choice, begin: m.Begin, station: Station, radio: Radio) -> Script:
        """The long-term exchange: the statistics go up, and the coordinator's answer comes down."""
        name = "" if station.side.scenario.warmup_slots else choice.name
        timing = self.account.timing(name, setup=True)
        if choice.traits.coordinated:
            yield Step(COORDINATOR, name, [begin], waits=False)
        if not station.needs_statistics:
            return
        with timing:
            messages = station.report(radio.statistics())
        while station.side.reports.unanswered:
            answer = yield Step(COORDINATOR, name, messages, waits=True)
            with timing:
                messages = station.side.receive(answer)

    def _slots(self, choice: Choice, begin: m.Begin, station: Station, radio: Radio) -> Script:
        """Make the beams of each turn, and tell the meter what they put on the users.

        With full buffers the turns are the drop's blocks of slots. With traffic the meter gives them, one slot each,
        to which a BS that works ahead adds the next few. The bytes and the CPU time of a warm-up are nobody's.
        """
        name, side, drop = choice.name, station.side, station.side.drop
        timings = {billed: self.account.timing(billed, setup=False) for billed in (name, "")}
        blocks, traffic, warmup = self._job.blocks(choice, drop), drop.simulates_traffic, drop.scenario.warmup_slots
        if in_step := traffic or choice.traits.feedback:
            yield from self._catch_up()
        heard: Any = (yield Step(METER, name, [begin], waits=True)) if traffic else None
        while True:
            if traffic:
                turn = Turn.from_message(heard, drop)
                if station.works_ahead and turn.slots:
                    turn.slots = radio.rest_of_block(turn.slots.start)
            else:
                turn = Turn(next(blocks, range(0)), feedback=heard if in_step else None)
            slots = turn.slots
            timing = timings[billed := name if slots.start >= warmup else ""]
            with timing:
                events = station.begin(turn)
            if not slots:
                return
            radio.sounding = turn.sounding
            if turn.peers and side.reports_waiting_users:
                yield from _events(billed, station, [*events, m.Sync(slots.start, turn.peers)], timing)
            if side.offers:
                yield from _exchange(billed, station, radio, slots, timing)
            sent = None
            if station.needs_csi:
                yield PAUSE
                csi = radio.known(slots, station.antennas)
                yield PAUSE
                sent = station.transmit(csi, timing)
                yield PAUSE
            part = station.idle() if sent is None else radio.measurement(name, slots, sent)
            waits = in_step or self._unanswered == _BLOCKS_IN_FLIGHT
            self._unanswered += not waits
            heard = yield Step(METER, name, [part], waits)

    def _catch_up(self) -> Script:
        """Wait until the meter has acknowledged every block."""
        for _ in range(self._unanswered):
            yield Step(METER, "", [], waits=True)
        self._unanswered = 0


def _events(name: str, station: Station, messages: list[m.Message], timing: Timing) -> Script:
    """Tell the coordinator of any change, and take what it has to say once it has heard every BS with a turn."""
    while not isinstance(answer := (yield Step(COORDINATOR, name, messages, waits=True)), m.Sync):
        with timing:
            messages = station.side.receive(answer)


def _exchange(name: str, station: Station, radio: Radio, slots: range, timing: Timing) -> Script:
    """That of a scheme that sends something in every slot."""
    aged_csi = radio.known(slots, station.antennas, station.side.age_slots)
    with timing:
        messages = station.offer(aged_csi)
    while station.side.awaits_reply:
        reply = yield Step(COORDINATOR, name, messages, waits=True)
        with timing:
            messages = station.side.receive(reply)
