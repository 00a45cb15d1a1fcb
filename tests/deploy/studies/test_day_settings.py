"""A day whose settings have different cells or users."""

import re
from pathlib import Path

import pytest

from joulebeam import InputError, day, load, run
from joulebeam.common.files.formats.toml import parse_value

SMALL = {"antennas": 2, "users_per_cell": 2, "traffic_model": "ftp3", "file_bytes": 50_000, "load_bps": 10e6}
SMALL |= {"drops": 2, "slots": 60}


def senders(summary):
    return [power_w > 0 for power_w in summary["schemes"]["mrt"]["peak_bs_power_w"]]


def test_a_cells_load_finds_it_by_label_in_each_setting(here):
    Path("a.csv").write_text("bs,x,y\nA,0,0\nB,900,0\nC,450,800\n")
    Path("b.csv").write_text("bs,x,y\nC,450,800\nA,0,0\n")
    Path("loads.csv").write_text("hour,cell,load\n0,A,1\n0,B,0\n0,C,0\n12,B,0.5\n")
    summary = day(SMALL, "loads.csv", over={"site_positions": ["a.csv", "b.csv"]}, schemes="mrt", out="out")
    assert summary["periods"]["start_h"] == [0, 12]
    periods = load("out")
    assert [senders(each) for each in periods.summaries] == [[1, 0, 0], [1, 1, 0], [0, 1], [0, 1]]
    assert periods.rows[2]["load_bps"] == str([[0.0, 0.0], [10e6, 10e6]])


def test_a_cells_load_goes_to_all_its_users_however_many_a_setting_has():
    summary = day(SMALL, [[1, 0, 0]], over={"users_per_cell": [2, 4]}, schemes="mrt")
    for users, case in zip((2, 4), summary["schemes"].values(), strict=True):
        keys = SMALL | {"users_per_cell": users, "load_bps": [[10e6] * users, [0] * users, [0] * users]}
        drawn_w = run(keys, schemes="mrt", jobs=1)["schemes"]["mrt"]["consumed_power_w"]
        assert case["energy_kwh"] == pytest.approx(24 * drawn_w / 1000)


def test_users_who_change_cells_take_a_load_for_the_whole_network_only(here):
    square = SMALL | {"users_per_cell": 3, "total_users": 9, "square_side_m": 500}
    Path("loads.csv").write_text("hour,cell,load\n0,0,0.9\n0,1,0\n0,2,0\n")
    with pytest.raises(InputError, match="a load for each cell does not work with total_users") as refusal:
        day(square, "loads.csv", schemes="mrt")
    advice = re.search(r"load_columns=(\S+)", str(refusal.value))[1]
    followed = day(square, "loads.csv", overrides={"load_columns": advice}, schemes="mrt")
    assert followed["periods"]["load"] == pytest.approx([0.3])


def test_a_cell_free_day_is_refused_with_advice_that_works():
    small = {"cells": 3, "total_users": 2, "drops": 1, "slots": 5}
    with pytest.raises(InputError, match="a day needs one serving BS") as refusal:
        day("cellfree", [1], overrides=small)
    advice = {key: parse_value(value) for key, value in re.findall(r"(\w+) = (\S+)", str(refusal.value))}
    assert advice == {"servers": 1, "traffic_model": "ftp3"}
    assert day("cellfree", [1], overrides=small | advice, schemes="mrt")["schemes"]["mrt"]["energy_kwh"] > 0


def test_the_backhauls_energy_counts_in_the_kwh():
    summary = day(SMALL, [1, 0], over={"backhaul_j_per_bit": [0, 1e-5]}, schemes="conventional")
    free, charged = summary["schemes"].values()
    backhaul_kwh = 1e-5 * free["backhaul_bps"] * 24 / 1000
    assert charged["energy_kwh"] == pytest.approx(free["energy_kwh"] + backhaul_kwh)
    assert charged["energy_by_state_kwh"]["coordination"] == pytest.approx(backhaul_kwh)
    assert charged["power_saving"] == pytest.approx(-backhaul_kwh / free["energy_kwh"]) and backhaul_kwh > 0.01


def test_the_cpus_energy_counts_in_the_kwh(here):
    (case,) = day(SMALL | {"cpu_power_w": 1000}, [1], schemes="refined", out="out")["schemes"].values()
    figures = load("out").summaries[0]["schemes"]["refined"]
    assert case["energy_kwh"] == pytest.approx(24 * (figures["consumed_power_w"] / 1000 + figures["busy_cores"]))
