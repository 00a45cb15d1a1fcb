from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import lambertw

from joulebeam.coordinator.full_csi import wmmse
from joulebeam.coordinator.full_csi.objectives import Efficiency
from support import reference
from support.samples import job_for, simulated

pytestmark = pytest.mark.usefixtures("core")


@pytest.mark.parametrize("solve", [wmmse.maximise_efficiency, wmmse.maximise_efficiency_by_bisection])
@pytest.mark.parametrize("power", [20, 46])
def test_one_user_meets_the_closed_form(solve, power):
    job = job_for(cells=1, users_per_cell=1, max_power_dbm=power)
    h, _ = simulated(job, 20)
    gain = (np.abs(h) ** 2).sum(axis=(1, 2, 3))
    best_w = np.minimum((np.exp(lambertw((gain * 14 / 2 - 1) / np.e).real + 1) - 1) / gain, 10 ** (power / 10 - 3))
    reached = reference.efficiency(h, solve(job.scenario.network, h, 2000).beams, np.array([0]))
    np.testing.assert_allclose(reached, 20e6 * np.log2(1 + gain * best_w) / (2 * best_w + 14), rtol=1e-6)


@pytest.mark.parametrize("solve", [wmmse.maximise_efficiency, wmmse.maximise_sum_rate])
@pytest.mark.parametrize("power", [26, 46])
def test_a_general_optimiser_cannot_improve_the_answer(solve, power):
    job = job_for(users_per_cell=[2, 1], antennas=2, weights=[[1, 2], [3]], max_power_dbm=power, cell_radius_m=300)
    network, (h, _) = job.scenario.network, simulated(job, 4)

    def value(x, channels):
        beams = x.view(complex).reshape(1, 3, 2)
        if solve is wmmse.maximise_sum_rate:
            return np.log2(1 + reference.sinr(channels, beams, network.serving))[0] @ network.weights
        return reference.efficiency(channels, beams, network.serving, network.weights)[0] / 1e6

    def slack(x):
        return 1 - np.array([x[:8] @ x[:8], x[8:] @ x[8:]]) / network.max_power_w

    for channels, beams in zip(h[:, None], solve(network, h, 2000).beams, strict=True):
        x = beams.ravel().view(float)
        polished = minimize(
            lambda x, c=channels: -value(x, c), x, constraints={"type": "ineq", "fun": slack}, tol=1e-10
        )
        assert slack(x).min() > -1e-12
        assert value(x, channels) == pytest.approx(-polished.fun, rel=1e-4)


@pytest.mark.parametrize("antennas", [4, 16])
def test_the_tuned_solver_is_no_weaker_than_the_plain_one(antennas):
    job = job_for("paper", antennas=antennas)
    network, (h, _) = job.scenario.network, simulated(job, 20)
    *_, plain = islice(reference.plain_wmmse(h, network.weights, network.max_power_w[0]), 400)
    solution = wmmse.maximise_efficiency(network, h, 2000)
    assert not solution.out_of_passes.any()
    assert reference.efficiency(h, solution.beams, network.serving, network.weights).mean() > 0.9995 * plain


def test_stretched_powers_reach_the_ee_of_plain_passes_in_fewer(monkeypatch):
    job = job_for(cells=3, users_per_cell=2, antennas=8, cell_radius_m=200)
    network, (h, _) = job.scenario.network, simulated(job, 10)
    stretched = wmmse.maximise_efficiency(network, h, 80)
    monkeypatch.setattr(Efficiency, "plain_passes", 10**6)
    assert not stretched.out_of_passes.any()
    assert wmmse.maximise_efficiency(network, h, 80).out_of_passes.any()
    found, plain = (
        reference.efficiency(h, each.beams, network.serving)
        for each in (stretched, wmmse.maximise_efficiency(network, h, 10**4))
    )
    assert (found > (1 - 1e-5) * plain).all()


@pytest.mark.parametrize("solve", [wmmse.maximise_efficiency, wmmse.maximise_sum_rate])
def test_antennas_outside_the_span_of_the_channels_change_nothing(solve):
    job = job_for(users_per_cell=[2, 0, 1], antennas=3)
    network, (h, _) = job.scenario.network, simulated(job, 6)
    embedding = np.linalg.qr(reference.gaussian(np.random.default_rng(0), 40, 3))[0].T
    narrow, wide = solve(network, h, 2000).beams, solve(network, h @ embedding, 2000).beams
    np.testing.assert_allclose(wide, narrow @ embedding, atol=1e-5)
