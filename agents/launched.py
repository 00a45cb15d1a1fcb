"""One agent's part in a launched run: every scheme on every drop, as a script with no socket in it.

A script yields steps. A driver sends a step's messages and, if the step waits, feeds in the next message from that
peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..common.run.drop import Drop
from ..common.run.job import UNBILLED, Account, Job
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .ahead_time import AheadTime
from .radio.links import Radio
from .slots import Turn
from .station import Station, Timing

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""


@dataclass(slots=True)
class Step:
    """A step is some messages for the coordinator or the meter."""

    peer: str
    scheme: str
    """The scheme that their bytes, and those of the answer, are billed to."""
    messages: list[m.Message]
    waits: bool


Script = Generator[Step, Any, None]


class LaunchedAgent:
    """This agent goes through the stages of a job. In each it reports its statistics, and then takes its turns."""

    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self.station: Station | None = None
        """The one that is at work."""
        self._job = job
        self._bs = bs
        self._unacknowledged_blocks = 0

    def script(self, drops: Sequence[int] | None = None) -> Script:
        job = self._job
        if drops is None:
            drops = range(job.scenario.drops)
        for number in drops:
            drop = job.drop(number)
            if self._bs not in drop.places:
                continue  # This BS is off.
            bs = drop.places[self._bs]
            radio = Radio(job, drop, bs)
            for choice in job.schemes:
                self.station = Station(choice, drop, bs)
                stage = _Stage(choice, drop, self.station, radio, self.account)
                yield from stage.report()
                if drop.simulates_traffic:
                    yield from self._turns_with_traffic(stage)
                else:
                    yield from self._turns_with_full_buffers(stage)
        yield from self._await_acknowledgements()

    def _turns_with_full_buffers(self, stage: "_Stage") -> Script:
        """Each turn is the drop's next block of slots. A scheme that takes feedback waits for it after each."""
        name = stage.choice.name
        takes_feedback = stage.choice.traits.feedback
        if takes_feedback:
            yield from self._await_acknowledgements()
        feedback = None
        for slots in self._job.blocks(stage.choice, stage.drop):
            radiated = yield from stage.take_turn(Turn(slots, feedback=feedback))
            if takes_feedback:
                feedback = yield Step(METER, name, [radiated], waits=True)
            elif self._unacknowledged_blocks == _BLOCKS_IN_FLIGHT:
                yield Step(METER, name, [radiated], waits=True)  # for the acknowledgement of the oldest block
            else:
                self._unacknowledged_blocks += 1
                yield Step(METER, name, [radiated], waits=False)
        stage.end(Turn(range(0), feedback=feedback))

    def _turns_with_traffic(self, stage: "_Stage") -> Script:
        """The meter gives each turn, which is one slot in which this BS has something to do.

        A BS that works ahead adds the next few slots: `deploy/testbed/traffic/working_ahead.py` explains that.
        """
        name = stage.choice.name
        message = yield Step(METER, name, [stage.announcement], waits=True)
        turn = Turn.from_message(message, stage.drop)
        while turn.slots:
            if stage.station.works_ahead:
                radiated = yield from stage.work_ahead(turn)
            else:
                radiated = yield from stage.take_turn(turn)
            message = yield Step(METER, name, [radiated], waits=True)
            turn = Turn.from_message(message, stage.drop)
        stage.end(turn)

    def _await_acknowledgements(self) -> Script:
        """Wait until the meter has acknowledged every block."""
        for _ in range(self._unacknowledged_blocks):
            yield Step(METER, UNBILLED, [], waits=True)
        self._unacknowledged_blocks = 0


@dataclass
class _Stage:
    """A stage is one scheme on one drop. These are a BS's steps in it, with full buffers and with traffic alike."""

    choice: Choice
    drop: Drop
    station: Station
    radio: Radio
    account: Account
    ahead: AheadTime = field(default_factory=AheadTime)

    @property
    def announcement(self) -> m.Begin:
        return m.Begin(self.choice.name, self.drop.number)

    def report(self) -> Script:
        """The statistics go up, and the coordinator's answer comes down."""
        station = self.station
        billed = self._billed_in(slot=0)
        timing = self.account.timing(billed, setup=True)
        if self.choice.traits.coordinated:
            yield Step(COORDINATOR, billed, [self.announcement], waits=False)
        if not station.needs_statistics:
            return
        with timing:
            messages = station.report(self.radio.statistics())
        while station.side.reports.unanswered:
            answer = yield Step(COORDINATOR, billed, messages, waits=True)
            with timing:
                messages = station.side.receive(answer)

    def take_turn(self, turn: Turn) -> Generator[Step, Any, m.Message]:
        """Do any exchange with the coordinator, and make the beams. Returns what they put on the users, or `Idle`."""
        station = self.station
        slots = turn.slots
        billed = self._billed_in(slots.start)
        timing = self.account.timing(billed, setup=False)
        with timing:
            events = station.begin(turn)
        self.radio.sounding = turn.sounding
        if turn.peers and station.side.reports_waiting_users:
            yield from self._exchange_events([*events, m.Sync(slots.start, turn.peers)], billed, timing)
        if station.side.offers:
            yield from self._exchange_offers(slots, billed, timing)
        if not station.needs_csi:
            return station.idle()
        sent = station.transmit(self.radio.known(slots, station.antennas), timing)
        if sent is None:
            return station.idle()
        return self.radio.measurement(self.choice.name, slots, sent)

    def work_ahead(self, turn: Turn) -> Generator[Step, Any, m.Message]:
        """Take this turn for the rest of its block of channels too."""
        name = self.choice.name
        is_billed = self._billed_in(turn.slots.start) == name
        if not (is_billed and self.ahead.wants_a_lone_slot):
            turn.slots = self.radio.rest_of_block(turn.slots.start)
        before = self.account.slot_cpu_seconds.get(name, 0.0)
        radiated = yield from self.take_turn(turn)
        if is_billed and not isinstance(radiated, m.Idle):
            self.ahead.note(len(turn.slots), self.account.slot_cpu_seconds[name] - before)
        return radiated

    def end(self, last: Turn) -> None:
        """The last turn has no slots. It brings the scheme any feedback on the slot before."""
        with self.account.timing(self._billed_in(last.slots.start), setup=False):
            self.station.begin(last)
        self.account.spend(self.choice.name, self.ahead.saved_seconds, setup=False)

    def _billed_in(self, slot: int) -> str:
        """The bytes and the CPU time of a warm-up are billed to no scheme."""
        return UNBILLED if slot < self.drop.scenario.warmup_slots else self.choice.name

    def _exchange_events(self, messages: list[m.Message], billed: str, timing: Timing) -> Script:
        """Report any change in who waits, and take the coordinator's updates until it returns the `Sync`."""
        while True:
            answer = yield Step(COORDINATOR, billed, messages, waits=True)
            if isinstance(answer, m.Sync):
                return
            with timing:
                messages = self.station.side.receive(answer)

    def _exchange_offers(self, slots: range, billed: str, timing: Timing) -> Script:
        """This is the exchange of a scheme that sends something in every slot, such as its CSI."""
        station = self.station
        self.account.note_hops(self.choice.name, station.side.hops)
        aged_csi = self.radio.known(slots, station.antennas, station.side.age_slots)
        with timing:
            messages = station.offer(aged_csi)
        while station.side.awaits_reply:
            reply = yield Step(COORDINATOR, billed, messages, waits=True)
            with timing:
                messages = station.side.receive(reply)
