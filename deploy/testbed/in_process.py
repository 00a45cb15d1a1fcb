"""A whole run in one process: the same agents, coordinator, meter and encoder, driven by a plain loop."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from ...agents.launched import LaunchedAgent
from ...common.algebra.leakage import load_lapack
from ...common.errors import RunError
from ...common.job import Account, Job
from ...common.wire import messages as m
from ...common.wire.byte_counts import DOWN, UP
from ...common.wire.imitation import Imitation
from ...common.wire.keys import COORDINATOR, METER
from ...common.wire.link import hello
from ...coordinator.launched import LaunchedCoordinator
from ...coordinator.schemes.side import perform
from .meter import Meter


def one_blas_thread(antennas: int) -> threadpool_limits:
    """The same arithmetic as in a child process. SciPy's BLAS must be loaded to be limited."""
    load_lapack(antennas)
    return threadpool_limits(1)


class _Seat:
    """One agent, with what would be its two sockets."""

    def __init__(self, job: Job, bs: int, servers: dict[str, Callable[[int, m.Message], None]]) -> None:
        self.agent, self.done = LaunchedAgent(job.for_agent(bs), bs), False
        self.inboxes: dict[str, deque[m.Message]] = {peer: deque() for peer in servers}
        self._bs, self._servers = bs, servers
        self._wire = Imitation(self.agent.account.traffic, job.scenario.wire_precision)
        for _ in servers:
            self._wire.join_and_leave(hello(job.scenario, bs))
        self.go_on = partial(next, self._work(), None)
        """Runs the agent until it must wait for a message."""

    def _work(self) -> Iterator[None]:
        script, reply, carry = self.agent.script(), None, self._wire.carry
        while True:
            try:
                peer, scheme, messages, waits = script.send(reply)
            except StopIteration:
                break
            for message in messages:
                self._servers[peer](self._bs, carry(message, scheme, UP))
            while waits and not self.inboxes[peer]:
                yield
            reply = carry(self.inboxes[peer].popleft(), scheme, DOWN) if waits else None
        self._wire.close()
        self.done = True


def run_in_process(job: Job, meter: Meter) -> list[Account]:
    """Returns the agents' accounts, and then the coordinator's."""
    coordinator = LaunchedCoordinator(job.for_coordinator())
    seats = [_Seat(job, bs, {COORDINATOR: coordinator.received, METER: meter.take}) for bs in range(job.scenario.cells)]
    ready = deque(seats)

    def deliver(peer: str, bs: int, message: m.Message) -> None:
        seats[bs].inboxes[peer].append(message)
        ready.append(seats[bs])

    meter.reply = partial(deliver, METER)
    with one_blas_thread(job.scenario.antennas):
        while True:
            while ready:
                ready.popleft().go_on()
            if (task := coordinator.due()) is None:
                break
            outcome = perform(task[1])
            coordinator.done(task[0], outcome)
            for bs, message in outcome.messages:
                deliver(COORDINATOR, bs, message)
    if not all(seat.done for seat in seats):
        raise RunError("the two sides of a scheme wait for each other")
    return [*(seat.agent.account for seat in seats), coordinator.account]
