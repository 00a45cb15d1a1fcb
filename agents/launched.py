"""One agent's part in a launched run: every scheme on every drop, as a `script`."""

from collections.abc import Sequence

from ..common.job import Account, Job
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .bursty import serve_waiting_users, skip_full_buffer_plan
from .bursty.launched import take_turns
from .bursty.radio import BurstyRadio
from .radio.links import Radio
from .script import Script, Step, exchange
from .station import Station
from .steps.muting import open_station
from .steps.policy import ControlledStation

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""


class LaunchedAgent:
    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self.station: Station | None = None
        """With traffic, the one that is at work."""
        self._job, self._bs = job, bs
        self._unanswered = 0

    def script(self, drops: Sequence[int] | None = None) -> Script:
        job = self._job
        for drop in range(job.scenario.drops) if drops is None else drops:
            yield from self._with_traffic(drop) if job.scenario.bursty else self._with_full_buffers(drop)
        yield from self._catch_up()

    def _with_full_buffers(self, drop: int) -> Script:
        radio = Radio(self._job, self._bs, drop)
        for choice in self._job.schemes:
            station = open_station(choice, self._job.scenario, self._bs, drop)
            yield from self._report(choice, drop, station, radio)
            yield from self._slots(choice, station, radio)

    def _report(self, choice: Choice, drop: int, station: Station, radio: Radio) -> Script:
        """The long-term exchange: the statistics go up, and the coordinator's answer comes down."""
        name, timing = choice.name, self.account.timing(choice.name, setup=True)
        if choice.traits.coordinated:
            yield Step(COORDINATOR, name, [m.Begin(name, drop)], waits=False)
        if station.reporter is None:
            return
        with timing:
            messages = station.report(radio.statistics())
        while station.reporter.unanswered:
            answer = yield Step(COORDINATOR, name, messages, waits=True)
            with timing:
                messages = station.receive(answer)

    def _slots(self, choice: Choice, station: Station, radio: Radio) -> Script:
        """Make the beams of each block of slots, and tell the meter what they put on the users."""
        name, traits, timing = choice.name, choice.traits, self.account.timing(choice.name, setup=False)
        if traits.feedback:
            yield from self._catch_up()
        for slots in self._job.blocks(choice):
            if traits.per_slot:
                aged = radio.known(slots, station.antennas, self._job.scenario.delay_slots)
                yield from exchange(name, station, slots, aged, timing)
            sent = station.transmit(slots, radio.known(slots, station.antennas), timing)
            waits = traits.feedback or self._unanswered == _BLOCKS_IN_FLIGHT
            self._unanswered += not waits
            answer = yield Step(METER, name, [radio.measurement(name, slots, sent)], waits)
            if traits.feedback:
                with timing:
                    station.side.observe(answer)

    def _catch_up(self) -> Script:
        """Wait until the meter has acknowledged every block."""
        for _ in range(self._unanswered):
            yield Step(METER, "", [], waits=True)
        self._unanswered = 0

    def _with_traffic(self, drop: int) -> Script:
        job, radio = self._job, BurstyRadio(self._job, self._bs, drop)
        for choice in job.schemes:
            scenario = choice.scenario_for_beams(job.scenario)
            opener = open_station if choice.control is None else ControlledStation
            station = self.station = opener(choice, scenario, self._bs, drop)
            serve_waiting_users(station, choice.beamformer, scenario)
            skip_full_buffer_plan(station, choice.beamformer, scenario)
            yield from self._report(choice, drop, station, radio)
            yield from take_turns(job, choice, drop, station, radio, self.account.timing(choice.name, setup=False))
