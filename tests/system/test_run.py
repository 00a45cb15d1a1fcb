"""`joulebeam run` as real processes on real sockets."""

import os
import re
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import typer

from joulebeam.common import Channels, InputError
from joulebeam.deploy.cli.app import app
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.testbed import forks
from joulebeam.deploy.testbed.launcher import run_in_processes
from joulebeam.deploy.testbed.run import execute
from support.own_schemes import write_scheme
from support.processes import alive, cli, cli_json, wait_for
from support.relay import frames, relayed
from support.samples import simulated

LONG = ("run", "--set", "slots=1e7", "--schemes", "conventional", "--out", "out")


def test_in_process_gives_the_same_figures_and_bytes():
    arguments = (
        "run",
        "paper",
        "--set",
        "drops=2",
        "--set",
        "slots=20",
        "--set",
        "users_per_cell=[3,0,2]",
        "--set",
        "weights=2",
    )
    many, one = cli_json(*arguments), cli_json(*arguments, "--in-process")
    for figures in (*many["schemes"].values(), *one["schemes"].values()):
        assert figures.pop("slot_cpu_seconds") > 0
        del figures["setup_cpu_seconds"]
    assert many["schemes"] == one["schemes"]
    assert many["measurement"] == one["measurement"]


def test_the_table_has_every_scheme_and_the_traffic_on_request():
    shown = cli("run", "--set", "drops=1", "--set", "slots=2", "--show-bytes").stdout
    assert all(word in shown for word in ("Mbit/J", "100.0%", "refined", "vsinr", "busiest", "hops"))
    assert len(shown.splitlines()) < 60


@pytest.mark.parametrize(
    ("schemes", "secure"), [("statistical", False), (None, False), ("statistical", True), (None, True)]
)
def test_a_relay_counts_the_reported_bytes(schemes, secure):
    summary, relays, _ = relayed(schemes, secure)
    backhaul = sum(figures["backhaul_bytes"] for figures in summary["schemes"].values())
    assert (
        sum(relay.total for relay in relays.values())
        == backhaul + summary["control"]["bytes"] + summary["measurement"]["bytes"]
    )
    if not secure:
        seen = [
            size
            for pair in relays["coordinator"].streams
            for stream in pair
            for message, size in frames(stream)
            if message[1] >= 16
        ]
        assert (sum(seen), len(seen)) == (
            backhaul,
            sum(figures["backhaul_messages"] for figures in summary["schemes"].values()),
        )


def carried(stream, h):
    """Which BSs have a channel coefficient in these bytes."""
    return {bs for bs in range(3) if any(value.tobytes() in stream for value in h[:, bs].real.ravel())}


def test_no_realisation_reaches_the_coordinator_and_no_agent_gets_anothers_csi():
    _, relays, job = relayed("statistical,refined", drops=1)
    h, statistics = simulated(job, 30)
    for up, down in relays["coordinator"].streams:
        messages = [message for message, _ in frames(up)]
        reports = [message for message in messages if message[1] >= 16]
        assert Counter(message[1] for message in reports) == {16: 2}
        assert reports[0][3:] == [None, [0, [9], statistics[messages[0][2]].gains.tobytes()], None, None]
        assert not carried(up + down, h)

    # The same search does find the CSI where it is sent, and only on its way up from its own BS.
    _, relays, _ = relayed("conventional,priced", drops=1)
    for up, down in relays["coordinator"].streams:
        assert carried(up, h) == {next(frames(up))[0][2]}
        assert not carried(down, h)
    assert {message[1] for _, down in relays["meter"].streams for message, _ in frames(down)} <= {2, 4, 5, 33}


def under_way(launcher):
    wait_for(lambda: any(path.stat().st_size for path in Path("out").glob(".partial*/slots.csv")))
    children = launcher.children()
    assert len(children) == 5  # the coordinator, three agents, and the process that has forked those
    return children


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
@pytest.mark.parametrize("early", [False, True])
def test_no_child_outlives_the_launcher(start, here, number, status, early):
    launcher = start(*LONG)
    children = wait_for(launcher.children) if early else under_way(launcher)
    assert early or all(child.environ()["OPENBLAS_NUM_THREADS"] == "1" for child in children)
    os.killpg(launcher.pid, number)
    assert launcher.wait(20) == status
    wait_for(lambda: not alive(children), 10)
    assert "Traceback" not in launcher.log
    assert not Path("out/summary.json").exists()


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("agent 1", "agent 1"),
        ("joulebeam.coordinator.launched.process", "the coordinator"),
        ("joulebeam.agents.forking", "the process that forks the agents"),
    ],
)
def test_a_child_that_dies_ends_the_run_with_its_name_and_reason(start, here, word, name):
    launcher = start(*LONG)
    children = under_way(launcher)
    named = [child for child in children if word in (child.name(), *child.cmdline())]
    next(child for child in named if child.parent() not in named).kill()
    assert launcher.wait(10) == 1
    assert f"{name} was killed by SIGKILL" in launcher.log
    wait_for(lambda: not alive(children), 5 * ("forking" in word))  # Only their parent can wait for the agents.


def test_an_agent_that_cannot_end_itself_is_killed(start, here):
    launcher = start(*LONG)
    children = under_way(launcher)
    next(child for child in children if child.name() == "agent 2").suspend()
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(20) == 130
    wait_for(lambda: not alive(children), 5)


def test_forked_agents_share_no_random_numbers_and_no_pipes(here, monkeypatch, capfd):
    monkeypatch.setattr(forks, "_AT_ONCE", 2)
    scheme = write_scheme("""
        def beams(self, csi):
            import os, random
            links = [os.readlink(entry) for entry in os.scandir("/proc/self/fd")]
            print(np.random.random(), random.random(), *{link for link in links if link.startswith("pipe")})
            return 0 * csi[:, self.own]
    """)
    execute(prepare(Request("paper", {"drops": 1, "slots": 1}, [scheme])), run_in_processes)
    said = dict(re.findall(r"\[agent (\d)\] (.*)", capfd.readouterr().err))
    words = " ".join(said.values()).split()
    assert (sorted(said), len(words), len(set(words))) == (["0", "1", "2"], 15, 15)


def test_a_childs_own_error_is_passed_on(here):
    np.save("f.npy", np.full((4, 2, 2, 1, 1), 1e-6 + 1e-6j))
    study = prepare(Request(channels=Channels("f.npy")))
    os.remove("f.npy")
    with pytest.raises(InputError, match=r"agent \d failed: cannot read .*f\.npy"):
        execute(study, run_in_processes)


def test_an_agent_process_imports_only_what_it_needs():
    code = "import sys, joulebeam.agents.forking; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "pydantic",
        "typer",
        "rich",
        "matplotlib",
        "h5py",
        "scipy",
        "joulebeam.coordinator",
        "joulebeam.deploy",
    }


def test_the_first_table_fits_80_columns_whatever_the_names(here):
    long = write_scheme("name = 'a_long_name_for_a_scheme'")
    for schemes in ((), ("--schemes", f"conventional,{long}")):
        shown = cli("run", "paper", "--set", "drops=2", "--in-process", *schemes, env=os.environ | {"COLUMNS": "80"})
        assert max(map(len, shown.stdout.splitlines())) <= 80
        assert all(word in shown.stdout for word in ("100.0%", "B/slot", "2,412"))


def test_the_help_groups_every_command_and_cuts_no_description():
    shown = cli("--help").stdout
    assert not [name for name in typer.main.get_command(app).commands if f"\n  {name} " not in shown]
    assert "\nServices:\n" in shown and "...\n" not in shown.partition("Options")[2]
