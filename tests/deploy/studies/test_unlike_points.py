"""Sweeps whose points differ in what their results hold, such as the schemes or the columns."""

import html
import re
import shlex

import pytest

from joulebeam import InputError, load, report, sweep
from joulebeam.deploy.results.plots.pictures import sweep_pictures
from support.processes import cli

SMALL = {"cells": 2, "users_per_cell": 1, "antennas": 2, "drops": 2, "slots": 10, "file_bytes": 5000}
UNLIKE = {
    "servers": [2, 1],
    "traffic_model": ["ftp3", "full_buffer"],
    "antenna_muting": [True, False],
    "cells_off": [[0], []],
    "min_rate_bps": [1e6, 0],
    "backhaul_j_per_bit": [1e-9, 0],
    "total_users": [2, "none"],
}


@pytest.mark.parametrize("key", UNLIKE)
def test_the_order_of_the_values_changes_only_the_order_of_the_rows(here, key):
    schemes = None if key == "servers" else "vsinr,statistical"
    found = []
    for values in (UNLIKE[key], UNLIKE[key][::-1]):
        results = sweep(SMALL, {key: values}, schemes=schemes)
        assert "statistical" in repr(results) and sweep_pictures(results._points)
        found.append({(row[key], row["scheme"]): row["ee_bit_per_joule"] for row in results.rows})
    assert found[0] == found[1]


def test_a_sweep_whose_first_point_has_more_schemes_is_repeated_by_its_report(here):
    first = sweep(SMALL, {"servers": [1, 2]}, out="out")
    command, scenario = map(html.unescape, re.findall(r"<pre[^>]*>(.*?)</pre>", report("out").read_text(), re.DOTALL))
    (here / "scenario.toml").write_text(scenario)
    cli(*shlex.split(command)[1:], "--jobs=1")
    assert load("repeated").rows == first.rows


def test_a_reference_that_some_point_lacks_is_refused_before_anything_runs(here):
    with pytest.raises(InputError, match="the reference must be"):
        sweep(SMALL, {"servers": [1, 2]}, reference="refined", out="out")
    assert not (here / "out").exists()
