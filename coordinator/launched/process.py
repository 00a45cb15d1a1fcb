"""The coordinator process of a launched run."""

import threading
import time
from contextlib import closing
from typing import Any

from ...common.algebra.leakage import load_lapack
from ...common.process.child import child_main, say
from ...common.run.job import Account, Job
from ...common.wire.address import Address
from ...common.wire.gate import Gate
from ...common.wire.keys import Key
from ..schemes.side import perform
from .role import LaunchedCoordinator

_TURN_S = 0.1
"""The longest that the gate goes unattended."""


def serve_in_lockstep(gate: Gate, coordinator: LaunchedCoordinator) -> None:
    """Take messages and solve by turns, in this thread, until every agent has left. A failed solve ends the run.

    Every agent waits for the answer, so handing a solve to a second thread, as a service does, would only delay them.
    While a solve is slow, a stand-in takes the messages and answers the pings.
    """
    at_the_gate = threading.Lock()
    failures: list[Exception] = []

    def stand_in() -> None:
        while True:
            time.sleep(_TURN_S)
            with at_the_gate:
                try:
                    gate.turn(coordinator, 0)
                except Exception as error:
                    failures.append(error)

    at_the_gate.acquire()
    threading.Thread(target=stand_in, daemon=True).start()
    while not coordinator.finished:
        task = coordinator.due()
        if task is None:
            gate.turn(coordinator, _TURN_S)
            continue
        billed, solve = task
        at_the_gate.release()
        try:
            outcome = perform(solve)
        finally:
            at_the_gate.acquire()
        if failures:
            raise failures[0]
        coordinator.done(billed, outcome)
        for bs, message in outcome.messages:
            gate.send(bs, message)


def work(orders: dict[str, Any]) -> Account:
    job = Job.from_json(orders["job"])
    coordinator = LaunchedCoordinator(job)
    key = Key(**orders["key"]) if orders["key"] else None
    with closing(Gate(job.scenario, Address.parse(orders["listen"]), key)) as gate:
        say(port=gate.address.port)
        load_lapack(job.scenario.antennas)
        serve_in_lockstep(gate, coordinator)
    return coordinator.account


if __name__ == "__main__":
    child_main(work)
