"""The plan of `statistical` for several serving BSs, against the manual's equations on fresh Monte Carlo samples."""

import numpy as np
import pytest

from joulebeam.common.model.statistics import Statistics
from joulebeam.coordinator.large_system.joint import plan_jointly
from support.reference import gaussian
from support.samples import job_for


def team_mmse_prices(plan, gains, antennas, weights):
    """β_k = w_k m_k a_k², for the beams c_lk A_l⁻¹ h_lk that have the plan's mean powers. gains: (bs, user)."""
    h = gaussian(np.random.default_rng(1), 20_000, *gains.shape, antennas) * np.sqrt(gains)[..., None]
    matrices = np.einsum("u,slun,slum->slnm", plan.beta, h, h.conj()) + plan.lam[:, None, None] * np.eye(antennas)
    beams = np.linalg.solve(matrices, h.mT).mT
    beams *= np.sqrt(plan.power_w / (np.abs(beams) ** 2).sum(axis=3).mean(axis=0))[..., None]
    amplitudes = np.einsum("slun,slkn->suk", h.conj(), beams)
    wanted = np.einsum("skk->sk", amplitudes).real.mean(axis=0)
    total = 1 + (np.abs(amplitudes) ** 2).sum(axis=2).mean(axis=0)
    receiver = wanted / total
    mse_weight = total / (total - wanted**2)
    return weights * mse_weight * receiver**2


@pytest.mark.parametrize("snr", [1, 10])
def test_the_prices_are_a_fixed_point_of_the_hardening_bound(snr):
    """With two antennas, the fading of a user's own signal is much of what that bound counts as noise."""
    antennas = 2
    gains = snr * np.array([[1, 0.5], [0.6, 1.2]])
    network = job_for(cells=2, users_per_cell=1, antennas=antennas, weights=[[1], [1.2]]).scenario.network
    statistics = [Statistics(row, np.ones(antennas)) for row in gains]
    everyone = np.ones((2, 2), dtype=bool)
    plan = plan_jointly(network, everyone, statistics, beta=np.ones(2), lam=np.ones(2), power_w=np.ones(2))
    # The coordinator has only 200 samples, so its means are off by some percent.
    assert plan.beta == pytest.approx(team_mmse_prices(plan, gains, antennas, network.weights), rel=0.08)
