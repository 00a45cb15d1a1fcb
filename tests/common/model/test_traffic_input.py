import os
from pathlib import Path

import pytest

from joulebeam import InputError
from joulebeam.common.model.scenario_input import load_scenario, to_toml
from support.processes import cli
from support.samples import job_for, quick_run


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"traffic_model": "ftp2"}, "neither a file nor one of full_buffer, ftp3"),
        ({"sleep_states": {"power_w": 1}}, "must be a list"),
        ({"sleep_states": [{"after_ms": 1}]}, r"sleep_states\[0\] needs power_w"),
        ({"sleep_states": [{"power_w": 1, "wake": 1}]}, "did you mean 'wake_ms'"),
        ({"sleep_states": [{"power_w": -1}]}, "power_w = -1 must be a number"),
        ({"sleep_states": [{"power_w": 1, "after_ms": [1]}]}, "after_ms"),
        ({"sleep_states": [{"power_w": [1, 2]}]}, "one for each of the 3 cells"),
        ({"sleep_states": [{"power_w": 1}, {"power_w": 2, "after_ms": 1}]}, "from light to deep"),
        ({"sleep_states": [{"power_w": 2, "after_ms": 1}, {"power_w": 1}]}, "from light to deep"),
        ({"load_bps": [1, 2]}, "load_bps does not fit"),
        ({"traffic_model": "ftp3", "file_bytes": 1}, "files in each slot"),
        ({"sounding": "never"}, "sounding"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(keys)


def test_a_saved_scenario_loads_back_from_anywhere(here):
    Path("lab").mkdir()
    Path("lab/trace.csv").write_text("when,who,size\n0,0,1\n")
    Path("lab/my.toml").write_text(
        'traffic_model = "trace.csv"\ntraffic_columns = {time_s = "when", user = "who"}\n'
        "[[sleep_states]]\npower_w = [3, 2, 1]\n[[sleep_states]]\npower_w = 1\nafter_ms = 5\n"
    )
    scenario = load_scenario("lab/my.toml")
    Path("saved.toml").write_text(to_toml(scenario))
    assert load_scenario("saved.toml") == scenario
    assert job_for("saved.toml").trace == [[0, 0, 1]]


def test_each_user_is_offered_its_own_load_and_every_drop_other_files():
    keys = {"traffic_model": "FTP3", "load_bps": [0, 1e6, 4e6], "file_bytes": 200, "cells": 1, "drops": 2, "slots": 500}
    rates = quick_run(keys | {"cell_radius_m": 100}, "zf")["schemes"]["zf"]["user_rate_bps"]
    assert rates[0] != rates[1]
    assert [rates[0][0], rates[1][0]] == [pytest.approx([0, 1e6, 4e6], rel=0.15)] * 2


@pytest.mark.parametrize(
    "text",
    [
        "user,bytes,time_s\n2,1500,0.0125\n0,20000,0.001\n",
        "\ufeffMy trace\r\n\r\nTime (s);UE;Size;note\r\n0,001;0;20.000;a\r\n0,0125;2;1.500;b\r\n".replace(
            "20.000", "20000"
        ).replace("1.500", "1500"),
        "time\tuser\tbytes\ns\t-\t-\n1e-3\t00\t2e4\n0.0125 s\t2.0\t1500\n",
    ],
)
def test_a_trace_is_read_as_people_save_it(here, text):
    Path("trace.csv").write_bytes(text.encode())
    assert job_for(traffic_model="trace.csv").trace == [[0.001, 0, 20000], [0.0125, 2, 1500]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("time_s,user,bytes\n0,9,1", "line 2: user is '9', and this network has 0 to 8"),
        ("time_s,user,bytes\n0,0,1\n0,bob,1", "line 3: user is 'bob'"),
        ("time_s,user,bytes\n0,0,1\n-1,0,1", "line 3: time_s is -1"),
        ("time_s,user,bytes\n0,0,1.5", "whole number of bytes"),
        ("time_s,user,bytes\n17,0,1", "count from 0, or raise slots"),
    ],
)
def test_a_wrong_trace_is_refused_with_its_line(here, rows, message):
    Path("trace.csv").write_text(rows)
    with pytest.raises(InputError, match=message):
        job_for(traffic_model="trace.csv")


def test_the_advice_on_unknown_columns_leads_to_the_trace(here):
    Path("t.csv").write_text("at,who,length\n0.002,1,300\n5,1,300\n")
    command = "run", "--set", "traffic_model=t.csv", "--set", "drops=1", "--schemes", "mrt", "--in-process"
    assert "--set traffic_columns=time_s:TITLE,user:TITLE,bytes:TITLE" in cli(*command, status=2).stderr
    done = cli(*command, "--set", "traffic_columns=time_s:at,user:who,bytes:length")
    assert f"1 of the 2 files of {os.path.abspath('t.csv')} come too late" in done.stderr
