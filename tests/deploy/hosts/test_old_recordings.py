"""A file of an earlier release lacks the later keys. Each of those had its default there."""

import json
from pathlib import Path

import pytest

from joulebeam import InputError
from joulebeam.deploy.hosts.resume import earlier_summary
from joulebeam.deploy.inputs.prepare import build_job
from joulebeam.deploy.inputs.request import Request
from support.processes import cli
from support.samples import quick_run

SMALL = {"drops": 1, "slots": 2}


def without_rate_factor(path, **changes):
    stored = json.loads(path.read_text()) | changes
    del stored["scenario"]["rate_factor"]
    path.write_text(json.dumps(stored))


def test_a_recording_is_not_resumed_with_another_value_of_a_key_that_it_lacks(here):
    quick_run(SMALL, "mrt", out="out")
    without_rate_factor(Path("out/summary.json"), inputs={"live": True})

    def resumed(**keys):
        return earlier_summary(Path("out"), build_job(Request(SMALL, keys, "mrt"))[0])

    assert resumed()["schemes"]["mrt"]["scored_slots"] == 2
    with pytest.raises(InputError, match=r"recorded with rate_factor = 1\.0, not 0\.1"):
        resumed(rate_factor=0.1)


def test_parameters_are_warned_of_with_another_value_of_a_key_that_they_lack(here):
    cli("optimize", "--set=drops=1", "--out=p.json")
    without_rate_factor(Path("p.json"))

    def warnings(**keys):
        return " ".join(quick_run(SMALL | keys, "statistical", parameters="p.json")["notices"])

    assert "other values" not in warnings()
    assert "other values of rate_factor" in warnings(rate_factor=0.1)
