"""Embedded agents whose users have data only at times, against the real coordinator service."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

from joulebeam import Agent, InputError, draw
from support.embedded import flags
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

        def open_network(scheme, **more):
            keys = KEYS | more
            open_network.coordinator = start("coordinator", "--scheme", scheme, *flags(keys), "--listen", "127.0.0.1:0")
            address = open_network.coordinator.address
            agents = [stack.enter_context(Agent(address, bs, keys, scheme=scheme)) for bs in range(2)]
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


NONE, ALL, IDLE = (None, None), ([True, True],) * 2, ([False, False],) * 2


def settled(agents, waiting):
    wait_for(lambda: window(agents, waiting) is not None and all(agent.status.degraded is None for agent in agents))
    return window(agents, waiting)


@pytest.mark.parametrize("scheme", ["statistical", "refined", "uncoordinated"])
def test_everyone_waiting_is_a_full_buffer_and_none_brings_it_back_at_once(network, scheme):
    _, agents = network(scheme, latency_cost_w=0)
    full = settled(agents, NONE)
    np.testing.assert_allclose(window(agents, ALL), full, atol=1e-9)
    window(agents, IDLE)
    window(agents, ([True, False], [False, True]))
    np.testing.assert_array_equal(window(agents, NONE), full)
    window(agents, IDLE)
    wait_for(lambda: np.allclose(window(agents, ALL), full, atol=1e-9))


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_an_idle_moment_does_not_erase_what_a_lost_coordinator_has_said(network, scheme):
    _, agents = network(scheme)
    both = [True, False], [True, False]
    wait_for(lambda: leak_over_noise(settled(agents, both)) < 1)
    network.coordinator.end()
    wait_for(lambda: not agents[0].status.connected)
    window(agents, IDLE)
    assert leak_over_noise(window(agents, both)) < 1
    assert agents[0].status.degraded == "coordinator away"


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_a_user_who_has_never_sounded_is_served_from_its_first_slot(network, scheme):
    _, agents = network(scheme, sounding="on_demand")

    def first_beams():
        return [agent.beams(0 * CSI[0, bs], waiting=IDLE[bs]) for bs, agent in enumerate(agents)]

    wait_for(lambda: first_beams() and all(agent.status.epoch for agent in agents))
    for csi in np.tile(CSI[:, 0] * [[1], [0], [0], [0]], (4, 1, 1)):
        assert np.linalg.norm(agents[0].beams(csi, waiting=[True, False])) ** 2 > 1
        time.sleep(0.003)


def test_a_new_coordinator_hears_that_a_sleeping_bs_is_idle(network, start):
    address, agents = network("statistical")
    alone = [True, False], [False, False]
    settled(agents, alone)
    network.coordinator.end()
    start("coordinator", *flags(KEYS), "--listen", address).says("listens on")
    wait_for(lambda: polled_status(address)["waiting_solves"] > 1)  # BS 1 makes no call meanwhile
    assert leak_over_noise(window(agents[:1], alone)) > 1


def test_with_a_bs_lost_and_nobody_waiting_nothing_is_solved(network):
    address, agents = network("refined")
    settled(agents, IDLE)
    agents[1].close()
    wait_for(lambda: window(agents[:1], IDLE) is not None and agents[0].status.degraded == "incomplete network")
    polled_status(address)
    solves = polled_status(address)["waiting_solves"]
    time.sleep(0.4)
    assert polled_status(address)["waiting_solves"] == solves


def test_an_idle_bs_sends_no_csi_and_is_not_left_out_for_that(network):
    address, (busy, idle) = network("conventional")
    until, sent = time.monotonic() + 3, None
    while time.monotonic() < until:
        idle.beams(CSI[0, 1], waiting=[False, False])
        busy.beams(CSI[0, 0], waiting=[True, False], wait_s=1)
        time.sleep(0.05)
        sent = sent or idle.status.backhaul_bytes
    assert (busy.status.degraded, idle.status.degraded, polled_status(address)["left_out"]) == (None, None, [])
    assert idle.status.backhaul_bytes == sent < 20


def test_a_users_scheme_sees_finite_queues(here, network):
    body = (
        "def beams(self, csi): return super().beams(csi) * np.sqrt(self.queued_bits / self.queued_bits.sum())[:, None]"
    )
    _, (agent, _) = network(write_scheme(body))
    for given, shares in (({"waiting": [True, True]}, [0.5, 0.5]), ({"queued_bits": [3e5, 1e5]}, [0.75, 0.25])):
        power_w = np.linalg.norm(agent.beams(CSI[0, 0], **given), axis=1) ** 2
        assert power_w / (10**1.6 / 2) == pytest.approx(shares)
    with pytest.raises(InputError, match="queued_bits must hold finite"):
        agent.beams(CSI[0, 0], queued_bits=[np.inf, 0])
    with pytest.raises(InputError, match="waiting and queued_bits differ"):
        agent.beams(CSI[0, 0], waiting=[True, True], queued_bits=[1, 0])


def test_a_live_agent_is_refused_traffic():
    refusal = cli("agent", "--set", "traffic_model=ftp3", "--bs", 0, "--coordinator", "127.0.0.1:9", status=2).stderr
    assert "traffic_model has no meaning for it" in refusal
