"""A run that is too short says which value would do, and that value does."""

import re

import pytest

from joulebeam.deploy.results.intervals import Estimate
from joulebeam.deploy.results.tables.formats import percent
from support.samples import quick_run
from support.traffic import write_trace

SMALL = {"cells": 2, "users_per_cell": 2, "cell_radius_m": 200, "traffic_model": "ftp3", "drops": 3, "warmup_ms": 200}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"load_bps": 1e6, "file_bytes": 50_000, "slots": 100}, "files arrive"),
        ({"load_bps": 10e6, "file_bytes": 200_000, "slots": 10, "drops": 40}, "files unfinished"),
        ({"traffic_model": "trace.csv", "slots": 100, "warmup_ms": 0}, "come too late"),
    ],
)
def test_the_advised_slots_end_the_warning(here, keys, said):
    write_trace([(0, 0, 50_000), (250, 1, 50_000)])
    (warning,) = (each for each in quick_run(SMALL | keys, "vsinr")["notices"] if said in each)
    advised = int(re.search(r"raise slots to (\d+)", warning)[1])
    assert advised <= 100 * keys["slots"]
    assert not [each for each in quick_run(SMALL | keys | {"slots": advised}, "vsinr")["notices"] if said in each]


@pytest.mark.parametrize(
    ("value", "half", "shown"), [(-0.35, 3.84, "unknown"), (9.0, 1.5, "900%±150"), (0.02, 0.3, "2%±30")]
)
def test_a_change_whose_interval_says_nothing_is_shown_as_unknown(value, half, shown):
    assert percent(Estimate(value, half)) == shown
