import pytest

from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.own_schemes import SCHEDULED
from support.samples import ee, quick_run

SMALL = {"drops": 1, "slots": 3, "cells": 2}


@pytest.mark.parametrize(
    ("idle", "beside", "waking"),
    [
        ({"carrier_hz": 28e9}, {}, {"speed_kmh": 30}),
        ({"carrier_hz": 28e9}, {}, {"propagation": "umi"}),
        ({"indoor_share": 1}, {}, {"propagation": "uma"}),
        ({"shadowing_db": 8}, {"propagation": "uma"}, {"propagation": "power_law"}),
        ({"correlation": 0.9}, {"angular_spread_deg": 10}, {"angular_spread_deg": None}),
        ({"pilot_power_dbm": 0}, {}, {"csi": "pilots"}),
        ({"off_power_w": 5}, {}, {"cells_off": [0]}),
    ],
)
def test_a_key_gets_a_notice_just_where_it_changes_nothing(idle, beside, waking):
    without, with_key = (quick_run(SMALL | beside | keys, "vsinr") for keys in ({}, idle))
    assert (ee(with_key), len(with_key["notices"])) == (ee(without), 1)
    assert f"{next(iter(idle))}: no effect" in with_key["notices"][0]
    without, with_key = (quick_run(SMALL | beside | waking | keys, "vsinr") for keys in ({}, idle))
    assert (ee(with_key) != ee(without), with_key["notices"]) == (True, [])


def test_a_built_in_schemes_key_points_to_the_users_own_option():
    assert "yours has scheduled.rounds" in prepare(Request({"rounds": 2}, schemes=SCHEDULED)).notices[0]


def test_the_keys_of_a_built_in_scenario_get_no_notice():
    assert prepare(Request("urban", {"csi": "perfect"}, "zf")).notices == []


def test_a_prediction_says_that_it_has_no_net_ee():
    request = Request({"backhaul_j_per_bit": 1e-9}, schemes="statistical")
    assert "backhaul_j_per_bit: no effect" in prepare(request, predict_only=True).notices[0]
    assert prepare(request).notices == []
