"""Services that are left running: strays, endings, clocks, idle agents and passing states."""

import json
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from joulebeam import Agent, RunError, load
from joulebeam.common.wire import limits
from joulebeam.deploy.testbed.children import end_all, started
from support.faults import WEB_REQUESTS, Clock, Forwarder, send_raw, stray_bytes
from support.live import RECOVERY_S, polled_status, working
from support.own_schemes import write_scheme
from support.processes import cli, cli_json, wait_for
from support.reference import NOISE_W, gaussian
from support.soak import soak

ANY_PORT = ("--listen", "127.0.0.1:0")
PACE = ("--set", "slot_ms=20", "--scheme", "vsinr")


@pytest.mark.parametrize(
    ("command", "scheme"),
    [(["coordinator"], "statistical"), (["coordinator"], "conventional"), (["meter", "--out", "out"], "statistical")],
)
def test_no_bytes_end_a_server(start, here, command, scheme):
    server, random = start(*command, "--scheme", scheme, *ANY_PORT), np.random.default_rng(0)
    for data in (*WEB_REQUESTS, *(stray_bytes(random, scheme, bs=2) for _ in range(200))):
        send_raw(server.address, data)
    assert cli_json("status", server.address)["refused_messages"] > 300
    assert ("has joined" in server.log, "could not be handled" in server.log) == (True, False)


def test_a_web_request_does_not_end_a_run(start, here):
    launcher = start("run", "--set", "drops=1", "--set", "slots=3000", "--schemes", "conventional")

    def ports():
        processes = [*launcher.children(), *(child.parent() for child in launcher.children()[:1])]
        found = {
            each.laddr.port for process in processes for each in process.net_connections() if each.status == "LISTEN"
        }
        return len(found) == 2 and found

    for port in wait_for(ports):
        for request in WEB_REQUESTS:
            send_raw(f"127.0.0.1:{port}", request)
    assert launcher.wait(100) == 0, launcher.log


def test_a_fault_in_handling_one_peer_does_not_end_a_service(start):
    broken = "from joulebeam.coordinator.schemes import built_in\nbuilt_in.read_report = None\n"
    main = "from joulebeam.deploy.cli.main import main\nmain()"
    coordinator = start("-c", broken + main, "coordinator", *ANY_PORT, program=(sys.executable,))
    with working(coordinator.address, [0]):
        # The second is the agent's report made anew, after the first was refused.
        wait_for(lambda: coordinator.log.count("could not be handled (TypeError") >= 2)
    assert coordinator.poll() is None


FAILING_ONCE = """
from joulebeam.coordinator.schemes import statistical
from joulebeam.deploy.cli.main import main
def once(*arguments, plan=statistical.plan):
    statistical.plan = plan
    raise ArithmeticError
statistical.plan = once
main()
"""


def test_agents_report_again_after_a_solve_has_failed(start):
    coordinator = start("-c", FAILING_ONCE, "coordinator", *ANY_PORT, program=(sys.executable,))
    with working(coordinator.address) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers), 20)
    assert "a solve failed" in coordinator.log


def metered(start, clocks=(), **options):
    """A meter and three agents that need no coordinator."""
    meter, nobody = start("meter", *PACE, *ANY_PORT, "--out", "out", **options), start("coordinator", *PACE, *ANY_PORT)
    for bs in range(3):
        program = {"program": clocks[bs].program} if clocks else {}
        start("agent", *PACE, "--bs", bs, "--meter", meter.address, "--coordinator", nobody.address, **program)
    return meter


def saved():
    return json.loads(Path("out/summary.json").read_text())["schemes"]["vsinr"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGHUP, 0), (signal.SIGKILL, -9)])
def test_a_recording_survives_any_ending_and_a_restart(start, here, number, status):
    meter = metered(start)
    meter.says("listens")
    wait_for(lambda: saved()["scored_slots"] > 50)
    meter.send_signal(number)
    ended = time.time()
    assert meter.wait(10) == status
    assert ended - load("out").slots["slot"].max() * 0.02 < 5
    assert "vsinr" in Path(cli("report", "out").stdout.strip()).read_text()
    before = Path("out/slots.csv").read_text()
    assert "--overwrite" in cli("meter", *PACE, *ANY_PORT, "--out", "out", status=2).stderr
    assert Path("out/slots.csv").read_text() == before


def test_on_a_full_disk_the_meter_keeps_what_it_has_and_names_the_path(start, here):
    meter = metered(start)
    meter.says("listens")
    wait_for(lambda: saved()["scored_slots"] > 50)
    resource.prlimit(meter.pid, resource.RLIMIT_FSIZE, (Path("out/slots.csv").stat().st_size + 8000,) * 2)
    assert meter.wait(30) == 1
    assert all(words in meter.log for words in ("cannot write out/slots.csv", "Mbit/J"))
    assert (load("out").slots["degraded"] == "").sum() == saved()["scored_slots"] > 50
    cli("report", "out")


@pytest.mark.deadline
def test_the_meter_follows_the_majoritys_clock(start, here):
    clocks = [Clock("a", 3600), Clock("b"), Clock("c")]
    began, meter = time.monotonic(), metered(start, clocks)

    def status():
        return polled_status(meter.address)

    def recovers(clock):
        clock.set(0)
        before = saved()["scored_slots"]
        wait_for(lambda: saved()["scored_slots"] > before + 10, RECOVERY_S)

    meter.says("bs 0 is 3,600 s ahead")
    wait_for(lambda: [each["bs"] for each in status()["left_out"]] == [0])
    wait_for(lambda: status()["dropped_measurements"] > 30)
    recovers(clocks[0])
    clocks[1].set(-3600)
    meter.says("bs 1 is 3,600 s behind")
    time.sleep(1.5)
    recovers(clocks[1])
    meter.terminate()
    assert meter.wait(10) == 0
    assert saved()["degraded_slots"] < (time.monotonic() - began) / 0.02
    assert [count > 20 for count in load("out").summaries[0]["dropped_measurements"]] == [True, True, False]


@pytest.mark.deadline
def test_a_full_csi_service_goes_on_without_an_idle_or_lagging_agent_and_takes_it_back(start):
    coordinator = start("coordinator", "--scheme", "conventional", "--set", "max_passes=30", *ANY_PORT)
    behind, stop, csi = [0, 0, 0], threading.Event(), gaussian(np.random.default_rng(0), 3, 9, 4) * NOISE_W**0.5

    def work(bs):
        while not stop.wait(0.15 - time.time() % 0.15):
            if behind[bs] is not None:
                agents[bs].beams(csi[bs], slot=round(time.time() / 0.15) - behind[bs], wait_s=0.1)

    with ExitStack() as stack:
        agents = [stack.enter_context(Agent(coordinator.address, bs, scheme="conventional")) for bs in range(3)]
        for thread in [threading.Thread(target=work, args=(bs,)) for bs in range(3)]:
            thread.start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        wait_for(lambda: all(agent.status.degraded is None for agent in agents))
        for lag, reason in ((None, "it sends no CSI"), (1, "its slot numbers are 1 behind the others'")):
            behind[2] = lag
            wait_for(lambda: all(agent.status.degraded == "incomplete network" for agent in agents[:2]), RECOVERY_S)
            assert f"bs 2 is left out, and the others go on: {reason}" in coordinator.log
            assert f"bs 2 is left out: {reason}" in cli("status", coordinator.address).stdout
            behind[2] = 0
            wait_for(lambda: all(agent.status.degraded is None for agent in agents), RECOVERY_S)


def test_an_agent_waits_behind_a_forwarder_until_its_coordinator_is_up(start, here):
    cli("keygen", "keys")
    with closing(Forwarder()) as forwarder:
        agent = start(
            "agent", "--set", "slot_ms=10", "--bs", 0, "--coordinator", forwarder.address, "--key", "keys/bs0.key"
        )
        agent.says("does not answer")
        with pytest.raises(subprocess.TimeoutExpired):
            agent.wait(8)
        forwarder.target = start(
            "coordinator", "--set", "slot_ms=10", *ANY_PORT, "--key", "keys/coordinator.key"
        ).address
        agent.says("joined the coordinator")
    assert "key" not in agent.log


def test_an_address_that_is_not_assigned_yet_is_worth_a_retry():
    """The address is one for documentation, and binding sends nothing."""
    assert "cannot listen" in cli("coordinator", "--listen", "203.0.113.9:0", "--insecure", status=1).stderr


IMPATIENT_CHILD = """
import time
from joulebeam.common.process import child
child.limits.PATIENCE_S, child.limits.BEAT_S = 1.5, 0.1
child.child_main(lambda orders: time.sleep(60))
"""


def test_a_launched_role_and_its_launcher_each_end_the_others_silence(monkeypatch):
    monkeypatch.setattr(limits, "BEAT_S", 0.1)
    child = started("agent 0", [sys.executable, "-c", IMPATIENT_CHILD])
    mute = started("agent 1", [sys.executable, "-c", "import time; time.sleep(60)"])
    try:
        child.tell({})
        until = time.monotonic() + 4
        wait_for(lambda: child.finished() or time.monotonic() > until)
        assert wait_for(lambda: child.status) == 1  # its input is still open
        monkeypatch.setattr(limits, "PATIENCE_S", 1)
        with pytest.raises(RunError, match="agent 1 has been silent"):
            wait_for(mute.finished)
    finally:
        end_all([child, mute])


def test_a_short_soak(here):
    assert soak(here, 0, longest_fault_s=2, own_scheme=True)["degraded"] > 0


def test_a_launched_coordinator_answers_pings_during_a_slow_solve(here):
    scheme = write_scheme("""
        def report(self, statistics):
            from joulebeam.agents import process
            process.PATIENCE_S, process._QUIET_S = 1.5, 0.5
            return {}
        def plan(self, reports):
            import time
            time.sleep(3)
            return [{} for _ in reports]
    """)
    assert "mine" in cli_json("run", "--set", "drops=1", "--set", "slots=1", "--schemes", scheme)["schemes"]
