"""Agents of earlier releases, taken from the history, against today's servers, and the other way round."""

import json
import os
import sys
import time

import pytest

from joulebeam import Agent, draw, load
from support.embedded import flags
from support.live import polled_status
from support.own_schemes import write_files, write_powered
from support.processes import wait_for
from support.releases import FIFTH, FIRST, FOURTH, SECOND, THIRD, unpacked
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


@pytest.mark.parametrize(
    ("start_old", "scheme"),
    [
        (FIRST, "statistical"),
        (FIRST, "refined"),
        (SECOND, "refined"),
        (THIRD, "statistical"),
        (FOURTH, "statistical"),
        (FIFTH, "refined"),
    ],
    indirect=["start_old"],
)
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


EDGE = {"cells": 2, "users_per_cell": 2, "antennas": 4, "statistics_slots": 20, "statistics": "gains", "slots": 20}
EDGE |= {"site_positions": [[0, 0], [200, 0]], "user_positions": [[90, 0], [0, 60], [110, 0], [200, 60]]}
EDGE |= {"drift_threshold_db": 30}
"""The first users of the two cells stand near the same edge."""
_EMBEDDED = """
import json, sys, time, numpy as np, joulebeam
address, scheme, keys = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
csi = joulebeam.draw(keys).reshape(20, 2, 4, 4)
agents = [joulebeam.Agent(address, bs, keys, scheme=scheme) for bs in range(2)]
for waiting in ([True, False], [True, True]):
    for _ in range(500):
        beams = np.array([[agent.beams(each[bs], waiting=waiting) for bs, agent in enumerate(agents)] for each in csi])
        leak, signal = (np.median(np.abs(np.sum(csi[:, 0, user] * beams[:, 0, 0], axis=1))) for user in (2, 0))
        if leak < signal / 30 and not agents[0].status.degraded and agents[0].status.epoch:
            print("protected", waiting, "by", joulebeam.__file__, flush=True)
            break
        time.sleep(0.05)
"""


@pytest.mark.parametrize("start_old", [THIRD], indirect=True)
def test_an_old_agent_with_queues_gets_news_also_while_everyone_waits(start, start_old, here):
    coordinator = start("coordinator", "--scheme", "refined", *flags(EDGE), *ANY_PORT)
    arguments, old = (coordinator.address, "refined", json.dumps(EDGE)), os.environ | {"PYTHONPATH": str(here)}
    program = start("-c", _EMBEDDED, *arguments, program=(sys.executable,), env=old)
    assert program.wait(60) == 0
    assert (program.log.count(f"by {here}"), "refused" in program.log) == (2, False)


@pytest.mark.parametrize(
    ("start_old", "scheme", "warns"),
    [(SECOND, "statistical", True), (THIRD, "refined", False), (THIRD, "conventional", True)],
    indirect=["start_old"],
)
def test_an_agent_with_queues_stays_coordinated_by_an_old_coordinator(start_old, scheme, warns, caplog):
    address = start_old("coordinator", "--scheme", scheme, *flags(EDGE), *ANY_PORT).address
    csi, keys = draw(EDGE).reshape(20, 2, 4, 4), EDGE | {"backhaul_delay_ms": 1}
    with Agent(address, 0, keys, scheme=scheme) as first, Agent(address, 1, keys, scheme=scheme) as second:

        def protects():
            first.beams(csi[0, 0], waiting=[False, False]), second.beams(csi[0, 1], waiting=[False, False])
            for _ in range(3):
                time.sleep(0.03)
                second.beams(csi[0, 1], waiting=[True, False])
                beams = first.beams(csi[0, 0], waiting=[True, False], wait_s=0.1)
            return first.status.degraded is None and abs(beams[0] @ csi[0, 0, 2]) < abs(beams[0] @ csi[0, 0, 0]) / 30

        for each in csi:
            first.beams(each[0]), second.beams(each[1])
        wait_for(protects, 15)
    assert ("too old to follow who waits" in caplog.text) == warns
