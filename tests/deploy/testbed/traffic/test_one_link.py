"""The rules of queues and sleep, against values worked by hand and against queueing theory."""

import math
import tracemalloc

import numpy as np
import pytest

from joulebeam import RunError
from support.own_schemes import write_scheme
from support.samples import quick_run
from support.traffic import AWAKE_W, ONE_LINK, SLOT_BYTES, STEADY, on_one_link, write_trace

pytestmark = pytest.mark.usefixtures("here")
STATES = [{"power_w": 4}, {"power_w": 1, "after_ms": 3, "wake_ms": 1.5, "transition_j": 0.05}]


def radiated_j(figures):
    return figures["radiated_power_w"] * figures["scored_slots"] / 1000


def test_files_are_served_in_order_from_the_next_slot_and_share_a_slot():
    """The first is served in slots 1 and 2, the second in 2 and 3, the third in 7, and half of the last in 9."""
    files = [(0.25, 0, 7500), (0.5, 0, 6000), (7, 0, 100), (9, 0, 10000), (9.5, 0, 10)]
    figures = on_one_link({"traffic_model": write_trace(files), "slots": 10}, per_slot=True)
    sent = np.array(figures["slots"]["sum_rate_bps"]) / 8000
    np.testing.assert_allclose(sent, [0, 5000, 5000, 3500, 0, 0, 0, 100, 0, 5000], atol=1e-6)
    upt_bps = 8000 * np.array([7500 / 2.75, 6000 / 3.5, 100 / 1, 5000 / 1, 0])
    assert figures["latency_ms"] == pytest.approx((2.75 + 3.5 + 1) / 3)
    assert (figures["upt_bps"], figures["upt_5_bps"]) == pytest.approx((upt_bps.mean(), np.percentile(upt_bps, 5)))
    assert (figures["delivered_files"], figures["unfinished_files"], figures["busy_share"]) == (3, 2, 0.5)
    assert (figures["offered_bps"], figures["delivered_bps"]) == pytest.approx((23610 * 800, 18600 * 800))
    assert figures["ee_bit_per_joule"] == pytest.approx(8 * 18600 / (0.01 * AWAKE_W + radiated_j(figures)))


def test_timers_waking_and_transitions_follow_the_rules():
    files = [(0, 0, 5000), (1, 0, 5000), (5, 0, 5000), (10.5, 0, 10000), (12, 0, 5000)]
    figures = on_one_link({"traffic_model": write_trace(files), "slots": 22, "sleep_states": STATES}, per_slot=True)
    assert figures["timeline"] == ["##000#00011ww###000111"]
    drawn_w = [{"#": AWAKE_W, "0": 4, "1": 1, "w": 1}[sign] for sign in figures["timeline"][0]]
    drawn_w[11] += 0.05 / 0.001
    slots = figures["slots"]
    np.testing.assert_allclose(np.subtract(slots["consumed_power_w"], slots["radiated_power_w"]), drawn_w)
    joules = {state: 0.022 * power_w for state, power_w in figures["power_by_state_w"].items()}
    expected = {"busy": 0.06, "idle": 0, "waking": 0.002, "sleep 0": 0.036, "sleep 1": 0.005, "transitions": 0.05}
    assert joules == pytest.approx(expected | {"amplifiers": radiated_j(figures)})


def test_a_drop_starts_as_after_a_busy_slot_and_a_cell_with_no_user_sleeps():
    keys = {"traffic_model": write_trace([(6, 0, 1)]), "slots": 8, "cells": 2, "users_per_cell": [1, 0]}
    figures = on_one_link(keys | {"sleep_states": [{"power_w": [3, 2], "after_ms": 1.5}]})
    assert figures["timeline"] == ["..0000#.", "..000000"]
    assert figures["power_by_state_w"]["sleep 0"] == pytest.approx((4 * 3 + 6 * 2) / 8)


@pytest.mark.parametrize("waking", [0, 4])
def test_one_link_has_the_latency_and_the_energy_of_an_md1_queue(waking):
    """In slots. A file takes 2, and the server needs `waking` to set up after it has been idle for at least one."""
    rate, service, slots = 0.15, 2, 40_000
    states = [{"power_w": 2, "wake_ms": waking, "transition_j": 0.02}]
    keys = {"traffic_model": "ftp3", "file_bytes": service * SLOT_BYTES, "slots": slots, "sleep_states": states}
    figures = on_one_link(keys | {"load_bps": rate * service * SLOT_BYTES * 8000})
    load, idle = rate * service, 1 / (1 - math.exp(-rate))
    queueing = load * service / (2 * (1 - load)) + (waking * idle + waking * (waking - 1) / 2) / (idle + waking)
    assert figures["latency_ms"] == pytest.approx(0.5 + queueing + service, rel=0.02)
    assert figures["busy_share"] == pytest.approx(load, rel=0.03)
    expected_w = load * AWAKE_W + (1 - load) * 2 + 0.02 * 1000 * (1 - load) / (idle + waking)
    assert figures["consumed_power_w"] - figures["radiated_power_w"] == pytest.approx(expected_w, rel=0.02)


def test_an_overload_is_named_and_memory_does_not_grow_with_the_backlog():
    def peak(slots):
        tracemalloc.start()
        keys = ONE_LINK | {"traffic_model": "ftp3", "file_bytes": 100, "load_bps": 8e7, "slots": slots}
        summary = quick_run(keys | {"max_power_dbm": -30}, "mrt")
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return summary, found

    (_, small), (summary, large) = peak(500), peak(1500)
    assert summary["schemes"]["mrt"]["unfinished_files"] > 100_000
    assert large < small + 300_000
    assert any("mrt cannot carry this load" in each for each in summary["notices"])


BATCHING = """
def observe(self, feedback): self.sleep = 1 if self.queued_bits[0] < 100_000 and not feedback.rate_bps[0] else None
"""


def test_a_scheme_sees_its_queue_and_keeps_its_bs_asleep_until_it_is_long():
    files = [(2, 0, 5000), (4, 0, 5000), (6, 0, 5000)]
    figures = on_one_link({"traffic_model": write_trace(files), "slots": 14, "sleep_states": STATES}, BATCHING)
    assert figures["timeline"] == ["011111ww###011"]
    assert figures["power_by_state_w"]["transitions"] == pytest.approx(0.05 / 0.014)


def test_a_scheme_with_no_feedback_ends_its_sleep_from_beams():
    body = """
sleep, steady = 0, beams
def beams(self, csi):
    self.sleep = 0 if self.queued_bits[0] < 5e4 else None
    return self.steady(csi)
"""
    files = [(1, 0, 5000), (3, 0, 5000)]
    figures = on_one_link({"traffic_model": write_trace(files), "slots": 8, "sleep_states": STATES}, body)
    assert figures["timeline"] == ["0000##00"]


def test_a_lighter_sleep_is_reached_only_by_waking():
    body = "slot, sleep = 0, 1\ndef observe(self, feedback):\n    self.slot += 1\n    self.sleep = int(self.slot < 2)"
    figures = on_one_link({"traffic_model": write_trace([(0, 0, 1)]), "slots": 6, "sleep_states": STATES}, body)
    assert (figures["timeline"], figures["delivered_bps"]) == (["11ww00"], 0)
    assert figures["power_by_state_w"]["transitions"] > 0


@pytest.mark.parametrize(
    ("keys", "sleep", "message"),
    [
        ({"traffic_model": "ftp3", "sleep_states": STATES}, 2, "no index into the 2 sleep_states"),
        ({"traffic_model": "ftp3", "sleep_states": STATES}, True, "no index"),
        ({"traffic_model": "ftp3"}, 0, "no index into the 0"),
        ({"sleep_states": STATES}, 0, "needs traffic"),
    ],
)
def test_a_sleep_that_cannot_be_is_refused(keys, sleep, message):
    with pytest.raises(RunError, match=message):
        on_one_link(keys, f"sleep = {sleep}")


def test_with_a_full_buffer_the_queue_is_endless_and_the_name_sleep_is_free():
    scheme = write_scheme(STEADY + "sleep = 0.5\ndef observe(self, feedback): assert np.isinf(self.queued_bits).all()")
    assert quick_run(ONE_LINK | {"slots": 3}, scheme)["schemes"]["mine"]["sum_rate_bps"] == pytest.approx(40e6)
