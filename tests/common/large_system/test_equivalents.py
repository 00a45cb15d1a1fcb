"""The deterministic equivalents against Monte Carlo. Any of the paper's misprints breaks these bounds."""

import numpy as np
import pytest

from joulebeam.common.large_system.equivalents import LinkCovariances, SharedCorrelation
from joulebeam.common.large_system.links import LinkTable
from joulebeam.common.model.statistics import Statistics
from support.reference import gaussian, mean_gains
from support.samples import job_for


def case(antennas, rho):
    random, users = np.random.default_rng(0), antennas // 4
    network = job_for(cells=2, users_per_cell=users, antennas=antennas).scenario.network
    gains, beta = random.uniform(0.2, 2, (2, 2 * users)), random.uniform(0.5, 2, 2 * users)
    correlation = rho ** np.abs(np.subtract.outer(range(antennas), range(antennas)))
    return network, gains, beta, np.array([0.05, 0.2]) * antennas, correlation


def errors(predicted, measured):
    """The median relative error of the signal gains, and of the interference gains."""
    error, own = np.abs(predicted / measured - 1), np.eye(len(measured), dtype=bool)
    return np.median(error[own]), np.median(error[~own])


def shared_errors(antennas, rho):
    network, gains, beta, lam, correlation = case(antennas, rho)
    white = gaussian(np.random.default_rng(1), 1500, *gains.shape, antennas)
    h = np.sqrt(gains)[..., None] * white @ np.linalg.cholesky(correlation).T
    statistics = [Statistics(row, np.linalg.eigvalsh(correlation)) for row in gains]
    model = SharedCorrelation(LinkTable(network, statistics), gains)
    return errors(model(beta, lam), mean_gains(h, beta, lam, network.serving))


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_gains_match_monte_carlo_and_the_error_falls_with_size(rho):
    small, large = shared_errors(8, rho), shared_errors(64, rho)
    assert large[0] < 0.03
    assert large[1] < 0.07
    assert large[1] < small[1] / 2
    assert sum(large) < sum(small)


def test_one_covariance_per_link_matches_monte_carlo():
    network, gains, beta, lam, _ = case(48, 0.0)
    random = np.random.default_rng(2)
    roots = gaussian(random, *gains.shape, 48, 24) * np.sqrt(gains / 24)[..., None, None]
    h = (roots @ gaussian(random, *gains.shape, 24, 1500)).transpose(3, 0, 1, 2)
    statistics = [Statistics(g, np.ones(48), r @ r.conj().mT) for g, r in zip(gains, roots, strict=True)]
    signal, interference = errors(
        LinkCovariances(LinkTable(network, statistics), statistics)(beta, lam),
        mean_gains(h, beta, lam, network.serving),
    )
    assert signal < 0.03
    assert interference < 0.07


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_the_two_models_agree_where_both_apply(rho):
    network, gains, beta, lam, correlation = case(8, rho)
    gains[0, -1] = 0
    statistics = [Statistics(g, np.linalg.eigvalsh(correlation), g[:, None, None] * correlation + 0j) for g in gains]
    links = LinkTable(network, statistics)
    shared, general = SharedCorrelation(links, gains), LinkCovariances(links, statistics)
    for scale in (1, 1e3, 1e-3):
        np.testing.assert_allclose(general(scale * beta, lam), shared(scale * beta, lam), rtol=2e-3)
