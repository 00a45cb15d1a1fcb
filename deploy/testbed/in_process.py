"""A whole run in one process: the same agents, coordinator, meter and encoder, driven by a plain loop."""

from collections import deque

from threadpoolctl import threadpool_limits

from ...agents.launched import LaunchedAgent, Step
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

    def __init__(self, job: Job, bs: int) -> None:
        self.agent = LaunchedAgent(job.for_agent(bs), bs)
        self.inbox: dict[str, deque[m.Message]] = {COORDINATOR: deque(), METER: deque()}
        self._wire, self._script = (
            Imitation(self.agent.account.traffic, job.scenario.wire_precision),
            self.agent.script(),
        )
        self.step: Step | None = Step(METER, "", [], waits=False)
        for _ in self.inbox:
            self.agent.account.traffic.count_handshake(secure=False)
            for message, direction in (
                (hello(job.scenario, bs), UP),
                (m.Welcome(), DOWN),
                (m.Bye(), UP),
                (m.Bye(), DOWN),
            ):
                self.carry(message, direction)

    def carry(self, message: m.Message, direction: str) -> m.Message:
        return self._wire.carry(message, self.step.scheme if self.step else "", direction)

    def advance(self) -> Step | None:
        """The next step, if the agent is not done and has what it waits for."""
        if self.step is None or (self.step.waits and not self.inbox[self.step.peer]):
            return None
        reply = self.carry(self.inbox[self.step.peer].popleft(), DOWN) if self.step.waits else None
        try:
            self.step = self._script.send(reply)
        except StopIteration:
            self.step = None
        return self.step


def run_in_process(job: Job, meter: Meter) -> list[Account]:
    """Returns the agents' accounts, and then the coordinator's."""
    coordinator, seats = (
        LaunchedCoordinator(job.for_coordinator()),
        [_Seat(job, bs) for bs in range(job.scenario.cells)],
    )
    meter.reply = lambda bs, message: seats[bs].inbox[METER].append(message)
    with one_blas_thread(job.scenario.antennas):
        while any(seat.step for seat in seats):
            before = [seat.step for seat in seats]
            for bs, seat in enumerate(seats):
                while (step := seat.advance()) is not None:
                    for message in step.messages:
                        (meter if step.peer == METER else coordinator).received(bs, seat.carry(message, UP))
            if (task := coordinator.due()) is not None:
                outcome = perform(task[1])
                coordinator.done(task[0], outcome)
                for bs, message in outcome.messages:
                    seats[bs].inbox[COORDINATOR].append(message)
            elif all(seat.step is step for seat, step in zip(seats, before, strict=True)):
                raise RunError("the two sides of a scheme wait for each other")
    return [*(seat.agent.account for seat in seats), coordinator.account]
