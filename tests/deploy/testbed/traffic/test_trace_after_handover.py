"""A trace's load stays with its user when handover numbers the users anew."""

import numpy as np

from support.samples import quick_run
from support.traffic import write_trace

GAINS = 10 ** (-np.array([[100, 140, 140], [140, 115, 140], [115, 140, 115]]) / 10)
"""(bs, user). With BS 0 off, user 0 goes to BS 2, and so comes after user 1."""
KEYS = {"antennas": 16, "antenna_muting": True, "drops": 1, "slots": 50, "latency_cost_w": 20}


def active_antennas(gains, keys, loaded_user):
    trace = write_trace([(ms, loaded_user, 50_000) for ms in range(0, 50, 5)])
    summary = quick_run(KEYS | keys | {"traffic_model": trace}, "refined", gains=gains)
    (of_drop,) = summary["schemes"]["refined"]["active_antennas"]
    return of_drop


def test_the_bs_that_takes_over_a_loaded_user_keeps_the_antennas_for_its_load(here):
    found = active_antennas(GAINS, {"users_per_cell": 1, "cells_off": [0]}, loaded_user=0)
    # The same network, written down as it is after the handover.
    idle, loaded = active_antennas(GAINS[1:, [1, 0, 2]], {"users_per_cell": [1, 2]}, loaded_user=1)
    assert loaded > idle
    assert found == [0, idle, loaded]
