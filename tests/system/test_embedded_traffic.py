"""Embedded agents with queues give the testbed's latency and bytes."""

from contextlib import ExitStack

import pytest

from joulebeam import Agent, draw
from support.embedded import flags, poisson_files, replay
from support.processes import wait_for
from support.samples import quick_run
from support.traffic import write_trace

KEYS = {"cells": 3, "users_per_cell": 2, "antennas": 4, "cell_radius_m": 250, "statistics": "gains", "drops": 1}
KEYS |= {"slot_ms": 16, "slots": 400, "latency_cost_w": 20}


@pytest.mark.deadline
@pytest.mark.parametrize("sounding", ["periodic", "on_demand"])
@pytest.mark.parametrize("scheme", ["statistical", "refined", "conventional"])
def test_they_are_within_a_tenth_of_the_testbed(start, here, scheme, sounding):
    """The testbed takes the statistics to be known when a drop starts, so the agents first hear every user."""
    keys = KEYS | {"sounding": sounding}
    files = poisson_files(keys, mean_gap_slots=30, size_bytes=1_500_000)
    expected = quick_run(keys | {"traffic_model": write_trace(files)}, scheme)["schemes"][scheme]
    address = start("coordinator", "--scheme", scheme, *flags(keys), "--listen", "127.0.0.1:0").address
    with ExitStack() as stack:
        agents = [stack.enter_context(Agent(address, bs, keys, scheme=scheme)) for bs in range(3)]
        wait_for(lambda: all(agent.status.connected for agent in agents))
        for csi in draw(keys | {"slots": 100}).reshape(100, 3, 6, 4):
            for bs, agent in enumerate(agents):
                agent.beams(csi[bs], waiting=[False, False])
        wait_for(lambda: scheme == "conventional" or all(agent.status.epoch for agent in agents))
        latency_ms, sent = replay(agents, keys, files, wait_s=0.5 * (scheme == "conventional"))
    setup = sum(row["bytes"] for row in expected["backhaul_traffic"] if row["kind"] in ("statistics", "antennas"))
    assert latency_ms == pytest.approx(expected["latency_ms"], rel=0.1)
    assert sent == pytest.approx(expected["backhaul_bytes"] - setup, rel=0.1)
