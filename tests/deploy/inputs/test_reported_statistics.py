import numpy as np
import pytest

from joulebeam.coordinator.large_system.planning import plan
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.reported_statistics import ReportedStatistics
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.studies.prediction import predict
from support.samples import job_for, quick_run, simulated


def test_the_loss_to_unreported_links_is_that_of_the_dense_sum():
    job = job_for("dense", cells=7, link_threshold_db=20)
    network, reported = job.scenario.network, ReportedStatistics(job, 0)
    point, _ = plan(job.scenario, network, reported.statistics)
    gains = np.array([each.gains for each in simulated(job, 1)[1]])
    hidden = gains * (gains <= 100) * (network.serving != np.arange(7)[:, None])
    sinr = point.direct * point.power_w / (point.disturbance + point.power_w @ hidden[network.serving])
    loss = 1 - (np.log1p(sinr) @ network.weights) / (np.log1p(point.sinr) @ network.weights)
    assert [each.users.tolist() for each in reported.statistics] == [np.flatnonzero(r == 0).tolist() for r in hidden]
    assert reported.unreported_loss(point) == pytest.approx(loss)
    assert [reported.loses_over(share, point) for share in (0.99 * loss, 1.01 * loss, 1)] == [True, False, False]


def test_a_prediction_with_muting_knows_only_the_covariances_that_a_run_reports():
    keys = {"cells": 7, "antennas": 8, "drops": 1, "slots": 1, "link_threshold_db": -5, "antenna_muting": True}
    keys |= {"statistics": "covariance", "angular_spread_deg": 20}
    name = "predicted_ee_bit_per_joule"
    in_a_run = quick_run(keys, ["statistical"])["schemes"]["statistical"][name]
    assert predict(prepare(Request(keys, schemes="statistical")))[name] == pytest.approx(in_a_run, rel=1e-6)
