"""One agent's part in a launched run, as a script with no socket in it.

`script` yields steps. A driver sends a step's messages and, if the step waits, feeds in the next
message from that peer. The agent process and `--in-process` drive the same script.
"""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from ..common.algebra.beams import received_power
from ..common.arrays import Complexes, norm2
from ..common.job import Account, Job
from ..common.schemes.table import SCHEMES
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .sides import AgentSide, agent_side
from .sources import open_source

_BLOCKS_IN_FLIGHT = 4
"""How far an agent may run ahead of the slowest, which bounds the meter's memory."""

T = TypeVar("T")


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
        self._job, self._bs, self._scheme, self._setup = job, bs, "", True

    def script(self) -> Script:
        job, unanswered = self._job, 0
        for drop in range(job.scenario.drops):
            source = open_source(job, self._bs, drop)
            for self._scheme in job.schemes:
                scheme, side = SCHEMES[self._scheme], agent_side(self._scheme, job.scenario, self._bs)
                if scheme.coordinator_side:
                    yield Step(COORDINATOR, self._scheme, [m.Begin(self._scheme, drop)], waits=False)
                self._setup = True
                if scheme.long_term:
                    statistics = self._timed(source.statistics)
                    yield from self._converse(side, self._timed(side.report, statistics))
                self._setup = False
                for first, count in job.blocks():
                    csi = source.read(first, count)
                    if scheme.per_slot:
                        age = job.scenario.delay_slots
                        aged = source.read(first, count, age) if age else csi
                        yield from self._converse(side, self._timed(side.offer, first, aged))
                    beams = self._timed(side.beams, csi)
                    result = measurement(self._scheme, drop, first, side.state, csi, side.own, beams, job.save_beams)
                    waits = unanswered == _BLOCKS_IN_FLIGHT
                    unanswered += not waits
                    yield Step(METER, self._scheme, [result], waits)
        for _ in range(unanswered):
            yield Step(METER, self._scheme, [], waits=True)

    def _converse(self, side: AgentSide, messages: list[m.Message]) -> Script:
        while side.waiting:
            reply = yield Step(COORDINATOR, self._scheme, messages, waits=True)
            messages = self._timed(side.receive, reply)

    def _timed(self, function: Callable[..., T], *arguments: Any) -> T:
        start = time.thread_time()
        result = function(*arguments)
        self.account.spend(self._scheme, time.thread_time() - start, setup=self._setup)
        return result
