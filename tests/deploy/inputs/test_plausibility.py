"""Warnings of input that looks wrong, such as heights and distances for which 3GPP's models do not hold."""

import re
from pathlib import Path

import pytest

from joulebeam import draw
from joulebeam.common import InputError
from joulebeam.common.model.scenario_input import load_scenario
from support.samples import ROOT, ee, quick_run

FILES = {"site_positions": "s.csv", "user_positions": "u.csv"}


def run_on(model, **keys):
    return quick_run({"propagation": model, "drops": 1, "slots": 2} | keys, "mrt")


def write_positions(ground_m):
    Path("s.csv").write_text(f"x,y,z\n0,0,{ground_m + 25}\n500,0,{ground_m + 25}\n")
    Path("u.csv").write_text(f"x,y,z\n100,40,{ground_m + 1.5}\n380,-60,{ground_m + 1.5}\n")


@pytest.mark.parametrize("ground_m", [110, 520])
def test_heights_above_sea_level_are_named_and_the_advice_gives_the_right_ee(here, ground_m):
    write_positions(0)
    right = run_on("uma", **FILES)
    write_positions(ground_m)
    try:
        said = " ".join(run_on("uma", **FILES)["notices"])
    except InputError as error:
        said = str(error)
    assert "sea level, put z_m:none" in said
    advised = run_on("uma", **FILES, **dict.fromkeys(re.findall(r"\w+_columns", said), "z_m:none"))
    assert (ee(advised), advised["notices"]) == (ee(right), [])


@pytest.mark.parametrize("model", ["uma", "umi"])
@pytest.mark.parametrize(
    ("user", "warning"),
    [
        ([4990, 0, 22.5], None),
        ([100, 0, 1.5], None),
        ([100, 0, 23], "1.5 to 22.5 m high, and 1 of 1 are not, such as one at 23 m"),
        ([100, 0, 1.2], "such as one at 1.2 m"),
        ([5200, 0], "within 5 km, and users are up to 5.2 km"),
    ],
)
def test_users_outside_the_models_range_get_a_warning(model, user, warning):
    notices = run_on(model, cells=1, users_per_cell=1, user_positions=[user])["notices"]
    assert [warning in notice for notice in notices] == [True] * bool(warning)


def test_dropped_users_get_a_warning_only_in_cells_that_are_too_large():
    assert not run_on("uma", indoor_share=1, users_per_cell=40)["notices"]
    assert "within 5 km" in run_on("uma", cell_radius_m=6000)["notices"][0]


def test_the_3gpp_example_has_its_indoor_users():
    assert load_scenario(ROOT / "docs/examples/tr38864.toml").indoor_share == 0.8


def test_users_who_go_to_their_strongest_bs_are_not_said_to_be_at_the_wrong_one():
    keys = {"cells": 6, "total_users": 6, "servers": 1, "slots": 4}
    channels = draw("cellfree", overrides=keys)
    handed_over = quick_run(
        "cellfree", "mrt", channels=channels, overrides={"total_users": 6, "servers": 1, "cells": 6}
    )
    as_listed = quick_run({}, "mrt", channels=channels)
    assert not [notice for notice in handed_over["notices"] if "stronger at another BS" in notice]
    assert [notice for notice in as_listed["notices"] if "stronger at another BS" in notice]
