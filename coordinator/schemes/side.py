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
    """Set by a solve on new statistics, and not by one on a slot's CSI."""
    update_epoch: int | None = None
    """Set by a solve for the users who have data."""
    prediction: float | None = None
    """The EE that the statistics predict, in bit/J."""
    out_of_passes: int = 0
    """How many solves stopped at `max_passes`."""
    cpu_seconds: float = 0.0


Work = Callable[[], Outcome]


def perform(work: Work) -> Outcome:
    start = time.thread_time()
    outcome = work()
    outcome.cpu_seconds = time.thread_time() - start
    return outcome


class CoordinatorSide:
    """The half of a scheme that runs at the coordinator. This class itself serves a scheme that sends nothing.

    `receive` only checks and stores. `due` and `on_events` hand out the slow part as `Work`. That reads nothing that
    `receive` changes, so a service can run it in another thread, one piece at a time.
    """

    def __init__(self, drop: Drop) -> None:
        self.drop = drop
        self.scenario = drop.scenario
        self.network = drop.scenario.network
        self.epoch = 0
        """The number of the latest solve. Its messages carry that number."""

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
