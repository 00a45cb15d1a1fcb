"""The coordinator, agents and meter as services on loopback, through faults."""

import csv
import json
import re
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support.live import RECOVERY_S, polled_status, working
from support.processes import cli, cli_json, wait_for
from support.samples import ROOT

ANY_PORT = ("--listen", "127.0.0.1:0")


@pytest.mark.deadline
@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_agents_outlive_the_coordinator_and_are_taken_back(start, scheme):
    first = start("coordinator", "--scheme", scheme, *ANY_PORT)
    with working(first.address, scheme=scheme) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        first.kill()
        for worker in workers:
            worker.states.clear()
        wait_for(lambda: all(worker.status.degraded == "coordinator away" for worker in workers))
        epoch = max(worker.status.epoch for worker in workers)
        start("coordinator", "--scheme", scheme, "--listen", first.address).says("listens")
        wait_for(lambda: all(worker.healthy and worker.status.epoch > epoch for worker in workers), RECOVERY_S)
        assert all("no parameters" not in worker.states for worker in workers)


def test_drift_brings_a_new_epoch_and_steady_statistics_send_nothing(start):
    address = start("coordinator", *ANY_PORT).address
    with working(address) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        before, slots = workers[0].status, workers[0].states[None]
        wait_for(lambda: workers[0].states[None] > slots + 400)
        assert workers[0].status == before
        status = cli_json("status", address)
        assert (status["epoch"], [agent["connected"] for agent in status["agents"]]) == (before.epoch, [True] * 3)
        assert status["agents"][0]["bytes"]["backhaul"] == before.backhaul_bytes
        workers[1].gain = 3.0
        wait_for(lambda: all(worker.status.epoch > before.epoch for worker in workers))


def test_a_lost_agent_is_left_out_rejoins_and_its_slots_are_marked(start, here):
    common = ("paper", "--set", "slot_ms=10", "--set", "statistics_slots=40", "--set", "drift_threshold_db=20")
    coordinator, meter = start("coordinator", *common, *ANY_PORT), start("meter", *common, *ANY_PORT, "--out", "out")

    def agent(bs):
        return start("agent", *common, "--bs", bs, "--coordinator", coordinator.address, "--meter", meter.address)

    def scored():
        return polled_status(meter.address)["scored_slots"]

    agents = [agent(bs) for bs in range(3)]
    wait_for(scored)
    agents[2].kill()
    coordinator.says(r"(?s)bs 2 is lost.*for the BSs \[0, 1\],")
    agents[0].says("incomplete network")
    agents[2] = agent(2)
    agents[2].says("healthy")
    before = scored()
    wait_for(lambda: scored() > before + 20)
    for process in (meter, *agents, coordinator):
        process.terminate()
        assert process.wait(10) == 0, process.log

    figures = json.loads(Path("out/summary.json").read_text())["schemes"]["statistical"]
    rows = list(csv.DictReader(Path("out/slots.csv").read_text().splitlines()))
    healthy = [float(row["ee_bit_per_joule"]) for row in rows if not row["degraded"]]
    assert figures["ee_bit_per_joule"] == pytest.approx(np.mean(healthy))
    assert (
        figures["degraded_slots"]
        == len(rows) - len(healthy)
        == sum(r["last"] - r["first"] + 1 for r in figures["degraded"])
    )
    assert any("bs 2: missing" in each["reason"] for each in figures["degraded"])
    assert "bs 2: missing" in Path(cli("report", "out").stdout.strip()).read_text()


def test_full_csi_falls_back_and_says_so(start):
    common = ("--scheme", "conventional", "--set", "cells=2", "--set", "slot_ms=300")
    coordinator = start("coordinator", *common, *ANY_PORT)
    agents = [start("agent", *common, "--bs", bs, "--coordinator", coordinator.address) for bs in range(2)]
    agents[0].says("healthy")
    coordinator.kill()
    agents[0].says(r"(?s)healthy.*degraded \(no beams\).*without it|healthy.*without it.*degraded \(no beams\)")
    assert [agent.poll() for agent in agents] == [None, None]


SLOW_COORDINATOR = """
import sys, time
from joulebeam.coordinator.schemes import statistical as sides
from joulebeam.deploy.cli.main import main
def slow(*arguments, plan=sides.plan):
    end = time.monotonic() + 7
    while time.monotonic() < end:
        pass
    return plan(*arguments)
sides.plan = slow
main()
"""


def test_a_long_solve_on_busy_cores_loses_no_agent(start):
    coordinator = start("-c", SLOW_COORDINATOR, "coordinator", *ANY_PORT, program=(sys.executable,))
    for _ in range(2):
        start("-c", "import time\nend = time.time() + 8\nwhile time.time() < end: pass", program=(sys.executable,))
    with working(coordinator.address) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        assert (coordinator.log.count("has joined"), coordinator.log.count("is lost")) == (3, 0)


def test_a_coordinator_that_was_itself_stopped_blames_no_agent(start):
    coordinator = start("coordinator", *ANY_PORT)
    with working(coordinator.address) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        coordinator.send_signal(signal.SIGSTOP)
        time.sleep(5)
        coordinator.send_signal(signal.SIGCONT)
        wait_for(lambda: all(worker.healthy for worker in workers))
        assert "is lost" not in coordinator.log


@pytest.mark.parametrize(
    ("listen", "connect"), [("[::1]", "[::1]"), ("localhost", "localhost"), ("127.0.0.1", "localhost")]
)
def test_an_agent_may_start_first_over_ipv6_or_a_name(start, listen, connect):
    probe = start("coordinator", "--listen", f"{listen}:0")
    if "cannot listen" in probe.says("listens on|cannot listen")[0]:
        pytest.skip("this machine has no IPv6 loopback")
    port = probe.address.rpartition(":")[2]
    assert f"port {port} on" in cli("coordinator", "--listen", f"{listen}:{port}", status=1).stderr
    probe.terminate()
    assert probe.wait(10) == 0
    with working(f"{connect}:{port}", [0], {"cells": 1}) as (worker,):
        wait_for(lambda: worker.states["no parameters"] > 100)
        start("coordinator", "--set", "cells=1", "--listen", f"{listen}:{port}")
        wait_for(lambda: worker.healthy)


def test_the_example_of_an_embedded_agent(start):
    address = start("coordinator", *ANY_PORT).address
    examples = [
        start(ROOT / "docs/examples/embedded_agent.py", address, bs, program=(sys.executable,)) for bs in range(3)
    ]
    for example in examples:
        assert example.wait(90) == 0, example.log
        epochs = [int(epoch) for epoch in re.findall(r"epoch (\d+)", example.log)]
        assert 1 <= epochs[2] < epochs[-1]
        assert "degraded: None" in example.log
