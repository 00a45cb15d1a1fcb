"""Users' schemes in real processes."""

import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from joulebeam import Agent, InputError, RunError
from joulebeam.common.schemes.loading import code_named
from joulebeam.deploy.environment import release
from joulebeam.deploy.testbed.children import end_all, started
from support.live import working
from support.own_schemes import REBUILT, RZF, SCHEDULED, SMALL, SMALL_FLAGS, write_files, write_powered, write_scheme
from support.processes import JOULEBEAM, cli, cli_json, wait_for
from support.relay import frames, relayed
from support.samples import ee, quick_run

EXAMPLES = f"{RZF},{REBUILT},{SCHEDULED}"
ANY_PORT = ("--listen", "127.0.0.1:0")


def test_many_processes_give_the_figures_of_one_and_a_relay_counts_the_same_bytes():
    summary, relays, _ = relayed(EXAMPLES, backhaul_delay_ms=1)
    alone = quick_run("paper", EXAMPLES, overrides={"drops": 2, "slots": 30, "backhaul_delay_ms": 1})
    assert ee(summary) == ee(alone)
    seen = [(m[1], size) for pair in relays["coordinator"].streams for stream in pair for m, size in frames(stream)]
    for name, codes in (("rebuilt", (23, 24)), ("scheduled", (29, 30))):
        counted = sum(size for code, size in seen if code in codes)
        assert 0 < counted == summary["schemes"][name]["backhaul_bytes"] == alone["schemes"][name]["backhaul_bytes"]


@pytest.mark.parametrize("flags", [(), ("--in-process",)])
@pytest.mark.parametrize("method", ["beams", "plan"])
def test_an_exception_shows_the_users_own_traceback(here, method, flags):
    named = write_scheme(
        f"def {method}(self, given):\n    return self.helper()\ndef helper(self):\n    return {{}}['x']"
    )
    done = subprocess.run([JOULEBEAM, "run", "--schemes", named, *flags], capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert re.findall(r'File ".*/(.*)", line \d+, in (\w+)', done.stderr) == [
        ("mine.py", method),
        ("mine.py", "helper"),
    ]
    assert done.stderr.endswith("KeyError: 'x'\n")


@pytest.mark.parametrize("flags", [(), ("--in-process",)])
def test_what_a_scheme_prints_is_shown_and_spoils_nothing(here, flags):
    named = write_scheme("def report(self, statistics): print('{\"account\": 1}', self.bs)")
    done = cli("run", *SMALL_FLAGS, "--schemes", named, "--json", *flags)
    assert json.loads(done.stdout)["schemes"]["mine"]["scored_slots"] == 12
    assert '{"account": 1} 2' in done.stderr


def test_a_module_is_found_in_the_working_folder_and_a_class_by_its_module(here):
    write_scheme("from .sibling import A", "lab/mine.py")
    Path("lab/sibling.py").write_text("A = 1\n")
    expected = ee(quick_run(SMALL, "mrt"))["mrt"]
    assert ee(cli_json("run", *SMALL_FLAGS, "--schemes", "lab.mine:Mine")) == {"mine": pytest.approx(expected)}
    Path("main.py").write_text(
        f"import joulebeam, lab.mine\nprint(joulebeam.run({SMALL}, schemes=[lab.mine.Mine])['schemes']['mine']"
        "['ee_bit_per_joule'])"
    )
    assert float(subprocess.check_output([sys.executable, here / "main.py"], cwd="/")) == pytest.approx(expected)


def test_an_installed_packages_entry_point_is_found(here):
    write_scheme(path="package/lab_schemes.py")
    Path("package/pyproject.toml").write_text(
        '[project]\nname = "lab"\nversion = "1"\n[project.entry-points."joulebeam.schemes"]\nmine = "lab_schemes:Mine"'
    )
    install = sys.executable, "-m", "pip", "install", "--quiet", "--target", "site-packages", "./package"
    subprocess.run(install, check=True, capture_output=True, timeout=200)
    assert "unknown scheme" in cli("run", "--schemes", "mine", status=2).stderr
    found = ee(cli_json("run", *SMALL_FLAGS, "--schemes", "mine,mrt", env=os.environ | {"PYTHONPATH": "site-packages"}))
    assert found["mine"] == pytest.approx(found["mrt"])


def test_results_name_the_code_and_never_load_it(here):
    named = write_scheme("open('loaded', 'w').close()")
    summary = cli_json("run", *SMALL_FLAGS, "--schemes", named, "--out", "out")
    os.remove("loaded")
    cli("report", "out")
    assert not Path("loaded").exists()
    command = shlex.split(Path("out/scenario.toml").read_text().splitlines()[0].partition("joulebeam ")[2])
    assert ee(cli_json(*(word.replace("scenario.toml", "out/scenario.toml") for word in command))) == ee(summary)


def test_a_scheme_with_a_plan_runs_as_a_service_and_in_an_agent(start, here):
    common = "--scheme", REBUILT, "--set", "slot_ms=10", "--set", "statistics_slots=30"
    coordinator, meter = start("coordinator", *common, *ANY_PORT), start("meter", *common, *ANY_PORT, "--out", "out")
    last = start("agent", *common, "--bs", 2, "--coordinator", coordinator.address, "--meter", meter.address)
    with working(coordinator.address, [0, 1], {"slot_ms": 10}, scheme=REBUILT) as workers:
        wait_for(lambda: all(worker.healthy for worker in workers))
        last.says("(?s)healthy.*joined the meter|joined the meter.*healthy")
        last.terminate()
        wait_for(lambda: workers[0].status.degraded == "incomplete network")
        assert cli_json("status", coordinator.address)["scheme"] == "rebuilt"


def test_a_service_refuses_another_copy_or_other_options(start, here):
    address = start("coordinator", "--scheme", write_scheme("level = 1"), *ANY_PORT).address
    other = write_scheme("level = 2", "other/mine.py")
    for scheme, scenario in ((other, {}), ("mine.py:Mine", {"mine.level": 3})):
        with Agent(address, 0, scenario, scheme=scheme) as agent:
            wait_for(lambda agent=agent: "copies of 'mine' differ" in (agent.status.refusal or ""))
    with Agent(address, 0, scheme=write_scheme("level = 1", "same/mine.py")) as agent:
        wait_for(lambda: agent.status.connected)
        beams = agent.beams(np.full((9, 4), 1e-6j))
        np.testing.assert_allclose(beams, np.full((3, 4), -1j * (10**1.6 / 12) ** 0.5))
        assert agent.status.degraded is None
    with (
        Agent(
            address, 0, scheme=write_scheme("def beams(self, csi): return 1e9 * csi[:, self.own]", "loud.py")
        ) as agent,
        pytest.raises(RunError, match=r"'mine' at bs 0 in slot 7 .* over the limit"),
    ):
        agent.beams(np.full((9, 4), 1e-6), slot=7)
    with pytest.raises(InputError, match="since it has rounds"):
        Agent(address, 0, scheme=SCHEDULED)


def test_a_service_and_a_host_refuse_other_weights(start, here):
    def copy(folder, weight):
        write_files({f"{folder}/weights.txt": weight})
        return write_powered("WEIGHT", "WEIGHT = (HERE / 'weights.txt').read_text()", f"{folder}/mine.py")

    address = start("coordinator", "--scheme", copy("first", "1"), *ANY_PORT).address
    with Agent(address, 0, scheme=copy("other", "2")) as other, Agent(address, 1, scheme=copy("same", "1")) as same:
        wait_for(lambda: same.status.connected and "the files that 'mine' loads differ" in (other.status.refusal or ""))
    code = asdict(code_named("first/mine.py:Mine")) | {"source": "other/mine.py"}
    host = started("the host", [sys.executable, "-m", "joulebeam.deploy.hosts.probe"])
    host.tell({"release": release(), "channels": None, "codes": [code]})
    with pytest.raises(InputError, match=r"weights\.txt, which other/mine\.py:Mine loads, differs"):
        wait_for(host.finished)
    end_all([host])
