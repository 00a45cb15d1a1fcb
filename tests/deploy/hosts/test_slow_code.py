"""Steps that are slow or hang, ours and a user's, in real processes."""

import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from joulebeam import Agent, RunError
from joulebeam.agents.live.tracking import Tracker
from joulebeam.agents.schemes.own_estimate import PriceEstimator
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.common.wire import messages as m
from joulebeam.common.wire.address import Address
from joulebeam.common.wire.byte_counts import ByteCounts
from joulebeam.common.wire.link import Link, hello
from support.faults import HeldScheme
from support.live import polled_status, working
from support.own_schemes import write_scheme
from support.processes import cli, wait_for
from support.reference import NOISE_W, gaussian

ANY_PORT = ("--listen", "127.0.0.1:0")
ALONE = ("--set=cells=1", "--set=slot_ms=20", "--set=statistics_slots=5", "--set=drift_threshold_db=30")


def test_a_slow_report_holds_up_neither_pings_nor_beams_nor_a_restart(start, here):
    scheme, keys = HeldScheme(here), {"statistics_slots": 20, "drift_threshold_db": 10, "statistics": "gains"}
    first = start("coordinator", "--scheme", scheme.name, *ANY_PORT)
    with working(first.address, scenario=keys, scheme=scheme.name) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        with scheme.held("report", 0):
            epoch, slots, workers[0].gain = workers[0].status.epoch, workers[0].states.total(), 30.0
            first.kill()
            second = start("coordinator", "--scheme", scheme.name, "--listen", first.address)
            wait_for(lambda: all(worker.healthy and worker.status.epoch > epoch for worker in workers), 20)
            second.says("bs 0 has been stuck in `report` for")
            assert workers[0].status.stuck.startswith("stuck in `report` for")
            assert workers[0].states.total() > slots + 200
            epoch = workers[0].status.epoch
        wait_for(lambda: workers[0].status.epoch > epoch)
        second.says("bs 0 is no longer stuck")
        assert (second.log.count("has joined"), second.log.count("is lost")) == (3, 0)


@pytest.mark.parametrize("muting", [False, True])
def test_uncoordinated_solves_outside_its_slots(start, monkeypatch, muting):
    go_on, estimate = threading.Event(), PriceEstimator._estimate
    monkeypatch.setattr(PriceEstimator, "_estimate", lambda *given: go_on.wait(5) and estimate(*given))
    keys = {"statistics_slots": 10, "antenna_muting": muting}
    with working(start("coordinator", *ANY_PORT).address, [0], keys, scheme="uncoordinated") as (worker,):
        wait_for(lambda: worker.states["no parameters"] > 100, 4)
        go_on.set()
        wait_for(lambda: worker.states[None])


KEEPS_ITSELF = """
calls = 0
def __init__(self): self.scratch = 1
def report(self, statistics):
    del self.scratch
    self.counted = lambda: self.calls
    if self.bs: raise ZeroDivisionError
def beams(self, csi):
    self.calls += 1
    assert self.counted() == self.calls and not hasattr(self, "scratch")
    return super().beams(csi)
"""


def test_what_a_report_does_to_its_scheme_stays_and_its_error_reaches_the_caller(start, here):
    scheme, csi = write_scheme(KEEPS_ITSELF), np.full((9, 4), 1e-6)
    address = start("coordinator", "--scheme", scheme, *ANY_PORT).address
    with Agent(address, 0, {"statistics_slots": 2}, scheme=scheme) as agent:
        wait_for(lambda: agent.beams(csi).any() and agent.status.degraded is None)
    with Agent(address, 1, {"statistics_slots": 2}, scheme=scheme) as agent, pytest.raises(RunError, match="`report`"):
        wait_for(lambda: agent.beams(csi) is None, 10)


def test_a_slow_solve_is_used_though_a_newer_report_has_come_and_its_wall_time_is_logged(start, here):
    """As agents of earlier releases do, this one reports under a new number while it waits."""
    slow = "import time\nfrom joulebeam.coordinator.schemes import statistical as s\nplan = s.plan\n"
    slow += "s.plan = lambda *given: time.sleep(1) or plan(*given)\nfrom joulebeam.deploy.cli.main import main\nmain()"
    coordinator = start("-c", slow, "coordinator", "--set=cells=1", *ANY_PORT, program=(sys.executable,))
    with closing(Link(Address.parse(coordinator.address), "coordinator", None, ByteCounts())) as link:
        link.send(hello(load_scenario({"cells": 1}), 0, "statistical"))
        assert isinstance(link.receive(10), m.Welcome)
        for number in (1, 2):
            link.send(m.Statistics(number, None, np.ones(3), None, None, None))
            link.send(m.Ping())
            assert isinstance(link.receive(10), m.Pong)
            time.sleep(0.1)
        answer = link.receive(10)
    assert (answer.epoch, answer.report) == (1, 2)
    assert float(coordinator.says(r"solved in (\S+) s")[1]) >= 1


def test_a_live_agent_of_a_large_network_reports_gains():
    def covariances(scenario):
        tracker, shape = Tracker(scenario, 0), (scenario.subbands, sum(scenario.users), scenario.antennas)
        slots = gaussian(np.random.default_rng(0), scenario.statistics_slots, *shape) * NOISE_W**0.5
        return [*map(tracker.add, slots)][-1].covariances is not None

    assert [covariances(load_scenario(name)) for name in ("paper", "urban")] == [True, False]


def test_a_hung_beams_is_named_and_a_stop_ends_it(start, here):
    scheme = HeldScheme(here)
    common = "--scheme", scheme.name, *ALONE
    coordinator = start("coordinator", *common, *ANY_PORT)
    agent = start("agent", *common, "--bs", 0, "--coordinator", coordinator.address)
    agent.says("healthy")
    with scheme.held("beams", 0):
        for process in (agent, coordinator):
            process.says(r"bs 0 has been stuck in `beams` for \d+ s")
        assert "bs 0 has been stuck in `beams`" in cli("status", coordinator.address, "--check", status=1).stdout
        agent.terminate()
        assert agent.wait(10) == 1


NEVER_RETURNS = {
    "in Python": "while True:\n        try: __import__('time').sleep(60)\n        except BaseException: pass",
    "holding the interpreter": "while True: __import__('collections').deque(__import__('itertools').count(), 0)",
}


@pytest.mark.parametrize("command", ["agent", "run"])
@pytest.mark.parametrize(
    ("hang", "second"), [("in Python", signal.SIGINT), ("holding the interpreter", signal.SIGTERM)]
)
def test_a_second_signal_ends_any_hang(start, here, command, hang, second):
    scheme = write_scheme(f"def beams(self, csi):\n    print('hanging', flush=True)\n    {NEVER_RETURNS[hang]}")
    if command == "agent":
        address = start("coordinator", "--scheme", scheme, *ANY_PORT).address
        process = start("agent", "--scheme", scheme, "--bs", 0, "--coordinator", address)
    else:
        process = start("run", "--schemes", scheme, "--in-process")
    process.says("hanging")
    time.sleep(0.1)
    process.terminate()
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.6)
    process.send_signal(second)
    assert process.wait(3) in (128 + second, -second)


def test_a_signal_that_comes_twice_at_once_is_one_request(start, here):
    """As from `timeout`, which signals the process and then its group."""
    meter = start("meter", *ANY_PORT, "--out", "live")
    run = start("run", "--in-process", "--set=drops=1000", "--out", "run")
    meter.says("listens")
    wait_for(lambda: list(here.glob("run/.partial*/slots.csv")))
    for process in (meter, run):
        process.terminate()
        time.sleep(0.002)
        process.terminate()
    for process in (meter, run):
        process.wait(10)
    assert ("\nstatistical" in meter.log, (here / "run").exists()) == (True, False)


def test_a_launched_run_names_the_role_that_hangs_and_goes_on_if_it_returns(start, here):
    scheme = HeldScheme(here)
    with scheme.held("plan"):
        run = start("run", "--schemes", scheme.name, "--set=cells=1", "--set=drops=1", "--set=slots=2")
        run.says(r"warning: the coordinator has been stuck in `plan` for \d+ s")
    assert run.wait(30) == 0
    assert not re.search("agent . has been stuck", run.log)


def test_a_plan_that_waits_for_a_bs_says_so(start, here):
    scheme = HeldScheme(here).name
    coordinator = start("coordinator", "--scheme", scheme, *ANY_PORT)
    with working(coordinator.address, [0, 2], scheme=scheme):
        coordinator.says("`plan` needs a report from every BS, and has had none from bs 1\n")
        reasons = cli("status", coordinator.address, "--check", status=1).stdout
        assert all(words in reasons for words in ("none from bs 1", "bs 1 is not connected", "0, 2 are degraded"))
        with working(coordinator.address, [1], scheme=scheme):
            wait_for(lambda: polled_status(coordinator.address)["no_epoch"] is None)


POWER_CUT = """
import socket, subprocess, time, psutil
from joulebeam.common.model.scenario import Scenario
from joulebeam.common.wire import limits
from joulebeam.common.wire.address import Address
from joulebeam.common.wire.gate import Gate
limits.DEAD_S = 2
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
gate = Gate(Scenario(), Address("127.0.0.1", 0), None, "zf")
peer = socket.create_connection(("127.0.0.1", gate.address.port))
peer.recv(1)
def held():
    return sum(c.status == "ESTABLISHED" and c.laddr.port == gate.address.port for c in psutil.net_connections())
time.sleep(3)
print(held())
subprocess.run(["ip", "link", "set", "lo", "down"], check=True)
deadline = time.monotonic() + 12
while held() and time.monotonic() < deadline: time.sleep(0.2)
print(held())
"""


def test_a_connection_is_closed_when_its_host_has_lost_power_and_not_while_it_is_only_quiet():
    """In a network namespace of its own, where all packets can be stopped."""
    if subprocess.run(["sh", "-c", "unshare --net ip link"], capture_output=True).returncode:
        pytest.skip("it needs root and iproute2")
    done = subprocess.run(["unshare", "--net", sys.executable, "-c", POWER_CUT], capture_output=True, timeout=60)
    assert done.stdout.split() == [b"1", b"0"], done.stderr
