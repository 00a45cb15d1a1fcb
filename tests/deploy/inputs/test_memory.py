import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from joulebeam.common import InputError
from joulebeam.deploy.inputs import memory
from joulebeam.deploy.inputs.channel_inputs import GainsInput, SimulatedInput
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.prediction import predict
from support.cores import on
from support.samples import job_for


def massive(predict_only=True, **keys):
    return prepare(Request("massive", keys, "statistical"), predict_only=predict_only)


def test_a_prediction_of_1000_cells_fits_in_a_gigabyte_only_with_the_threshold(monkeypatch):
    monkeypatch.setattr(memory, "_available_bytes", lambda: 1e9)
    assert massive(cells=1000).job.scenario.cells == 1000
    for keys in ({"link_threshold_db": None}, {"link_threshold_db": -200}, {"predict_only": False}, {"cells": 100_000}):
        with pytest.raises(InputError, match="GB of memory"):
            massive(**{"cells": 1000} | keys)


def test_the_estimate_is_near_what_a_prediction_allocates():
    predict(massive(cells=1))  # so that imports are not counted
    checked = massive(cells=127)
    scenario = checked.job.scenario
    tracemalloc.start()
    try:
        on("numpy", predict, checked)  # The core needs less, and its memory is not traced.
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    links = SimulatedInput().most_links(scenario)
    estimate = memory.needed_bytes(scenario, checked.job.schemes, links, processes=False, predict_only=True)
    assert peak < estimate - memory._PROCESS_BYTES < 2 * peak
    assert peak < 1.5 * 8 * (127 * 16) ** 2  # a dense solve has ten such matrices


def test_a_gain_table_gives_its_longest_report():
    scenario = job_for(cells=2, users_per_cell=2, link_threshold_db=0).scenario
    gains = scenario.noise_w * np.array([[0.5, 9, 2, 0.5], [0.5, 0.5, 9, 9]])
    assert GainsInput.open(gains, {}).most_links(scenario) == 3


def test_a_coordinator_service_counts_only_its_own_memory(monkeypatch, start):
    start("coordinator", "massive", "--set", "cells=1000", "--listen", "127.0.0.1:0").says("for 1000 cells")
    monkeypatch.setattr(memory, "_available_bytes", lambda: 1e9)
    job = massive(cells=1000).job
    with pytest.raises(InputError, match="GB of memory"):
        memory.check_coordinator_memory(replace(job.scenario, link_threshold_db=None), job.schemes)


@pytest.mark.parametrize("servers", [1, "all"])
def test_very_many_cells_with_few_users_are_refused_before_any_is_placed(monkeypatch, servers):
    monkeypatch.setattr(memory, "_available_bytes", lambda: 1e12)
    monkeypatch.delattr(SimulatedInput, "positions")
    monkeypatch.delattr(SimulatedInput, "path_gains")
    with pytest.raises(InputError, match="GB of memory"):
        prepare(Request("cellfree", {"cells": 100_000, "servers": servers}, "mrt"))
