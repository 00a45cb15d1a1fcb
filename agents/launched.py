"""One agent's part in a launched run, as a script with no socket in it.

`script` yields steps. A driver sends a step's messages and, if the step waits, feeds in the next
message from that peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from ..common.job import Account, Job
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR, METER
from .estimation import Knowledge, knowledge_of
from .radiation import checked_beams, measurement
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


class LaunchedAgent:
    def __init__(self, job: Job, bs: int) -> None:
        self.account = Account()
        self._job, self._bs = job, bs
        self._unanswered = 0

    def script(self) -> Script:
        for drop in range(self._job.scenario.drops):
            source = open_source(self._job, self._bs, drop)
            known = cache(partial(knowledge_of, source, self._job.scenario, self._bs, drop))
            for choice in self._job.schemes:
                yield from self._stage(choice, drop, source, known)
        for _ in range(self._unanswered):
            yield Step(METER, "", [], waits=True)

    def _stage(self, choice: Choice, drop: int, source: Source, known_on: Callable[[int], Knowledge]) -> Script:
        """One scheme on one drop."""
        job, name, scheme = self._job, choice.name, choice.traits
        side = agent_side(choice, job.scenario, self._bs, drop)
        known = known_on(job.scenario.antennas)
        if scheme.coordinated:
            yield Step(COORDINATOR, name, [m.Begin(name, drop)], waits=False)
        if scheme.statistics:
            with self.account.timing(name, setup=True):
                messages = side.report(known.statistics())
            yield from self._converse(name, side, messages, setup=True)
        for first, count in job.blocks(choice):
            known = known_on(side.active)
            true, active = source.read(first, count), side.active
            csi = known.of(true, first)
            if scheme.per_slot:
                age = job.scenario.delay_slots
                aged = known.of(source.read(first, count, age), first, age) if age else csi
                with self.account.timing(name, setup=False):
                    messages = side.offer(job.scenario.network.bands.rows(range(first, first + count)).start, aged)
                yield from self._converse(name, side, messages, setup=False)
            if side.active != active:
                known, active = known_on(side.active), side.active
                csi = known.of(true, first)
            beams = checked_beams(name, side, csi, first, drop, self.account.timing(name, setup=False))
            result = measurement(name, drop, first, side.state, true, side.own, beams, job.save_beams, active)
            waits = self._unanswered == _BLOCKS_IN_FLIGHT
            self._unanswered += not waits
            yield Step(METER, name, [result], waits)

    def _converse(self, name: str, side: AgentSide, messages: list[m.Message], *, setup: bool) -> Script:
        while side.waiting:
            reply = yield Step(COORDINATOR, name, messages, waits=True)
            with self.account.timing(name, setup=setup):
                messages = side.receive(reply)
