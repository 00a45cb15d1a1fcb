"""The loop of the coordinator service. Solves run in a second thread, so that pings are answered meanwhile."""

import queue
import threading
from collections.abc import Callable

from ...common.wire.gate import Gate
from ..schemes.side import Outcome, Work, perform
from .role import LiveCoordinator

_TURN_S = 0.1
"""The longest wait for a message, after which the loop looks for work that has fallen due, and for a stop."""


def serve_by_the_clock(gate: Gate, coordinator: LiveCoordinator, finished: Callable[[], bool]) -> None:
    """Take messages as they come, and run one solve at a time beside that. A failed solve does not end the service."""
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
    solving = False
    while not finished():
        gate.turn(coordinator, min(_TURN_S, coordinator.patience_s))
        if solving and not results.empty():
            result = results.get()
            answers = coordinator.failed(result) if isinstance(result, Exception) else coordinator.done(result)
            for bs, message in answers:
                gate.send(bs, message)
            solving = False
        if not solving:
            work = coordinator.due()
            if work is not None:
                tasks.put(work)
                solving = True
    tasks.put(None)
