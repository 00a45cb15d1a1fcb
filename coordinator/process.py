"""The coordinator process of a launched run."""

from contextlib import closing
from typing import Any

from ..common.algebra.leakage import load_lapack
from ..common.child import child_main, say
from ..common.job import Account, Job
from ..common.wire.address import Address
from ..common.wire.gate import Gate
from ..common.wire.keys import Key
from .launched import LaunchedCoordinator
from .server import serve


def work(orders: dict[str, Any]) -> Account:
    job = Job.from_json(orders["job"])
    coordinator, key = LaunchedCoordinator(job), orders["key"] and Key(**orders["key"])
    with closing(Gate(job.scenario, Address.parse(orders["listen"]), key)) as gate:
        say(port=gate.address.port)
        load_lapack(job.scenario.antennas)
        serve(gate, coordinator, lambda: coordinator.finished)
    return coordinator.account


if __name__ == "__main__":
    child_main(work)
