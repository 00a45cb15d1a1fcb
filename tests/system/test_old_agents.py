"""Agents of earlier releases, taken from the history, against today's servers."""

import os
import sys

import pytest

from joulebeam import load
from support.live import polled_status
from support.own_schemes import write_files, write_powered
from support.processes import wait_for
from support.releases import FIRST, SECOND, unpacked
from support.samples import quick_run

ANY_PORT = ("--listen", "127.0.0.1:0")
_MAIN = "import joulebeam.agents as a; print(a.__file__); from joulebeam.deploy.cli.main import main; main()"


@pytest.fixture
def start_old(start, here, request):
    if not unpacked(getattr(request, "param", FIRST), here / "joulebeam"):
        pytest.skip("this copy has no history")

    def start_old(*arguments):
        process = start(*arguments, program=(sys.executable, "-uc", _MAIN), env=os.environ | {"PYTHONPATH": str(here)})
        process.says(f"{here}/joulebeam/agents")
        return process

    return start_old


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_old_and_new_agents_work_together(start, start_old, here, scheme):
    common = "--scheme", scheme, "--set", "slot_ms=10"
    coordinator = start("coordinator", *common, *ANY_PORT)
    meter = start("meter", *common, *ANY_PORT, "--out", "live")
    servers = "--coordinator", coordinator.address, "--meter", meter.address
    for bs, begin in enumerate((start_old, start_old, start)):
        begin("agent", *common, *servers, "--bs", bs)
    wait_for(lambda: polled_status(meter.address)["scored_slots"] >= 300, 90)
    meter.terminate()
    assert meter.wait(10) == 0
    expected = quick_run({"drops": 1, "slots": 300}, scheme)["schemes"][scheme]["ee_bit_per_joule"]
    assert load("live").summaries[0]["schemes"][scheme]["ee_bit_per_joule"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("setting", "name"), [("subbands=2", "subbands"), ("csi=pilots", "pilots"), ("antenna_muting=true", "muting")]
)
def test_an_old_agent_is_told_what_it_lacks(start, start_old, setting, name):
    coordinator = start("coordinator", "--set", setting, *ANY_PORT)
    agent = start_old("agent", "--bs", 0, "--coordinator", coordinator.address)
    assert agent.wait(40) == 2
    assert name in agent.log.splitlines()[-1]


@pytest.mark.parametrize("start_old", [SECOND], indirect=True)
def test_an_old_agent_joins_with_a_users_scheme_that_has_a_helper_and_weights(start, start_old):
    write_files({"lab/utils.py": "POWER_W = 2", "lab/weights.txt": "3"})
    top = "from utils import POWER_W\nWEIGHT = int((HERE / 'weights.txt').read_text())"
    scheme = "--scheme", write_powered("POWER_W * WEIGHT", top, "lab/mine.py")
    coordinator = start("coordinator", *scheme, *ANY_PORT)
    start_old("agent", *scheme, "--bs", 1, "--coordinator", coordinator.address)
    assert coordinator.says("bs 1 has joined")
