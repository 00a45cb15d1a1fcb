"""What an operator sees of the services: metrics, the health check, the log, and what systemd is told."""

import json
import logging
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from joulebeam import Agent, load
from joulebeam.deploy.hosts.watching.service_log import ServiceLog
from support.faults import HeldScheme
from support.live import polled_status
from support.processes import JOULEBEAM, cli, cli_json, wait_for

ANY_PORT, METRICS = ("--listen", "127.0.0.1:0"), ("--metrics", "127.0.0.1:0")
SMALL = ("--set=cells=2", "--set=slot_ms=20", "--set=statistics_slots=10", "--set=drift_threshold_db=30")


def get(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as answer:
        return answer.read().decode()


def url_of(service):
    return service.says(r"the metrics are at (\S+)")[1]


def metric(service, name, **labels):
    families = text_string_to_metric_families(get(url_of(service)))
    samples = [each for family in families for each in family.samples if each.name == f"joulebeam_{name}"]
    assert samples, name
    return sum(each.value for each in samples if labels.items() <= each.labels.items())


@pytest.fixture
def network(start, here):
    coordinator = start("coordinator", *SMALL, *ANY_PORT, *METRICS)
    meter = start("meter", *SMALL, *ANY_PORT, *METRICS, "--out", "out")
    servers = "--coordinator", coordinator.address, "--meter", meter.address
    agents = [start("agent", *SMALL, *servers, "--bs", bs, *METRICS * (bs == 0)) for bs in range(2)]
    wait_for(lambda: polled_status(meter.address)["scored_slots"] > 50)
    return coordinator, meter, *agents


def test_the_metrics_and_the_check_agree_with_the_status_and_follow_a_fault(network):
    coordinator, meter, agent, other = network
    for server in (coordinator, meter):
        assert cli("status", server.address, "--check").stdout == "healthy\n"
        assert (metric(server, "agents_connected"), metric(server, "healthy")) == (2, 1)
    status = cli_json("status", coordinator.address)
    sent = [each["bytes"]["backhaul"] for each in status["agents"]]
    up = metric(coordinator, "backhaul_bytes_total", direction="up", kind="statistics")
    assert up + metric(coordinator, "backhaul_bytes_total", direction="down", kind="parameters") == sum(sent)
    assert metric(agent, "backhaul_bytes_total") == sent[0]
    assert metric(coordinator, "solve_duration_seconds_count", kind="statistics") == status["epoch"]
    assert 0.5 < metric(agent, "epoch_age_seconds") == pytest.approx(metric(coordinator, "epoch_age_seconds"), abs=1)
    assert metric(agent, "degraded_slots_total", reason="no parameters") >= 10
    listening = [psutil.Process(each.pid).net_connections() for each in (coordinator, agent, other)]
    hosts = [[each.laddr.ip for each in found if each.status == "LISTEN"] for found in listening]
    assert hosts == [["127.0.0.1"] * 2, ["127.0.0.1"], []]

    other.terminate()
    wait_for(lambda: metric(meter, "degraded_slots_total", reason="incomplete network") > 5)
    for server in (coordinator, meter):
        assert "bs 1 is not connected" in cli("status", server.address, "--check", status=1).stdout
        assert (metric(server, "agents_connected"), metric(server, "healthy")) == (1, 0)
    recent = metric(meter, "ee_bit_per_joule")
    meter.terminate()
    assert meter.wait(10) == 0
    assert recent == pytest.approx(load("out").rows[0]["ee_bit_per_joule"], rel=0.05)


@pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")
def test_prometheus_scrapes_every_service_and_promtool_finds_no_fault(network, start):
    urls = [url_of(service) for service in network[:3]]
    for url in urls:
        linted = subprocess.run(["promtool", "check", "metrics"], input=get(url), capture_output=True, text=True)
        assert (linted.returncode, linted.stdout + linted.stderr) == (0, "")
    job = {"job_name": "all", "static_configs": [{"targets": [url.split("/")[2] for url in urls]}]}
    Path("prometheus.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"
    prometheus = start(*flags, program=("prometheus",))
    address = prometheus.says(r'Listening on" address=(127.0.0.1:\d+)')[1]
    prometheus.says("ready to receive")

    def query(text):
        time.sleep(0.2)
        found = json.loads(get(f"http://{address}/api/v1/query?query={text}"))["data"]["result"]
        return [float(each["value"][1]) for each in found]

    wait_for(lambda: query("joulebeam_healthy") == [1, 1, 1])
    assert query("sum(joulebeam_backhaul_bytes_total)")[0] > 1000


def test_solves_for_the_waiting_users_are_counted_apart(start):
    coordinator = start("coordinator", "--set=cells=1", *ANY_PORT, *METRICS)
    with Agent(coordinator.address, 0, {"cells": 1, "statistics_slots": 2}) as agent:
        csi = [[1e-6, 0, 0, 0], [0, 1e-6, 0, 0], [0, 0, 1e-6, 0]]
        wait_for(
            lambda: (
                agent.beams(csi, waiting=[True, False, True]).any()
                and metric(coordinator, "solve_duration_seconds_count", kind="waiting")
            )
        )
    assert metric(coordinator, "solve_duration_seconds_count", kind="statistics") == 1


def test_a_failed_solve_is_counted_and_fails_the_check(start, here):
    scheme = HeldScheme(here).name
    path = Path(scheme.partition(":")[0])
    path.write_text(path.read_text().replace('self.hold("plan")', "1 / 0"))
    coordinator = start("coordinator", "--scheme", scheme, "--set=cells=1", *ANY_PORT, *METRICS)
    with Agent(coordinator.address, 0, {"cells": 1, "statistics_slots": 2}, scheme=scheme) as agent:
        wait_for(lambda: agent.beams([[1e-6] * 4] * 3).any() and metric(coordinator, "solve_failures_total"))
        assert "the last solve has failed" in cli("status", coordinator.address, "--check", status=1).stdout


def test_metrics_that_cannot_be_served_end_the_service_with_the_reason(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert f"metrics on {address}" in cli("coordinator", *ANY_PORT, "--metrics", address, status=1).stderr
    assert "not an address" in cli("coordinator", *ANY_PORT, "--metrics", "9100", status=2).stderr
    lacking = "import sys\nsys.modules['prometheus_client'] = None\nfrom joulebeam.deploy.cli.main import main\nmain()"
    service = start("-c", lacking, "coordinator", *ANY_PORT, *METRICS, program=(sys.executable,))
    assert (service.wait(30), "the extra [metrics]" in service.log) == (2, True)


def test_the_watchdog_is_fed_until_a_plan_hangs_and_again_when_it_returns(start, here):
    scheme = HeldScheme(here)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")

        def told(patience_s):
            manager.settimeout(patience_s)
            with suppress(TimeoutError):
                return manager.recv(100)

        env = os.environ | {"NOTIFY_SOCKET": "notify"}
        coordinator = start("coordinator", "--scheme", scheme.name, "--set=cells=1", *ANY_PORT, env=env)
        assert (told(30), told(10)) == (b"READY=1", b"WATCHDOG=1")
        keys = {"cells": 1, "statistics_slots": 2}
        with Agent(coordinator.address, 0, keys, scheme=scheme.name) as agent:
            with scheme.held("plan"):
                wait_for(lambda: agent.beams([[1e-6] * 4] * 3).any() and told(2) is None)
                coordinator.says("the coordinator has been stuck in `plan` for")
                assert told(0.1) is None
                assert "stuck in `plan`" in cli("status", coordinator.address, "--check", status=1).stdout
            assert told(10) == b"WATCHDOG=1"
            wait_for(lambda: agent.status.epoch)


def test_lines_for_the_journal_carry_their_priority(here):
    with open("journal", "w") as journal, socket.create_server(("127.0.0.1", 0)) as taken:
        stream = os.fstat(journal.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        for command in (["agent", "--bs=0", "--slots=1", "--coordinator"], ["coordinator", "--listen"]):
            subprocess.run([JOULEBEAM, *command, address], stderr=journal, env=env, timeout=60)
    assert [line[:8] for line in Path("journal").read_text().splitlines()] == ["<4>slot ", "<6>stopp", "<3>error"]


def test_other_users_can_read_a_scenario_beside_the_keys(here):
    cli("keygen", "keys", umask=0o077)
    assert (here / "keys").stat().st_mode & 0o777 == 0o755


def test_a_flapping_state_takes_a_few_lines_which_count_it_and_end_in_the_state_that_holds(capsys):
    now = 0.0
    handler = ServiceLog(lambda: now)

    def say(text):
        handler.handle(logging.makeLogRecord({"msg": text, "levelname": "INFO"}))
        handler.catch_up()

    for slot in range(10_000):
        now += 0.01
        say(f"slot {slot}: {'healthy' if slot % 2 else 'degraded'}")
    now += 11
    handler.catch_up()
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), "slot 9999: healthy" in lines[-1]) == (14, True)
    assert sum(int(line.split("last of ")[1].split()[0].replace(",", "")) for line in lines[10:]) == 9990
    say("slot 10000: degraded")
    for bs in range(21):
        say(f"bs {bs} has joined")
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), "slot 10000" in lines[0]) == (22, True)


def test_a_solve_falls_into_the_histograms_buckets_from_its_seconds_on(start, here):
    scheme = HeldScheme(here).name
    path = Path(scheme.partition(":")[0])
    path.write_text(path.read_text().replace('self.hold("plan")', '__import__("time").sleep(0.11)'))
    coordinator = start("coordinator", "--scheme", scheme, "--set=cells=1", *ANY_PORT, *METRICS)
    with Agent(coordinator.address, 0, {"cells": 1, "statistics_slots": 2}, scheme=scheme) as agent:
        wait_for(lambda: agent.beams([[1e-6] * 4] * 3).any() and agent.status.epoch)
    within = [metric(coordinator, "solve_duration_seconds_bucket", kind="statistics", le=le) for le in ("0.1", "30.0")]
    assert within == [0, 1]
