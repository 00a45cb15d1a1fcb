"""With many features at once, the services give what one process gives."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from joulebeam import Agent, Channels, draw, load, solve
from support.embedded import flags
from support.features import keys_of
from support.live import polled_status
from support.own_schemes import REBUILT
from support.processes import wait_for
from support.samples import ee, quick_run

ANY_PORT = ("--listen", "127.0.0.1:0")


@pytest.mark.parametrize(
    "scheme", ["statistical", "refined", "uncoordinated", "conventional", REBUILT], ids=lambda name: name[-13:]
)
def test_embedded_agents_make_the_beams_of_solve(start, scheme):
    keys = keys_of("subbands", "muting", "floors", "sparse", "unlike") | {"statistics_slots": 6, "correlation": 0}
    channels = draw(keys)
    address = start("coordinator", "--scheme", scheme, *flags(keys), *ANY_PORT).address
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        agents = [stack.enter_context(Agent(address, bs, keys, scheme=scheme)) for bs in range(2)]

        def one_window(bs):
            beams = [agents[bs].beams(csi[:, bs].reshape(2, 4, 4), wait_s=2) for csi in channels]
            return np.array(beams)

        def settled():
            list(pool.map(one_window, range(2)))
            return all(
                agent.status.degraded is None and (agent.status.epoch or scheme == "uncoordinated") for agent in agents
            )

        wait_for(lambda: all(agent.status.connected for agent in agents))
        wait_for(settled)
        beams = np.stack(list(pool.map(one_window, range(2))), axis=2)
    np.testing.assert_allclose(beams, solve(channels, keys, scheme), atol=1e-5)


@pytest.mark.parametrize("others", ["muting sparse unlike", "floors delay"])
def test_live_agents_with_pilots_on_a_file_reach_the_ee_of_a_run(start, here, others):
    """Only nearly, since a live agent learns its statistics from its estimates."""
    keys = keys_of("pilots", "subbands", *others.split()) | {"slot_ms": 10, "slots": 100, "speed_kmh": None}
    if "min_rate_bps" in keys:
        keys["min_rate_bps"] = 5e6  # near the highest floor that can be met, any error in a gain moves the power far
    np.save("f.npy", draw(keys | {"slots": 200}))
    axes = "slot,subband,bs,cell,user,antenna"
    common, source = flags(keys), ("--channels", "f.npy", "--axes", axes, "--subbands")
    coordinator, meter = start("coordinator", *common, *ANY_PORT), start("meter", *common, *ANY_PORT, "--out", "out")
    for bs in range(2):
        start("agent", *common, *source, "--bs", bs, "--coordinator", coordinator.address, "--meter", meter.address)
    wait_for(lambda: polled_status(meter.address)["scored_slots"] >= 200, 90)
    meter.terminate()
    assert meter.wait(10) == 0
    expected = quick_run(keys, "statistical", channels=Channels("f.npy", axes=axes, subbands=True))
    assert ee(load("out").summaries[0]) == pytest.approx(ee(expected), rel=0.05)
