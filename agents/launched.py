"""One agent's part in a launched run, as a script with no socket in it.

`script` yields steps. A driver sends a step's messages and, if the step waits, feeds in the next
message from that peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

from ..common.job import Account, Job
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .muting import open_station
from .radio import Radio
from .station import Station

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""


class Step(NamedTuple):
    peer: str
    scheme: str
    messages: list[m.Message]
    waits: bool


Script = Generator[Step, Any, None]


class LaunchedAgent:
    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self._job, self._bs = job, bs
        self._unanswered = 0

    def script(self) -> Script:
        for drop in range(self._job.scenario.drops):
            radio = Radio(self._job, self._bs, drop)
            for choice in self._job.schemes:
                yield from self._stage(choice, drop, radio)
        yield from self._catch_up()

    def _catch_up(self) -> Script:
        """Wait until the meter has acknowledged every block."""
        for _ in range(self._unanswered):
            yield Step(METER, "", [], waits=True)
        self._unanswered = 0

    def _stage(self, choice: Choice, drop: int, radio: Radio) -> Script:
        """One scheme on one drop."""
        job, name = self._job, choice.name
        station = open_station(choice, job.scenario, self._bs, drop)
        if choice.traits.coordinated:
            yield Step(COORDINATOR, name, [m.Begin(name, drop)], waits=False)
        yield from self._report(name, station, radio)
        if choice.traits.feedback:
            yield from self._catch_up()
        timing = self.account.timing(name, setup=False)
        for slots in job.blocks(choice):
            if choice.traits.per_slot:
                yield from self._exchange(name, station, radio, slots)
            sent = station.transmit(slots, radio.known(slots, station.antennas), timing)
            measurement = radio.measurement(name, slots, sent)
            if choice.traits.feedback:
                feedback = yield Step(METER, name, [measurement], waits=True)
                with timing:
                    station.side.observe(feedback)
            else:
                waits = self._unanswered == _BLOCKS_IN_FLIGHT
                self._unanswered += not waits
                yield Step(METER, name, [measurement], waits)

    def _report(self, name: str, station: Station, radio: Radio) -> Script:
        """The long-term exchange: the statistics go up, and the coordinator's answer comes down."""
        if station.reporter is None:
            return
        with self.account.timing(name, setup=True):
            messages = station.report(radio.statistics())
        while station.reporter.unanswered:
            answer = yield Step(COORDINATOR, name, messages, waits=True)
            with self.account.timing(name, setup=True):
                messages = station.receive(answer)

    def _exchange(self, name: str, station: Station, radio: Radio, slots: range) -> Script:
        """The exchange of a scheme that sends something in every slot."""
        aged = radio.known(slots, station.antennas, self._job.scenario.delay_slots)
        with self.account.timing(name, setup=False):
            messages = station.offer(slots, aged)
        while station.side.awaits_reply:
            reply = yield Step(COORDINATOR, name, messages, waits=True)
            with self.account.timing(name, setup=False):
                messages = station.receive(reply)
