"""A whole run in one process: the same agents, coordinator, meter and encoder, driven by a plain loop."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from threadpoolctl import threadpool_limits

from ...agents.launched import PAUSE, LaunchedAgent
from ...common.algebra.leakage import load_lapack
from ...common.checks.errors import RunError
from ...common.run.job import Account, Job
from ...common.wire import messages as m
from ...common.wire.byte_counts import DOWN, UP
from ...common.wire.imitation import Imitation
from ...common.wire.keys import COORDINATOR, METER
from ...common.wire.link import hello
from ...coordinator.launched.role import LaunchedCoordinator
from ...coordinator.schemes.side import perform
from .meter import Meter


def one_blas_thread(antennas: int) -> threadpool_limits:
    """The same arithmetic as in a child process. SciPy's BLAS must be loaded to be limited."""
    load_lapack(antennas)
    return threadpool_limits(1)


class _Seat:
    """One agent, with what would be its two sockets."""

    def __init__(
        self, job: Job, bs: int, servers: Mapping[str, Callable[[int, m.Message], None]], drops: Sequence[int] | None
    ) -> None:
        self.agent, self.done = LaunchedAgent(job.for_agent(bs), bs), False
        self.inboxes: dict[str, deque[m.Message]] = {peer: deque() for peer in servers}
        self._bs, self._servers = bs, servers
        self._wire = Imitation(self.agent.account.traffic, job.scenario.wire_precision)
        for _ in servers if drops is None or 0 in drops else ():  # An agent joins once for all its drops.
            self._wire.join_and_leave(hello(job.scenario, bs))
        self.go_on = partial(next, self._work(drops), False)
        """Runs the agent until it pauses or must wait for a message. Returns whether it could go on."""

    def _work(self, drops: Sequence[int] | None) -> Iterator[bool]:
        script, reply, carry, bs = self.agent.script(drops), None, self._wire.carry, self._bs
        while True:
            try:
                step = script.send(reply)
            except StopIteration:
                break
            if step is PAUSE:
                reply = None
                yield True
                continue
            server, inbox = self._servers[step.peer], self.inboxes[step.peer]
            for message in step.messages:
                server(bs, carry(message, step.scheme, UP))
            while step.waits and not inbox:
                yield False
            reply = carry(inbox.popleft(), step.scheme, DOWN) if step.waits else None
        self._wire.close()
        self.done = True


class OneProcess:
    """All roles of a run, on these drops or on all. Whoever holds back a message of the meter's pauses them."""

    def __init__(self, job: Job, meter: Meter, drops: Sequence[int] | None = None) -> None:
        self._coordinator = LaunchedCoordinator(job.for_coordinator())
        servers = {COORDINATOR: self._coordinator.received, METER: meter.take}
        self._seats = [_Seat(job, bs, servers, drops) for bs in range(job.scenario.cells)]
        self._ready, self.agents = deque(self._seats), [seat.agent for seat in self._seats]
        meter.reply = partial(self.deliver, METER)

    def deliver(self, peer: str, bs: int, message: m.Message) -> None:
        self._ready.append(seat := self._seats[bs])
        seat.inboxes[peer].append(message)

    def go_on(self) -> None:
        """Until no role has anything to do."""
        ready, coordinator = self._ready, self._coordinator
        while True:
            while ready:
                if (seat := ready.popleft()).go_on():
                    ready.append(seat)
            if (task := coordinator.due()) is None:
                return
            outcome = perform(task[1])
            coordinator.done(task[0], outcome)
            for bs, message in outcome.messages:
                self.deliver(COORDINATOR, bs, message)

    def accounts(self) -> list[Account]:
        """At the end: the agents', and then the coordinator's."""
        if not all(seat.done for seat in self._seats):
            raise RunError("the two sides of a scheme wait for each other")
        return [*(agent.account for agent in self.agents), self._coordinator.account]


def run_in_process(job: Job, meter: Meter, drops: Sequence[int] | None = None) -> list[Account]:
    roles = OneProcess(job, meter, drops)
    with one_blas_thread(job.scenario.antennas):
        roles.go_on()
    return roles.accounts()
