"""`cells_off = "auto"`: one list for all drops, which keeps the area's coverage."""

from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError, training_data
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.samples import quick_run

NIGHT = {"cells_off": "auto", "load_bps": 1e6}
NINE = NIGHT | {"cells": 9, "wrap_around": False}
IDLE = {"traffic_model": "ftp3", "load_bps": 0, "cells_off": "auto", "drops": 1, "slots": 2}
TWINS = np.array([[1e-10, 8e-11], [8e-11, 1e-10]])
"""Either BS can serve both users, who then lose 0.97 dB."""


def chosen(base, keys, gains=None):
    return prepare(Request(base, keys, "vsinr", gains=gains)).job.cells_off


@pytest.mark.parametrize(("limit_db", "counts"), [(1, [1]), (3, [3, 4])])
def test_the_limit_holds_for_the_users_that_runs_draw_and_the_loss_is_reported(limit_db, counts):
    coverage = prepare(Request("nr", NIGHT | {"coverage_loss_db": limit_db}, "vsinr")).coverage
    gains = training_data("nr", drops=3, overrides={"users_per_cell": 400, "antennas": 1, "seed": 7}).gains
    gains = gains.swapaxes(0, 1).reshape(21, -1)
    before, after = (np.percentile(np.delete(gains, off, 0).max(axis=0), 5) for off in ([], coverage["cells_off"]))
    assert len(coverage["cells_off"]) in counts
    assert coverage["loss_db"] == pytest.approx(10 * np.log10(before / after), abs=0.4)
    assert coverage["loss_db"] < limit_db + 0.3
    assert (coverage["points"], coverage["points_are_the_users"]) == (42_000, False)


def test_all_drops_have_one_list_which_does_not_depend_on_them_and_costs_no_bytes():
    short = NINE | {"slots": 30, "warmup_ms": 0, "coverage_loss_db": None}
    summary = quick_run("nr", "vsinr", overrides=short | {"drops": 3})
    off, figures = summary["coverage"]["cells_off"], summary["schemes"]["vsinr"]
    assert figures["cells_off_by_drop"] == [off] * 3 and figures["backhaul_bytes"] == 0
    assert off == chosen("nr", short | {"drops": 1}) == chosen("nr", short | {"training": True})
    listed = quick_run("nr", "vsinr", overrides=short | {"drops": 3, "cells_off": off})
    assert listed["schemes"]["vsinr"]["consumed_power_by_drop_w"] == figures["consumed_power_by_drop_w"]
    assert listed["coverage"] == summary["coverage"] and summary["scenario"]["cells_off"] == "auto"


def test_more_cells_go_off_with_less_load_and_with_no_limit():
    free, limited = (chosen("nr", NINE | {"coverage_loss_db": limit}) for limit in (None, 3))
    assert len(free) > len(limited) > len(chosen("nr", NINE | {"load_bps": 40e6})) == 0


def test_a_cell_goes_off_only_if_it_then_draws_less():
    """Awake and idle, each draws 14 W."""
    assert chosen(IDLE, {"off_power_w": [13, 15]}, TWINS) == [0]
    assert chosen(IDLE, {"off_power_w": [15, 13]}, TWINS) == [1]
    assert chosen(IDLE, {"off_power_w": 15}, TWINS) == []


def test_given_users_are_the_points_and_the_run_says_so():
    summary = quick_run(IDLE | {"coverage_loss_db": 1, "always_on": [0]}, "mrt", gains=TWINS)
    assert summary["coverage"] == {
        "cells_off": [1],
        "loss_db": pytest.approx(-10 * np.log10(0.8)),
        "points": 2,
        "points_are_the_users": True,
    }
    assert "only by the 2 given users" in summary["notices"][0]
    assert quick_run(IDLE | {"coverage_loss_db": 0.9}, "mrt", gains=TWINS)["schemes"]["mrt"]["cells_off_by_drop"] == [
        []
    ]


def test_nobody_is_stranded_even_with_no_limit_and_no_load():
    gains = np.array([[1e-10, 1e-11, 1e-17, 0], [1e-11, 1e-10, 1e-17, 0], [0, 0, 1e-10, 0], [1e-17, 0, 0, 1e-10]])
    assert chosen(IDLE, {"coverage_loss_db": None}, gains) in ([0], [1])


def test_cells_that_are_always_on_are_spared_by_number_or_by_label(here):
    Path("sites.csv").write_text("bs,x_m,y_m\nNorth,0,0\nSouth,0,-10\n")
    keys = IDLE | {"site_positions": "sites.csv"}
    assert [chosen(keys, {"always_on": cells}) for cells in (["north"], [1], ["North", 1])] == [[1], [0], []]
    with pytest.raises(InputError, match=r"always_on has 'East'.*North, South"):
        chosen(keys, {"always_on": ["East"]})


def test_no_limit_survives_in_the_saved_scenario(here):
    quick_run(IDLE | {"coverage_loss_db": "none"}, "mrt", gains=TWINS, out="out")
    assert load_scenario("out/scenario.toml").coverage_loss_db is None


def test_stations_that_move_between_drops_are_refused():
    with pytest.raises(InputError, match="square_side_m moves them"):
        chosen(IDLE, {"square_side_m": 500, "total_users": 3})


def test_the_list_does_not_change_with_the_load_while_that_gains_little():
    lists = [chosen("metered", NINE | {"load_bps": load_bps}) for load_bps in (1e5, 5e5, 2e6, 4e6)]
    assert lists[0] and lists == [lists[0]] * 4
