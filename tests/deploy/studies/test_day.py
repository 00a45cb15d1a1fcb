import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError, day, load, report, run
from joulebeam.common.model.scenario import Scenario
from joulebeam.common.model.scenario_input import to_toml
from joulebeam.deploy.results.plots.day import day_pictures
from joulebeam.deploy.results.plots.schedule import schedule_pictures
from support.processes import cli

SMALL = {"cells": 3, "wrap_around": False, "drops": 2, "slots": 100, "warmup_ms": 40, "file_bytes": 50_000}
FLAGS = [f"--set={key}={json.dumps(value)}" for key, value in SMALL.items()]


def at_load(load_bps, **keys):
    return run("nr", overrides=SMALL | keys | {"load_bps": load_bps}, schemes="vsinr,refined", jobs=1)["schemes"]


def test_a_days_kwh_are_the_hours_times_what_a_run_draws_and_equal_periods_run_once(here):
    Path("loads.csv").write_text("hour,load\n0,0.25\n6,1\n16,0.25\n22,0\n")
    summary = day("nr", "loads.csv", overrides=SMALL | {"load_bps": 8e6}, schemes="vsinr,refined", out="out")
    runs = {12: at_load(2e6), 10: at_load(8e6), 2: at_load(0)}
    kwh = {name: sum(hours * each[name]["consumed_power_w"] / 1000 for hours, each in runs.items()) for name in runs[2]}
    ours = summary["schemes"]["refined"]
    assert {name: each["energy_kwh"] for name, each in summary["schemes"].items()} == pytest.approx(kwh)
    assert ours["power_saving"] == pytest.approx(1 - kwh["refined"] / kwh["vsinr"])
    assert sum(ours["energy_by_state_kwh"].values()) == pytest.approx(kwh["refined"])
    upts = [np.mean(runs[hours]["refined"]["upt_by_drop_bps"]) for hours in (12, 10)]
    weights = [hours * runs[hours]["refined"]["offered_bps"] for hours in (12, 10)]
    assert ours["upt_bps"] == pytest.approx(np.average(upts, weights=weights))
    assert ours["periods"][ours["worst_period"]]["upt_change"] == min(
        each["upt_change"] for each in ours["periods"][:3]
    )
    assert len(load("out").summaries) == 3
    rows = list(csv.DictReader(Path("out/hours.csv").read_text().splitlines()))
    assert sum(float(row["energy_kwh"]) for row in rows if row["scheme"] == "refined") == pytest.approx(kwh["refined"])


def test_each_cell_has_its_own_load():
    summary = day("nr", [[1, 0, 0.5]], overrides=SMALL, schemes="refined")
    drawn_w = at_load([[10e6] * 4, [0] * 4, [5e6] * 4])["refined"]["consumed_power_w"]
    assert summary["schemes"]["refined"]["energy_kwh"] == pytest.approx(24 * drawn_w / 1000)


def test_the_command_compares_settings_resumes_and_can_be_repeated_from_its_report(here):
    Path("loads.csv").write_text("hour,load\n0,0.05\n8,1\n")
    quick = "--set=slots=40", "--set=antennas=8", "--set=coverage_loss_db=none", "--set=indoor_share=0", "--jobs=1"
    compared = "--schemes", "vsinr", "--over", "cells_off=[],auto"
    command = "day", "--loads", "loads.csv", *FLAGS, *quick, *compared, "--out", "out"
    shown = cli(*command).stdout
    assert "cells off by schedule" in shown and "kWh" in shown and "worst" in shown
    written = {path: path.stat().st_mtime_ns for path in Path("out/periods/points").iterdir()}
    summary = json.loads(cli(*command, "--json").stdout)
    assert written == {path: path.stat().st_mtime_ns for path in written}
    on, auto = summary["schemes"].values()
    assert on["power_saving"] == 0 < auto["power_saving"]
    assert auto["periods"][0]["cells_on"] < 3 == on["periods"][0]["cells_on"]
    pictures = *day_pictures(summary), *schedule_pictures(summary)
    assert [picture.name for picture in pictures] == ["power", "upt", "states", "cells_off", "cells_off_map"]
    assert "Which cells are off when" in report("out").read_text()
    assert "other settings" in cli(*command, "--set", "seed=1", status=2).stderr
    Path("scenario.toml").write_text(to_toml(Scenario(**summary["scenario"])))
    repeated = json.loads(cli(*shlex.split(summary["command"])[1:], "--jobs=2", "--json").stdout)
    assert repeated["schemes"] == summary["schemes"]


@pytest.mark.parametrize("name", ["itu", "earth"])
def test_a_profile_peaks_at_the_scenarios_load(name):
    loads = day("nr", name, overrides=SMALL | {"slots": 1, "warmup_ms": 0, "drops": 1}, schemes="mrt")["periods"][
        "load"
    ]
    assert (len(loads), max(loads), np.argmin(loads)) == (24, 1, {"itu": 5, "earth": 6}[name])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"scenario": "paper"}, "needs Poisson traffic"),
        ({"loads": "ito"}, "neither a file nor a built-in profile"),
        ({"loads": [[1, 2]]}, "factors from 0 up"),
        ({"loads": [-1]}, "factors from 0 up"),
        ({"over": {"load_bps": [1, 2]}}, "takes its traffic from --loads"),
    ],
)
def test_bad_input_is_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        day(**arguments)


def test_a_site_list_replaces_the_layout_of_nr_and_its_names_find_their_loads(here):
    Path("sites.csv").write_text("Cell Name,x_m,y_m,azimuth_deg\nB,0,0,180\nA,0,0,0\n")
    Path("loads.csv").write_text("hour,Cell Name,load\n0,A,1\n0,B,0\n")
    keys = {"site_positions": "sites.csv", "drops": 1, "slots": 5, "warmup_ms": 0}
    with pytest.raises(InputError, match="set sectors = 1"):
        day("nr", "loads.csv", overrides=keys)
    day("nr", "loads.csv", overrides=keys | {"sectors": 1}, schemes="mrt", out="out")
    assert load("out").summaries[0]["scenario"]["load_bps"] == [[0] * 4, [10e6] * 4]
