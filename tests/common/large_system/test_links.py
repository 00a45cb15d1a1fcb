"""The coordinator on the reported links alone, against dense arrays with zeros for the others."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from joulebeam.common.algebra.covariances import White
from joulebeam.common.model.statistics import Statistics
from joulebeam.common.run.drop import Drop
from joulebeam.common.wire import messages as m
from joulebeam.coordinator.large_system.muting import gain_of_each_bs, with_chosen_antennas
from joulebeam.coordinator.large_system.optimiser import Optimiser
from joulebeam.coordinator.large_system.planning import plan
from joulebeam.coordinator.schemes.statistical import Statistical
from support.samples import job_for

ANTENNAS = 6
SIZES = pytest.mark.parametrize("users", [[3, 3, 3, 3], [2, 0, 4, 2, 6], [3, 1, 0, 2]], ids=str)


def case(users, **keys):
    """A scenario, and gains (bs, user) of which about half are zero. A BS with no users hears nobody."""
    scenario = job_for(cells=len(users), users_per_cell=users, antennas=ANTENNAS, **keys).scenario
    random, own = np.random.default_rng(0), scenario.network.serving == np.arange(len(users))[:, None]
    heard = (random.random(own.shape) < 0.4) & own.any(axis=1, keepdims=True)
    return scenario, random.uniform(0.5, 2, own.shape) * (200 * own + 10 * heard)


def whole(gains):
    return [Statistics(row, np.ones(ANTENNAS)) for row in gains]


def reported(statistics):
    return [each.only(np.flatnonzero(each.gains)) for each in statistics]


def numbers(network):
    random = np.random.default_rng(1)
    return (random.uniform(0.5, 2, size) for size in (network.total_users, network.cells, network.total_users))


def dense_gains(gains, serving, beta, lam, pilots, antennas=ANTENNAS):
    """G (stream, user) of docs/algorithms.md for R = I, where users on one pilot are one load."""
    matrix = np.zeros((len(serving), len(serving)))
    for k, bs in enumerate(serving):
        s = np.bincount(pilots, beta * gains[bs])
        s[pilots[k]] = 0
        t = brentq(lambda t, s=s, bs=bs: t * (np.sum(s / (1 + s * t)) + lam[bs]) - antennas, 0, 1e3)
        a, q = t**2 / antennas, np.sum((s / (1 + s * t)) ** 2)
        matrix[k] = gains[bs] * np.where(pilots == pilots[k], t**2 * (1 - q * a) / a, (1 + s[pilots] * t) ** -2.0)
    return matrix


def assert_is(point, matrix):
    across = matrix - np.diag(np.diag(matrix))
    np.testing.assert_allclose(point.direct, np.diag(matrix), rtol=1e-3)
    np.testing.assert_allclose([row @ point.gains for row in np.eye(len(matrix))], across, rtol=1e-3)
    np.testing.assert_allclose([point.gains @ column for column in np.eye(len(matrix))], across.T, rtol=1e-3)


@SIZES
@pytest.mark.parametrize("covariances", [False, True])
def test_g_is_that_of_the_dense_formula(users, covariances):
    scenario, gains = case(users)
    network, statistics = scenario.network, whole(gains)
    if covariances:
        statistics = [replace(s, covariances=s.gains[:, None, None] * np.eye(ANTENNAS) + 0j) for s in statistics]
    beta, lam, power_w = numbers(network)
    point = Optimiser(network, reported(statistics), 1).at(beta, lam, power_w)
    matrix = dense_gains(gains, network.serving, beta, lam, np.arange(sum(users)))
    assert_is(point, matrix)
    assert point.gains.values.shape == (sum(users), np.count_nonzero(gains, axis=1).max())
    foreign = matrix * (network.serving[:, None] != network.serving)
    np.testing.assert_allclose(power_w @ point.gains.between_cells(), power_w @ foreign, rtol=1e-3)


@SIZES
def test_g_with_shared_pilots_and_errors_is_that_of_the_dense_formula(users):
    scenario, gains = case(users, csi="pilots")
    network, errors = scenario.network, gains / 10
    statistics = [replace(each, errors=White(row)) for each, row in zip(whole(gains), errors, strict=True)]
    beta, lam, power_w = numbers(network)
    estimated = dense_gains(gains - errors, network.serving, beta, lam + errors @ beta, network.pilots)
    assert_is(Optimiser(network, reported(statistics), 1).at(beta, lam, power_w), estimated + errors[network.serving])


@SIZES
def test_what_one_bs_would_gain_is_the_change_in_the_whole_rate(users):
    scenario, gains = case(users)
    network, alone = scenario.network, np.arange(sum(users))
    beta, lam, power_w = numbers(network)

    def rate(table):
        received = dense_gains(table, network.serving, beta, lam, alone) * power_w[:, None]
        return np.log1p(np.diag(received) / (1 + received.sum(axis=0) - np.diag(received))) @ network.weights

    now, other = (Optimiser(network, reported(whole(table)), 1).at(beta, lam, power_w) for table in (gains, 3 * gains))
    expected = [rate(gains * (1 + 2 * this[:, None])) - rate(gains) for this in np.eye(len(users))]
    np.testing.assert_allclose(gain_of_each_bs(now, other), expected, atol=1e-4)


@pytest.mark.parametrize("keys", [{}, {"antenna_muting": True}, {"min_rate_bps": 1e8}], ids=str)
def test_leaving_out_links_of_no_gain_changes_no_parameter(keys):
    scenario, gains = case([3, 1, 0, 2], **keys)
    dense, sparse = (
        plan(scenario, *with_chosen_antennas(scenario, scenario.network, statistics))[0]
        for statistics in (whole(gains), reported(whole(gains)))
    )
    for name in ("beta", "lam", "power_w"):
        np.testing.assert_allclose(getattr(sparse, name), getattr(dense, name), rtol=1e-8)


def test_links_to_the_users_of_an_absent_bs_are_dropped_and_get_no_price():
    scenario, gains = case([3, 3, 3, 3])
    side, present, kept = Statistical(Drop(scenario)), [0, 2, 3], np.r_[:3, 6:12]
    assert gains[present, 3:6].any()
    for bs in present:
        links = np.flatnonzero(gains[bs])
        side.receive(bs, m.Statistics(1, links, gains[bs, links], None, None, None))
    smaller = job_for(cells=3, users_per_cell=3, antennas=ANTENNAS).scenario
    beta = np.zeros(12)
    beta[kept] = plan(smaller, smaller.network, whole(gains[present][:, kept]))[0].beta
    answers = dict(side.due(present)().messages)
    for bs in present:
        np.testing.assert_allclose(answers[bs].beta, beta[gains[bs] > 0], rtol=1e-8)
