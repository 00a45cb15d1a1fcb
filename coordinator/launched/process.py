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


def serve(gate: Gate, coordinator: LaunchedCoordinator) -> None:
    """Unlike a service, it solves in this thread: every agent waits for the answer, and so would for a second thread.

    While a solve is slow, a stand-in takes the messages and answers the pings.
    """
    at_the_gate, failures = threading.Lock(), list[Exception]()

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
        if (task := coordinator.due()) is None:
            gate.turn(coordinator, _TURN_S)
            continue
        at_the_gate.release()
        try:
            outcome = perform(task[1])
        finally:
            at_the_gate.acquire()
        if failures:
            raise failures[0]
        coordinator.done(task[0], outcome)
        for bs, message in outcome.messages:
            gate.send(bs, message)


def work(orders: dict[str, Any]) -> Account:
    job = Job.from_json(orders["job"])
    coordinator, key = LaunchedCoordinator(job), orders["key"] and Key(**orders["key"])
    with closing(Gate(job.scenario, Address.parse(orders["listen"]), key)) as gate:
        say(port=gate.address.port)
        load_lapack(job.scenario.antennas)
        serve(gate, coordinator)
    return coordinator.account


if __name__ == "__main__":
    child_main(work)
