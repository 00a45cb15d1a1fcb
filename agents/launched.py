"""One agent's part in a launched run, as a script with no socket in it.

`script` yields steps. A driver sends a step's messages and, if the step waits, feeds in the next
message from that peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from ..common.algebra.beams import received_power
from ..common.arrays import Complexes, norm2
from ..common.job import Account, Job
from ..common.schemes.table import SCHEMES
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .schemes import agent_side
from .schemes.side import AgentSide
from .sources import Source, open_source

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""


@dataclass(frozen=True)
class Step:
    peer: str
    scheme: str
    messages: list[m.Message]
    waits: bool


Script = Generator[Step, Any, None]


def measurement(
    scheme: str,
    drop: int,
    first: int,
    state: str,
    csi: Complexes,
    own: slice,
    beams: Complexes,
    keep_beams: bool,
) -> m.Measurement:
    """What the air would carry of these beams, for the meter."""
    signal, interference = received_power(csi, own, beams)
    kept = beams if keep_beams else None
    return m.Measurement(scheme, drop, first, m.STATES.index(state), signal, interference, norm2(beams), kept)


class LaunchedAgent:
    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self._job, self._bs = job, bs
        self._unanswered = 0

    def script(self) -> Script:
        for drop in range(self._job.scenario.drops):
            source = open_source(self._job, self._bs, drop)
            for name in self._job.schemes:
                yield from self._stage(name, drop, source)
        for _ in range(self._unanswered):
            yield Step(METER, "", [], waits=True)

    def _stage(self, name: str, drop: int, source: Source) -> Script:
        """One scheme on one drop."""
        job, scheme = self._job, SCHEMES[name]
        side = agent_side(name, job.scenario, self._bs)
        if scheme.coordinated:
            yield Step(COORDINATOR, name, [m.Begin(name, drop)], waits=False)
        if scheme.long_term:
            with self.account.timing(name, setup=True):
                messages = side.report(source.statistics())
            yield from self._converse(name, side, messages, setup=True)
        for first, count in job.blocks():
            csi = source.read(first, count)
            if scheme.per_slot:
                age = job.scenario.delay_slots
                aged = source.read(first, count, age) if age else csi
                with self.account.timing(name, setup=False):
                    messages = side.offer(first, aged)
                yield from self._converse(name, side, messages, setup=False)
            with self.account.timing(name, setup=False):
                beams = side.beams(csi)
            result = measurement(name, drop, first, side.state, csi, side.own, beams, job.save_beams)
            waits = self._unanswered == _BLOCKS_IN_FLIGHT
            self._unanswered += not waits
            yield Step(METER, name, [result], waits)

    def _converse(self, name: str, side: AgentSide, messages: list[m.Message], *, setup: bool) -> Script:
        while side.waiting:
            reply = yield Step(COORDINATOR, name, messages, waits=True)
            with self.account.timing(name, setup=setup):
                messages = side.receive(reply)
