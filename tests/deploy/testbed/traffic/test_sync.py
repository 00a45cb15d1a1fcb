"""Synchronisation signals, against values worked by hand."""

import numpy as np
import pytest

from joulebeam import InputError, parallel_env
from support.samples import quick_run
from support.traffic import AWAKE_W, on_one_link, write_trace

pytestmark = pytest.mark.usefixtures("here")
STATES = [{"power_w": 4}, {"power_w": 1, "after_ms": 4, "wake_ms": 2, "transition_j": 0.05}]
SIGNALS = {"sleep_states": STATES, "sync_period_ms": 10, "sync_j": 0.02}


@pytest.mark.parametrize(
    ("period_ms", "millijoules"), [(20, 110 + 19 * 25 + 90 + 40), (160, 110 + 159 + 1000 + 40), (4, 110 + 3 * 50 + 40)]
)
def test_an_idle_bs_draws_its_closed_form(period_ms, millijoules):
    keys = {"load_bps": 0, "sync_period_ms": period_ms, "sync_j": 0.04, "slots": 480, "drops": 1}
    drawn_w = quick_run("bursty", "mrt", overrides=keys, per_slot=True)["schemes"]["mrt"]["slots"]["consumed_power_w"]
    assert np.mean(drawn_w[160:]) / 21 == pytest.approx(millijoules / period_ms, rel=1e-5)


def test_signals_wake_a_bs_carry_data_and_restart_no_timer():
    """The first file waits for the waking that is under way. After the second, light sleep would come too late."""
    trace = write_trace([(19, 0, 5000), (31, 0, 15_000)])
    figures = on_one_link(SIGNALS | {"traffic_model": trace, "slots": 44}, per_slot=True)
    assert figures["timeline"] == [".0001111ww.1111111ww#0000111ww.###000000.111"]
    joules = {state: 0.044 * power_w for state, power_w in figures["power_by_state_w"].items()}
    assert (joules["synchronisation"], joules["transitions"]) == pytest.approx((5 * 0.02, 3 * 0.05))
    assert sum(joules.values()) == pytest.approx(np.sum(figures["slots"]["consumed_power_w"]) / 1000)
    assert figures["slots"]["consumed_power_w"][10] == pytest.approx(AWAKE_W + 20)


@pytest.mark.parametrize(("period_ms", "timeline"), [(10, ".1111111ww.1"), (4, ".000.000.000")])
def test_they_bind_a_schemes_own_sleep(period_ms, timeline):
    keys = SIGNALS | {"traffic_model": write_trace([(0, 0, 5000)]), "slots": 12, "sync_period_ms": period_ms}
    figures = on_one_link(keys, "sleep = 1")
    assert (figures["timeline"], figures["delivered_bps"]) == ([timeline], 0)


def test_an_environment_charges_them():
    keys = {"cells": 1, "traffic_model": "ftp3", "load_bps": 0, "latency_cost_w": 1, "slots": 20} | SIGNALS
    env = parallel_env(keys)
    env.reset(seed=0)
    assert env.step({"bs_0": [2, 0, 0]})[4]["bs_0"]["energy_j"] == pytest.approx(0.014 + 0.009 + 0.05 + 0.02)


def test_a_period_that_is_no_whole_number_of_slots_is_refused():
    with pytest.raises(InputError, match=r"sync_period_ms = 2\.5 must be a whole number of slots of 1 ms"):
        quick_run({"traffic_model": "ftp3", "sync_period_ms": 2.5})
