"""A whole run in one process: the same agents, coordinator, meter and encoder, driven by a plain loop."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from threadpoolctl import threadpool_limits

from ...agents.launched import LaunchedAgent, Script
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

Server = Callable[[int, m.Message], None]
"""The coordinator or the meter, as the function that takes a BS's message."""


def one_blas_thread(antennas: int) -> threadpool_limits:
    """The same arithmetic as in a child process. SciPy's BLAS must be loaded to be limited."""
    load_lapack(antennas)
    return threadpool_limits(1)


class _Seat:
    """A seat holds one agent, with what would be its two sockets."""

    def __init__(self, job: Job, bs: int, servers: Mapping[str, Server], drops: Sequence[int] | None) -> None:
        self.agent = LaunchedAgent(job.for_agent(bs), bs)
        self.done = False
        self.inboxes: dict[str, deque[m.Message]] = {peer: deque() for peer in servers}
        self._bs = bs
        self._servers = servers
        self._wire = Imitation(self.agent.account.traffic, job.scenario.wire_precision)
        if drops is None or 0 in drops:  # An agent joins once for all its drops.
            for _ in servers:
                self._wire.join_and_leave(hello(job.scenario, bs))
        self._work = self._drive(self.agent.script(drops))

    def go_on(self) -> None:
        """Run the agent until it must wait for a message, or is done."""
        next(self._work, None)

    def _drive(self, script: Script) -> Iterator[None]:
        """Carry the script's messages, and yield whenever it waits for one that has not come."""
        reply = None
        while True:
            try:
                step = script.send(reply)
            except StopIteration:
                break
            for message in step.messages:
                self._servers[step.peer](self._bs, self._wire.carry(message, step.scheme, UP))
            reply = None
            if step.waits:
                inbox = self.inboxes[step.peer]
                while not inbox:
                    yield
                reply = self._wire.carry(inbox.popleft(), step.scheme, DOWN)
        self._wire.close()
        self.done = True


class OneProcess:
    """This runs all roles, on these drops or on all. Whoever holds back a message of the meter's pauses them."""

    def __init__(self, job: Job, meter: Meter, drops: Sequence[int] | None = None) -> None:
        self._coordinator = LaunchedCoordinator(job.for_coordinator())
        servers = {COORDINATOR: self._coordinator.received, METER: meter.take}
        self._seats = [_Seat(job, bs, servers, drops) for bs in range(job.scenario.cells)]
        self._ready = deque(self._seats)
        self.agents = [seat.agent for seat in self._seats]
        meter.reply = partial(self.deliver, METER)

    def deliver(self, peer: str, bs: int, message: m.Message) -> None:
        seat = self._seats[bs]
        seat.inboxes[peer].append(message)
        self._ready.append(seat)

    def go_on(self) -> None:
        """Run until no role has anything to do."""
        while True:
            while self._ready:
                self._ready.popleft().go_on()
            task = self._coordinator.due()
            if task is None:
                return
            billed, work = task
            outcome = perform(work)
            self._coordinator.done(billed, outcome)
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
