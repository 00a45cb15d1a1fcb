"""Embedded agents whose users have data only at times, against the real coordinator service."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

from joulebeam import Agent, InputError, draw
from support.live import polled_status
from support.own_schemes import write_scheme
from support.processes import cli, wait_for
from support.reference import NOISE_W

KEYS = {"cells": 2, "users_per_cell": 2, "antennas": 2, "statistics_slots": 20, "statistics": "gains"}
KEYS |= {"latency_cost_w": 100, "drift_threshold_db": 30}
CHANNELS = draw(KEYS | {"slots": 20, "user_positions": [[350, 200], [0, 100], [400, 230], [750, 500]]})
CSI = CHANNELS.reshape(20, 2, 4, 2)


@pytest.fixture
def network(start):
    with ExitStack() as stack:

        def open_network(scheme):
            flags = [f"--set={key}={value}" for key, value in KEYS.items()]
            address = start("coordinator", "--scheme", scheme, *flags, "--listen", "127.0.0.1:0").address
            agents = [stack.enter_context(Agent(address, bs, KEYS, scheme=scheme)) for bs in range(2)]
            wait_for(lambda: all(agent.status.connected for agent in agents))
            return address, agents

        yield open_network


def window(agents, waiting, **options):
    """Each BS's beams (slot, own user, antenna) over the 20 slots."""
    beams = [[agent.beams(csi[bs], waiting=waiting[bs], **options) for bs, agent in enumerate(agents)] for csi in CSI]
    return np.swapaxes(beams, 0, 1)


def leak_over_noise(beams):
    """From BS 0's first beam onto BS 1's first user, who stands near the same edge."""
    return np.median(np.abs(np.sum(CSI[:, 0, 2] * beams[0][:, 0], axis=1)) ** 2) / NOISE_W


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_a_foreign_user_is_protected_while_it_waits_and_only_then(network, scheme):
    address, agents = network(scheme)
    alone, both = ([True, False], [False, False]), ([True, False], [True, False])
    wait_for(lambda: window(agents, alone) is not None and all(agent.status.degraded is None for agent in agents))
    for waiting, protected in ((alone, False), (both, True), (alone, False)):
        wait_for(
            lambda waiting=waiting, protected=protected: (leak_over_noise(window(agents, waiting)) < 1) == protected
        )
        assert np.array_equal(window(agents, waiting).any(axis=(1, 3)), waiting)
    assert polled_status(address)["waiting_solves"] >= 2


def test_the_solves_are_bounded_however_often_the_users_change_and_a_full_buffer_goes_on_beside(network):
    address, (bursty, steady) = network("statistical")
    wait_for(lambda: window([bursty, steady], (None, None)) is not None and bursty.status.degraded is None)
    began, before = time.monotonic(), steady.beams(CSI[0, 1])
    for slot in range(1500):
        assert not bursty.beams(CSI[0, 0], waiting=[slot % 2 == 0, True])[0].any() or slot % 2 == 0
        time.sleep(0.0002)
    status = polled_status(address)
    assert 3 <= status["waiting_solves"] <= 100 * (time.monotonic() - began) + 1
    assert (status["refused_messages"], bursty.status.degraded, bursty.status.epoch > 1) == (0, None, True)
    np.testing.assert_array_equal(steady.beams(CSI[0, 1]), before)


@pytest.mark.parametrize("scheme", ["uncoordinated", "zf", "conventional", "mine"])
def test_every_kind_of_scheme_serves_only_those_who_wait(here, network, scheme):
    if scheme == "mine":
        scheme = write_scheme(
            "def beams(self, csi):\n    assert (self.queued_bits > 0).sum() == 1\n    return super().beams(csi)"
        )
    _, agents = network(scheme)
    waiting = [False, True], [False, False]
    assert np.array_equal(window(agents, waiting).any(axis=(1, 3)), waiting)
    for wrong in ([True], [1, 0], "no"):
        with pytest.raises(InputError, match="waiting must be 2 booleans"):
            agents[0].beams(CSI[0, 0], waiting=wrong)


def test_a_live_agent_is_refused_traffic():
    refusal = cli("agent", "--set", "traffic_model=ftp3", "--bs", 0, "--coordinator", "127.0.0.1:9", status=2).stderr
    assert "traffic_model has no meaning for it" in refusal
