"""The units under a real systemd, set up with the commands of docs/deployment.md. `make test-systemd` runs this."""

import json
import os
import re
import shutil
import tempfile
import time
from pathlib import Path

import pytest
from systemd.container import booted, build, install

from support.faults import HeldScheme
from support.processes import wait_for
from support.samples import ROOT

COORDINATOR, METER, AGENT = "joulebeam-coordinator", "joulebeam-meter", "joulebeam-agent@0"
CHECK = "joulebeam status --key /etc/joulebeam/operator.key --check"


@pytest.fixture(scope="module")
def root():
    assert os.geteuid() == 0, "this needs root"
    assert shutil.which("debootstrap"), "this needs debootstrap"
    with tempfile.TemporaryDirectory(prefix="joulebeam-systemd-") as folder:
        build(root := Path(folder, "root"))
        install(root)
        yield root


@pytest.fixture(scope="module")
def sh(root):
    section = (ROOT / "docs/deployment.md").read_text().partition("## Run the services under systemd")[2]
    with booted(root) as sh:
        sh("cd /srv/clone\n" + re.search(r"(?s)```text\n(.*?)```", section)[1])
        yield sh


def shown(sh, unit, name):
    time.sleep(0.2)
    return sh(f"systemctl show --value --property={name} {unit}").stdout.strip()


def recovers(sh):
    for server in ("127.0.0.1:5555", "127.0.0.1:5556 --meter"):
        wait_for(lambda server=server: sh(f"{CHECK} {server}", check=False).returncode == 0, 90)


def journal(sh, unit, flags=""):
    return sh(f"journalctl --unit={unit} --output=short {flags}").stdout


def test_the_documented_commands_give_a_healthy_network_with_metrics(sh):
    recovers(sh)
    assert [shown(sh, unit, "NRestarts") for unit in (COORDINATOR, METER, AGENT)] == ["0"] * 3
    fetch = "from urllib.request import urlopen; print(urlopen('http://127.0.0.1:9555/metrics').read().decode())"
    assert "joulebeam_agents_connected 3.0" in sh(f'python3 -c "{fetch}"').stdout


def test_the_journal_has_our_name_and_our_priorities(sh):
    recovers(sh)
    warnings = journal(sh, AGENT, "--priority=warning")
    assert re.search(r"joulebeam-agent@0\[\d+\]: slot \d+: epoch 0, degraded", warnings)
    assert ("healthy" in warnings, "healthy" in journal(sh, AGENT)) == (False, True)


@pytest.mark.parametrize("unit", [COORDINATOR, METER, AGENT])
@pytest.mark.parametrize("name", ["HUP", "KILL"])
def test_a_unit_returns_after_a_signal_and_the_recording_goes_on(sh, unit, name):
    def scored():
        summary = json.loads(sh("cat /var/lib/joulebeam/recording/summary.json").stdout)
        return summary["schemes"]["statistical"]["scored_slots"]

    recovers(sh)
    before, first = scored(), shown(sh, unit, "MainPID")
    sh(f"systemctl kill --signal={name} {unit}")
    wait_for(lambda: shown(sh, unit, "MainPID") not in (first, "0") and shown(sh, unit, "SubState") == "running")
    assert scored() >= before
    recovers(sh)
    wait_for(lambda: scored() > before)


def test_a_port_that_is_busy_for_8_s_only_delays_the_start(sh):
    hold = "import socket, time; taken = socket.create_server(('127.0.0.1', 5555)); time.sleep(8)"
    sh(f'systemctl stop {COORDINATOR}; systemd-run python3 -c "{hold}"; sleep 1')
    sh(f"systemctl start --no-block {COORDINATOR}")
    recovers(sh)
    assert "is in use" in journal(sh, COORDINATOR, "--priority=err")


@pytest.mark.parametrize(
    ("harm", "cure", "status"),
    [("chmod 700 .", "chmod 755 .", "2"), ("mv bs0.key away", "mv away bs0.key", "243")],
    ids=["a closed folder", "no key"],
)
def test_a_wrong_setup_fails_once_and_for_all(sh, harm, cure, status):
    sh(f"cd /etc/joulebeam; {harm}; systemctl restart {AGENT}", check=False)
    wait_for(lambda: shown(sh, AGENT, "ActiveState") == "failed")
    assert shown(sh, AGENT, "ExecMainStatus") == status
    sh(f"cd /etc/joulebeam; {cure}; systemctl start {AGENT}")
    recovers(sh)


def test_the_watchdog_restarts_a_scheme_that_hangs_and_nothing_else(sh, root):
    scheme = HeldScheme(root / "etc/joulebeam")
    for unit in (COORDINATOR, "joulebeam-agent@"):
        (folder := root / f"etc/systemd/system/{unit}.service.d").mkdir()
        (folder / "override.conf").write_text("[Service]\nWatchdogSec=8\n")
    sh(f"systemctl stop {METER}; rm -r /var/lib/joulebeam/recording")
    sh("echo SCHEME=/etc/joulebeam/held/mine.py:Mine >> /etc/joulebeam/environment; systemctl daemon-reload")
    sh(f"systemctl restart {COORDINATOR} {METER} joulebeam-agent@0 joulebeam-agent@1 joulebeam-agent@2")
    recovers(sh)
    with scheme.held("beams", 0):
        wait_for(lambda: shown(sh, AGENT, "NRestarts") != "0")
    recovers(sh)
    assert all(words in journal(sh, AGENT) for words in ("stuck in `beams`", "Watchdog timeout", "in hold"))
    assert [shown(sh, unit, "NRestarts") for unit in (COORDINATOR, METER, "joulebeam-agent@1")] == ["0"] * 3
    with scheme.held("plan"):
        sh(f"systemctl restart {AGENT}")
        wait_for(lambda: shown(sh, COORDINATOR, "NRestarts") != "0")
    recovers(sh)
    assert "stuck in `plan`" in journal(sh, COORDINATOR)
