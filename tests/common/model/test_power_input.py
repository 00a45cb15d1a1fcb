"""Powers in watts, and the scenario `metered`."""

from dataclasses import asdict

import pytest

from joulebeam import InputError, sweep
from joulebeam.common.model.scenario_input import load_scenario
from support.samples import quick_run

THREE = {"cells": 3, "wrap_around": False, "drops": 1, "slots": 40, "warmup_ms": 20, "sync_period_ms": None}
SATURATED = {"load_bps": 1e10, "file_bytes": 10**6}


def drawn_by_each_w(scenario, **keys):
    return quick_run(scenario, "mrt", overrides=THREE | keys)["schemes"]["mrt"]["consumed_power_w"] / 3


def test_watts_give_the_scenario_that_their_dbm_give():
    in_watts = load_scenario({"max_power_w": [1, 10, 100], "static_power_w": 0, "circuit_power_w": 0.1})
    assert in_watts == load_scenario({"max_power_dbm": [30, 40, 50], "static_power_dbm": -100, "circuit_power_dbm": 20})


def test_an_override_replaces_the_scenarios_key_in_the_other_unit():
    assert load_scenario("nr", {"static_power_w": 100}).static_power_dbm == 50
    assert load_scenario("metered", {"static_power_dbm": 50}).static_power_dbm == 50


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"max_power_w": 40, "max_power_dbm": 46}, "max_power_w and max_power_dbm are the same power"),
        ({"static_power_w": -1}, "static_power_w has -1"),
        ({"circuit_power_w": "2 W"}, "circuit_power_w has '2 W'"),
        ({"static_power_w": [1, 2]}, "static_power_w, has 2 values"),
    ],
)
def test_bad_watts_are_refused_by_their_name(keys, said):
    for scenario, overrides in ((keys, None), (None, keys)):
        with pytest.raises(InputError, match=said):
            load_scenario(scenario, overrides)


def test_a_sweep_over_watts_has_them_in_its_rows():
    rows = sweep("paper", {"max_power_w": [1, 2]}, overrides={"drops": 1, "slots": 1}, schemes="mrt").rows
    assert [(row["max_power_w"], round(row["radiated_power_w"], 9)) for row in rows] == [(1, 3), (2, 6)]


def test_metered_is_nr_with_another_power_model():
    metered, nr = (asdict(load_scenario(name)) for name in ("metered", "nr"))
    power_model = {"static_power_dbm", "circuit_power_dbm", "amplifier_inefficiency", "sleep_states", "off_power_w"}
    assert {key for key in nr if metered[key] != nr[key]} == {"name", *power_model}
    assert drawn_by_each_w("metered", **SATURATED) == pytest.approx(200, abs=0.01)
    assert drawn_by_each_w("metered", load_bps=0, sleep_states=[]) == pytest.approx(113.5)
    assert drawn_by_each_w("metered", load_bps=0) == pytest.approx(70)


def test_the_manuals_recipe_gives_both_meter_readings_back():
    idle_w, full_w, radiated_w = 420, 900, 160
    keys = {"max_power_w": radiated_w, "static_power_w": idle_w, "circuit_power_w": 0, "sleep_states": [], "sync_j": 0}
    keys |= {"amplifier_inefficiency": (full_w - idle_w) / radiated_w, "sync_period_ms": 20}
    assert drawn_by_each_w("metered", **keys, load_bps=0) == pytest.approx(idle_w)
    assert drawn_by_each_w("metered", **keys | SATURATED) == pytest.approx(full_w)
