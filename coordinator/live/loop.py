"""The loop of the coordinator service. Solves run in a second thread, so that pings are answered meanwhile."""

import queue
import threading
from collections.abc import Callable
from typing import Protocol

from ...common.wire.gate import Gate, Host
from ...common.wire.messages import Message
from ..schemes.side import Outcome, Work, perform

_TURN_S = 0.1


class Planner(Host, Protocol):
    @property
    def patience_s(self) -> float: ...
    def due(self) -> tuple[str, Work] | None: ...
    def done(self, scheme: str, outcome: Outcome) -> None:
        """It may still change the outcome's messages."""

    def failed(self, error: Exception) -> list[tuple[int, Message]]:
        """What to tell the agents."""


def serve(gate: Gate, planner: Planner, finished: Callable[[], bool]) -> None:
    # A daemon thread and not an executor, since a stop must not wait for a long solve.
    tasks: queue.SimpleQueue[Work | None] = queue.SimpleQueue()
    results: queue.SimpleQueue[Outcome | Exception] = queue.SimpleQueue()

    def solve() -> None:
        while (work := tasks.get()) is not None:
            try:
                results.put(perform(work))
            except Exception as error:
                results.put(error)
            gate.wake()

    threading.Thread(target=solve, name="joulebeam-solver", daemon=True).start()
    busy_with = None
    while not finished():
        gate.turn(planner, min(_TURN_S, planner.patience_s))
        if busy_with is not None and not results.empty():
            result = results.get()
            if not isinstance(result, Exception):
                planner.done(busy_with, result)
            for bs, message in planner.failed(result) if isinstance(result, Exception) else result.messages:
                gate.send(bs, message)
            busy_with = None
        if busy_with is None and (task := planner.due()) is not None:
            busy_with = task[0]
            tasks.put(task[1])
    tasks.put(None)
