"""What a driver may ask of a scheme at the coordinator: messages in, work and messages out, with no socket."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...common.run.drop import Drop
from ...common.wire import messages as m


@dataclass
class Outcome:
    messages: list[tuple[int, m.Message]] = field(default_factory=list)
    """(bs, message)"""
    epoch: int | None = None
    """Set by work on statistics, and not by work on slots."""
    update_epoch: int | None = None
    """The epoch of work on who waits."""
    prediction: float | None = None
    capped: int = 0
    cpu_seconds: float = 0.0


Work = Callable[[], Outcome]


def followed_by(work: Work | None, messages: list[tuple[int, m.Message]]) -> Outcome:
    outcome = Outcome() if work is None else work()
    outcome.messages += messages
    return outcome


def perform(work: Work) -> Outcome:
    start = time.thread_time()
    outcome = work()
    outcome.cpu_seconds = time.thread_time() - start
    return outcome


class CoordinatorSide:
    """`receive` only checks and stores. `due` hands out the slow part, which reads nothing that
    `receive` changes, so a server can run it in another thread, one piece at a time.

    This class itself serves a scheme that sends nothing.
    """

    def __init__(self, drop: Drop) -> None:
        self.drop, self.scenario, self.network, self.epoch = drop, drop.scenario, drop.scenario.network, 0

    def receive(self, bs: int, message: m.Message) -> None:
        raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")

    def joined(self, bs: int, hello: m.Hello) -> None:
        """A live agent has come."""

    def forget(self, bs: int) -> None:
        """This BS has left."""

    def due(self, stations: Sequence[int]) -> Work | None:
        """The work that can be done now for the network of these BSs, if there is any."""
        return None

    def needs_update(self, since_ms: float) -> bool:
        """Whether `on_events` has something to do, this long after its last call."""
        return False

    def on_events(self, now_ms: float) -> Work | None:
        """With traffic: the work on the changes in who waits that have been received."""
        return None

    def ready(self, stations: Sequence[int]) -> list[int]:
        """Those of these BSs that can take part."""
        return list(stations)
