"""Starts the coordinator and one process for each agent, and is their meter until they are done."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...common.model.scenario import Scenario
from ...common.run.job import Account, Job
from ...common.wire.address import Address
from ...common.wire.gate import Gate
from ...common.wire.keys import COORDINATOR, METER, Key, bs_role
from .children import Child, end_all, started
from .forks import forked_agents
from .meter import Meter

AGENT_MODULE = "joulebeam.agents.process"
COORDINATOR_MODULE = "joulebeam.coordinator.launched.process"
_WATCH_S = 0.02
"""The launcher serves as the meter for this long, and then looks after its children."""


class Placement:
    """Where the roles run: here, on loopback."""

    def __init__(self) -> None:
        self.keys: dict[str, Key] = {}

    def start(self, scenario: Scenario) -> Iterator[Child]:
        """The coordinator, and then the agents."""
        python = [sys.executable, "-P", "-m"]  # -P keeps the working folder off the import path.
        yield started("the coordinator", [*python, COORDINATOR_MODULE])
        if sys.platform == "linux":  # The system libraries of macOS do not survive a fork.
            yield from forked_agents(scenario.cells, scenario.antennas)
        else:
            yield from (started(f"agent {bs}", [*python, AGENT_MODULE, str(bs)]) for bs in range(scenario.cells))

    def listen(self, server: str) -> Address:
        return Address("127.0.0.1", 0)

    def reach(self, server: str, port: int) -> Address:
        """Where agents find a server that has got this port."""
        return Address("127.0.0.1", port)

    def job_for(self, job: Job, bs: int) -> Job:
        return job.for_agent(bs)


@contextmanager
def on_disk(job: Job) -> Iterator[Job]:
    """Other processes read a caller's array from a temporary file, each its own slice."""
    if job.channels is None or job.channels.array is None:
        yield job
        return
    with tempfile.TemporaryDirectory(prefix="joulebeam-") as folder:
        path = os.path.join(folder, "channels.npy")
        np.save(path, job.channels.array)
        yield replace(job, channels=replace(job.channels, paths=[path], array=None))


def run_in_processes(job: Job, meter: Meter, placement: Placement | None = None) -> list[Account]:
    """Returns the agents' accounts, and then the coordinator's."""
    place = placement or Placement()

    def orders(role: str, part: Job, **more: Any) -> dict[str, Any]:
        return {"job": part.to_json(), "key": asdict(place.keys[role]) if place.keys else None} | more

    children: list[Child] = []
    with on_disk(job) as job, closing(Gate(job.scenario, place.listen(METER), place.keys.get(METER))) as gate:
        meter.reply = gate.send

        def watch() -> bool:
            """Serve for a while. Returns whether all children have finished."""
            until = time.monotonic() + _WATCH_S
            while time.monotonic() < until:
                gate.turn(meter, _WATCH_S)
            finished = [child.finished() for child in children]  # Each is asked, since that also notices its death.
            return all(finished)

        try:
            children.extend(place.start(job.scenario))
            coordinator, *agents = children
            coordinator.tell(orders(COORDINATOR, job.for_coordinator(), listen=str(place.listen(COORDINATOR))))
            while "port" not in coordinator.answers:
                watch()
            ports = {COORDINATOR: coordinator.answers["port"], METER: gate.address.port}
            addresses = {server: str(place.reach(server, port)) for server, port in ports.items()}
            for bs, agent in enumerate(agents):
                agent.tell(orders(bs_role(bs), place.job_for(job, bs), bs=bs, **addresses))
                gate.turn(meter, 0)
            while not watch():
                pass
        finally:
            end_all(children)
    return [Account.from_json(child.answers["account"]) for child in (*agents, coordinator)]
