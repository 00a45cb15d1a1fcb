"""A launched agent's part in one drop with traffic. It acts only in the slots in which the air gives it a turn."""

from typing import Any

from ...common.job import Job
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from ...common.wire.keys import COORDINATOR, METER
from ..script import Script, Step, Timing, exchange
from ..station import Station
from ..steps.policy import ControlledStation
from .radio import BurstyRadio


def take_turns(job: Job, choice: Choice, drop: int, station: Station, radio: BurstyRadio, timing: Timing) -> Script:
    name, side, built_in = choice.name, station.side, choice.beamformer.code is None
    control = station if isinstance(station, ControlledStation) else None
    turn: Any = yield Step(METER, name, [m.Begin(name, drop)], waits=True)
    while True:
        with timing:
            turn, told = (turn, ()) if control is None else control.steer(turn)
            news = side.begin_slot(turn.slot, turn.queued_bits)
            if turn.rate_bps is not None:
                side.observe(m.Feedback(turn.rate_bps, turn.interference))
        if turn.slot == job.scenario.slots:
            return
        slots, radio.sounding = range(turn.slot, turn.slot + 1), turn.sounding
        held, waiting, antennas = side.sleep, bool(turn.queued_bits.any()), station.antennas
        if built_in and choice.traits.coordinated and turn.peers:
            yield from _events(name, station, [*told, *news, m.Sync(turn.slot, turn.peers)], timing)
        if choice.traits.per_slot and (waiting or not built_in):
            # A built-in scheme holds its answers back for the delay. A user's is given CSI that is so old.
            aged = radio.known(slots, station.antennas, 0.0 if built_in else job.scenario.delay_slots)
            yield from exchange(name, station, slots, aged, timing)
        part: m.Message = m.Idle(name, drop, turn.slot, antennas, 0 if held is None else held + 1)
        if waiting and held is None and turn.awake:
            sent = station.transmit(slots, radio.known(slots, station.antennas), timing)
            part = radio.measurement(name, slots, sent)
        elif waiting and held is not None:
            with timing:  # so that a scheme can end the sleep from there. Nothing is sent.
                station.side.beams(radio.known(slots, station.antennas))
        turn = yield Step(METER, name, [part], waits=True)


def _events(name: str, station: Station, messages: list[m.Message], timing: Timing) -> Script:
    """Tell the coordinator of any change, and take what it has to say once it has heard every BS with a turn."""
    while not isinstance(answer := (yield Step(COORDINATOR, name, messages, waits=True)), m.Sync):
        with timing:
            messages = station.receive(answer)
