"""What a scheme hears from its users after each slot."""

import numpy as np
import pytest

from joulebeam import Agent, Channels, InputError, Scheme, draw, load, run, solve
from support.features import FEATURES, WARMUP, keys_of, recorded
from support.own_schemes import FAIR, SMALL, write_scheme
from support.processes import cli
from support.reference import NOISE_W
from support.samples import ee, quick_run
from support.traffic import write_trace

FOLLOWING = """
share = 1.0
def beams(self, csi): return super().beams(csi) * self.share
def observe(self, feedback):
    interference_w = np.atleast_2d(feedback.interference_w).mean(axis=0)
    self.share = (1 / (1 + feedback.rate_bps / 2e7 + self.noise_w / (self.noise_w + interference_w)))[:, None]
"""


def plain_loop(channels):
    """The rates (slot, user) of FOLLOWING on H (slot, subband, bs, cell, user, antenna), user by user."""
    slots, subbands, cells, _, users, _ = channels.shape
    share, rates = np.ones((cells, users)), np.zeros((slots, cells, users))
    for slot in range(slots):
        foreign_w = np.zeros((cells, users))
        for h in channels[slot]:
            beams = np.array([h[bs, bs].conj() / np.linalg.norm(h[bs, bs], axis=1)[:, None] for bs in range(cells)])
            beams *= share[..., None] * np.sqrt(10**1.6 / users / subbands)
            for cell, user in np.ndindex(cells, users):
                power_w = np.abs(np.einsum("bn,bkn->bk", h[:, cell, user], beams)) ** 2
                signal_w = power_w[cell, user]
                sinr = signal_w / (NOISE_W / subbands + power_w.sum() - signal_w)
                rates[slot, cell, user] += 20e6 / subbands * np.log2(1 + sinr)
                foreign_w[cell, user] += power_w.sum() - power_w[cell].sum()
        share = 1 / (1 + rates[slot] / 2e7 + NOISE_W / (NOISE_W + foreign_w))
    return rates


@pytest.mark.parametrize("subbands", [1, 2])
def test_a_closed_loop_gives_the_rates_of_a_plain_one(here, subbands):
    keys = {"drops": 1, "slots": 12, "subbands": subbands, "cell_radius_m": 200}
    figures = quick_run(keys, write_scheme(FOLLOWING), per_slot=True)["schemes"]["mine"]
    expected = plain_loop(draw(keys).reshape(12, subbands, 3, 3, 3, 4))
    np.testing.assert_allclose(figures["slots"]["user_rate_bps"], expected, rtol=1e-8)
    assert (figures["backhaul_bytes"], figures["backhaul_messages"]) == (0, 0)


def test_feedback_holds_the_own_users_alone_and_follows_each_slot():
    calls = []

    class Listener(Scheme):
        def beams(self, csi):
            calls.append((self.bs, "beams", len(csi)))
            return 0 * csi[:, self.own]

        def observe(self, feedback):
            calls.append((self.bs, feedback.rate_bps.shape, feedback.interference_w.shape))
            assert feedback.rate_bps.base is feedback.interference_w.base is None

    quick_run({"drops": 1, "slots": 3, "users_per_cell": [2, 0, 1]}, Listener)
    assert [call[1:] for call in calls if call[0] == 0] == [("beams", 1), ((2,), (2,))] * 3
    assert not [call for call in calls if call[0] == 1]


@pytest.mark.parametrize("feature", [name for name in FEATURES if name != "own"])
def test_an_observe_that_does_nothing_changes_nothing(here, feature):
    keys = keys_of(feature) | ({"mine.active_antennas": 2} if feature == "muting" else {})
    options = {"channels": Channels(recorded(keys), warmup=WARMUP)} if feature == "file" else {}
    in_blocks, singly = (
        quick_run(keys, write_scheme(body), per_slot=True, **options)["schemes"]["mine"]["slots"]
        for body in ("pass", "def observe(self, feedback): pass")
    )
    for name, values in in_blocks.items():
        np.testing.assert_allclose(singly[name], values, rtol=1e-9, err_msg=name)


def test_many_processes_and_solve_give_the_beams_of_one_process(here):
    keys, schemes = {"drops": 2, "slots": 20, "subbands": 2}, ["mrt", write_scheme(FOLLOWING), "statistical", FAIR]
    apart, together = (
        run(keys, schemes=schemes, in_process=flag, out=f"{flag}", save_beams=True) for flag in (False, True)
    )
    assert (ee(apart), apart["measurement"]) == (ee(together), together["measurement"])
    np.testing.assert_allclose(solve(draw(keys), keys, schemes[1]), load("False").beams["mine"][:20], atol=1e-9)


def test_antennas_that_are_chosen_on_feedback_hold_from_the_next_slot(here):
    scheme = write_scheme("def observe(self, feedback): self.active_antennas = (self.active_antennas or 4) % 4 + 1")
    figures = quick_run({"drops": 1, "slots": 6, "antenna_muting": True}, scheme, per_slot=True)["schemes"]["mine"]
    active = np.array([4, 1, 2, 3, 4, 1])
    np.testing.assert_allclose(figures["slots"]["consumed_power_w"], 3 * (2 * 10**1.6 * active / 4 + active + 10))


def test_the_fair_example_is_fairer_than_refined_and_sends_nothing():
    fair, refined = quick_run("paper", [FAIR, "refined"], overrides={"drops": 5})["schemes"].values()
    assert fair["jain_index"] > refined["jain_index"] + 0.15
    assert np.min(fair["user_rate_bps"]) > 1e6 > np.min(refined["user_rate_bps"])
    assert fair["backhaul_bytes"] == 0


def test_a_helper_that_is_called_observe_stays_the_schemes_own(here):
    body = "def observe(self, csi): return csi + 0\ndef beams(self, csi): return super().beams(self.observe(csi))"
    summary = quick_run(SMALL, [write_scheme(body), "mrt"])
    assert ee(summary)["mine"] == pytest.approx(ee(summary)["mrt"])
    assert "gets no feedback" in summary["notices"][0]


def test_an_embedded_agent_takes_feedback_from_its_caller_and_a_live_one_is_refused(here, start, caplog):
    scheme, keys = write_scheme(FOLLOWING), {"subbands": 2}
    address = start("coordinator", "--scheme", scheme, "--set", "subbands=2", "--listen", "127.0.0.1:0").address
    csi = np.full((2, 9, 4), 1e-6)
    with Agent(address, 0, keys, scheme=scheme) as agent:
        full = agent.beams(csi)
        agent.observe([2e7, 4e7, 0], np.full((2, 3), NOISE_W / 2))
        np.testing.assert_allclose(agent.beams(csi), full / np.array([2.5, 3.5, 1.5])[:, None])
        for rate_bps, interference_w in (
            ([1, 2], np.ones((2, 3))),
            ([1, 2, -3], np.ones((2, 3))),
            ([1, 2, 3], [1, 2, 3]),
        ):
            with pytest.raises(InputError, match=r"rate_bps|interference_w"):
                agent.observe(rate_bps, interference_w)
        assert "no feedback" not in caplog.text
        for _ in range(10):
            agent.beams(csi)
        assert "'mine' has had no feedback" in caplog.text
    refusal = cli("agent", "--scheme", scheme, "--bs", 0, "--coordinator", address, status=2).stderr
    assert "'mine' has `observe`" in refusal


def test_with_traffic_the_interference_is_that_of_the_other_busy_cells_alone(here):
    """BS 0 is idle, so the BSs that send are not the first ones."""
    heard = {}

    class Listener(Scheme):
        def beams(self, csi):
            return np.ones((1, 2, 4))

        def observe(self, feedback):
            heard[self.bs] = feedback.interference_w

    keys = {"drops": 1, "slots": 1, "users_per_cell": 2}
    quick_run(keys | {"traffic_model": write_trace([(0, 2, 10**9), (0, 4, 10**9)])}, Listener)
    from_each_w = 2 * np.abs(draw(keys)[0].sum(axis=-1)) ** 2  # (bs, cell, user)
    expected = from_each_w[1, 0] + from_each_w[2, 0], from_each_w[2, 1], from_each_w[1, 2]
    np.testing.assert_allclose([heard[bs] for bs in range(3)], expected)


@pytest.mark.parametrize("max_sinr_db", [None, 3])
def test_a_scheme_can_compute_the_rate_that_is_scored(max_sinr_db):
    expected, told, widths = [], [], set()

    class Lone(Scheme):
        def beams(self, csi):
            widths.add(self.bandwidth_hz)
            sinr = self.limit_w * abs(csi.item()) ** 2 / self.noise_w
            cap = 10 ** ((self.scenario["max_sinr_db"] or np.inf) / 10)
            expected.append(self.data_bandwidth_hz * np.log2(1 + min(sinr, cap)))
            return np.full((1, 1, 1), self.limit_w**0.5)

        def observe(self, feedback):
            told.append(feedback.rate_bps.item())

    keys = {"cells": 1, "users_per_cell": 1, "antennas": 1, "drops": 1, "slots": 4, "max_sinr_db": max_sinr_db}
    quick_run(keys | {"csi": "pilots", "pilots": 50, "pilot_power_dbm": 200, "rate_factor": 0.6}, [Lone])
    assert told == pytest.approx(expected) and widths == {20e6}
