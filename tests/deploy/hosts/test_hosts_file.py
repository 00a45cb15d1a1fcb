"""`deploy` against a stand-in for ssh, which hands the command to a shell here as sshd would there."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest

from joulebeam.deploy.hosts.hosts_file import read_hosts
from joulebeam.deploy.hosts.ssh import SshPlacement
from support.own_schemes import write_scheme
from support.processes import cli, cli_json
from support.samples import ROOT, ee, quick_run

SMALL = ("--set", "drops=1", "--set", "slots=3", "--schemes", "statistical")


def script(path, text):
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)


def hosts(**keys):
    lines = "".join(
        f"{key} = '{value}'\n" for key, value in ({"host": "127.0.0.1", "python": sys.executable} | keys).items()
    )
    Path("hosts.toml").write_text(
        f"[coordinator]\nhost = '127.0.0.1'\npython = '{sys.executable}'\n[[agents]]\n{lines}"
    )
    return "hosts.toml"


@pytest.fixture(autouse=True)
def ssh(here, monkeypatch):
    script("ssh", 'echo "Welcome"; touch ssh-was-run; for last; do :; done; exec sh -c "$last"')
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")


def test_values_are_quoted_and_never_read_by_a_shell():
    python = "./a b;touch read $(touch read)"
    script(python, f'exec {sys.executable} "$@"')
    assert ee(cli_json("deploy", hosts(python=python), *SMALL)) == ee(
        quick_run({"cells": 1, "drops": 1, "slots": 3}, ["statistical"])
    )
    assert not Path("read").exists()


def test_dry_run_prints_the_commands_and_runs_none():
    last = shlex.split(cli("deploy", hosts(user="ran"), "--dry-run").stdout.splitlines()[-1])
    assert last[0] == "ssh"
    assert last[-5:-1] == ["-l", "ran", "--", "127.0.0.1"]
    assert not Path("ssh-was-run").exists()


def test_a_scenario_with_other_cells_than_there_are_agents_is_refused_in_those_words():
    refusal = cli("deploy", hosts(), "urban", "--dry-run", status=2).stderr
    assert "the scenario has cells = 21, but the hosts file has 1: list one agent for each cell" in refusal


@pytest.mark.parametrize(
    "keys",
    [
        {"host": "-oProxyCommand=x"},
        {"host": "a;b"},
        {"user": "-F"},
        {"python": "-i"},
        {"hots": "a"},
        {"ssh_port": "22"},
    ],
)
def test_a_value_that_could_be_an_option_is_refused(keys):
    assert next(iter(keys)) in cli("deploy", hosts(**keys), "--dry-run", status=2).stderr


def test_a_missing_or_other_release_is_told_with_how_to_install():
    script("older", """echo '{"release": "0.0.1", "account": {}}'""")
    assert "pip install" in cli("deploy", hosts(python="/absent/python"), status=1).stderr
    error = cli("deploy", hosts(python="./older"), status=1).stderr
    assert "has Joulebeam 0.0.1" in error
    assert "pip install" in error


def test_an_unreachable_host_is_named():
    script("ssh", "echo 'ssh: Connection refused' >&2; exit 255")
    assert "127.0.0.1 is not reachable" in cli("deploy", hosts(), status=1).stderr


def test_a_server_that_is_known_by_name_listens_on_every_interface():
    placement = SshPlacement(read_hosts(ROOT / "docs/examples/hosts.toml"), None)
    assert (str(placement.listen("coordinator")), str(placement.reach("coordinator", 7))) == (
        "*:0",
        "core.example.org:7",
    )


def test_each_host_imports_its_own_copy_of_a_scheme_and_one_that_differs_is_refused():
    named = write_scheme()
    write_scheme(path="home/mine.py")
    script("at-home", f'cd home && exec {sys.executable} "$@"')
    command = "deploy", hosts(python="./at-home"), *SMALL[:4], "--schemes", f"{named},mrt"
    reached = ee(cli_json(*command))
    assert reached["mine"] == pytest.approx(reached["mrt"])
    write_scheme("open('loaded', 'w').close()", "home/mine.py")
    error = cli(*command, status=2).stderr
    assert all(words in error for words in ("agent 0 on 127.0.0.1", "home/mine.py", "differs"))
    assert not Path("home/loaded").exists()


def test_ssh_keeps_the_users_own_time_limits():
    assert not re.search("Alive|Timeout", cli("deploy", hosts(), "--dry-run").stdout)
