"""Warm solves on the waiting users, against cold solves of the network that has only those."""

from dataclasses import replace

import numpy as np
import pytest

from joulebeam.agents.radio.estimation import knowledge_of
from joulebeam.agents.radio.sources import open_source
from joulebeam.coordinator.large_system.compiled import fastest_optimiser
from joulebeam.coordinator.large_system.from_gains import as_reported
from joulebeam.coordinator.large_system.waiting import WaitingOptimiser
from support.samples import job_for

KINDS = {
    "plain": {},
    "sparse": {"link_threshold_db": -10},
    "correlated": {"correlation": 0.7, "amplifier_inefficiency": [2, 3, 2, 4, 2, 2, 5]},
    "pilots": {"csi": "pilots", "pilots": 5},
    "covariances": {"angular_spread_deg": 15, "statistics": "covariance"},
}


def reports(**keys):
    job = job_for(**{"cells": 7, "users_per_cell": 3, "antennas": 8} | keys)
    scenario = job.scenario
    known = (knowledge_of(open_source(job, bs, 0), scenario, bs, 0, scenario.antennas) for bs in range(scenario.cells))
    return scenario.network, [as_reported(scenario, bs, each.statistics()) for bs, each in enumerate(known)]


def smaller(network, statistics, users, weights, fixed_w):
    """An optimiser of all the BSs and these users."""
    numbers = np.full(network.total_users, -1)
    numbers[users] = np.arange(len(users))
    static_w = np.full(network.cells, fixed_w / network.cells)
    network = replace(network.with_users(users), weights=weights, circuit_power_w=0 * static_w, static_power_w=static_w)
    return fastest_optimiser(network, [each.renumbered(numbers) for each in statistics], 500)


def efficiency(network, users, optimum, fixed_w):
    """In bit/J: the cells' weighted rates over all the power."""
    drawn_w = fixed_w + network.inefficiency[network.serving[users]] @ optimum.power_w
    return optimum.rate.sum() * network.bandwidth_hz / np.log(2) / drawn_w


def changes(steps, total_users=21):
    """The waiting users and their weights, as one after another joins or leaves."""
    random = np.random.default_rng(0)
    waiting = np.arange(total_users) % 3 == 0
    for user in random.integers(total_users, size=steps):
        waiting[user] ^= True
        yield np.flatnonzero(waiting), random.uniform(1, 2, waiting.sum())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fixed_w", [0.01, 100, 1e9])
def test_warm_solves_reach_the_ee_of_cold_ones(kind, fixed_w):
    # A solve on covariances takes a hundred times as long as the others, so it gets a smaller network.
    size = {"cells": 3, "antennas": 4} if kind == "covariances" else {}
    network, statistics = reports(**KINDS[kind], **size)
    planner, shares = WaitingOptimiser(network, statistics, 500), []
    for users, weights in changes(12, network.total_users):
        cold = smaller(network, statistics, users, weights, fixed_w)
        warm = efficiency(network, users, planner.solve(users, weights, fixed_w), fixed_w)
        shares.append(warm / cold.efficiency(cold.by_dinkelbach()))
    assert np.mean(shares) > 0.995
    assert min(shares) > 0.97


@pytest.mark.parametrize("kind", KINDS)
def test_the_plan_is_what_the_equivalents_give_at_its_parameters(core, kind):
    network, statistics = reports(**KINDS[kind])
    planner = WaitingOptimiser(network, statistics, 500)
    for users, weights in changes(3):
        plan, optimiser = planner.solve(users, weights, 50.0), smaller(network, statistics, users, weights, 50.0)
        point, serving = optimiser.at(plan.beta, plan.lam, plan.power_w), network.serving[users]
        leaked = np.array([row @ point.gains for row in np.diag(plan.power_w)]) * (serving[:, None] != serving)
        np.testing.assert_allclose(plan.sinr, point.sinr, rtol=1e-4)
        np.testing.assert_allclose(plan.leakage_cost, np.bincount(serving, leaked @ plan.beta, 7), rtol=1e-4)
        assert efficiency(network, users, plan, 50.0) == pytest.approx(optimiser.efficiency(point), rel=1e-5)
        assert (np.bincount(serving, plan.power_w, 7) <= network.max_power_w * (1 + 1e-9)).all()


def test_each_bs_has_the_weighted_rate_of_its_own_waiting_users(core):
    network, statistics = reports()
    users = np.array([0, 2, 7])
    plan = WaitingOptimiser(network, statistics, 500).solve(users, np.array([5.0, 2.0, 3.0]), 50.0)
    nats = np.log(1 + plan.sinr)
    assert nats.min() > 0.01
    # Users 0 and 2 are in cell 0, and user 7 is in cell 2.
    assert plan.rate == pytest.approx([5 * nats[0] + 2 * nats[1], 0, 3 * nats[2], 0, 0, 0, 0])


def test_a_user_whom_an_answer_switched_off_returns(core):
    planner, users = WaitingOptimiser(*reports(), 500), np.arange(6)
    assert planner.solve(users, np.r_[1e-9, np.ones(5)], 100.0).power_w[0] < 1e-9
    assert planner.solve(users, np.r_[5, np.ones(5)], 100.0).sinr[0] > 1


def test_the_fixed_power_may_jump_from_nothing_to_vast(core):
    network, statistics = reports()
    planner, users, weights = WaitingOptimiser(network, statistics, 500), np.arange(0, 21, 2), np.ones(11)
    for fixed_w in (1e12, 1e-6, 1e12, 1e-6):
        cold = smaller(network, statistics, users, weights, fixed_w)
        warm = efficiency(network, users, planner.solve(users, weights, fixed_w), fixed_w)
        assert warm > 0.98 * cold.efficiency(cold.by_dinkelbach())
    assert 0 < efficiency(network, users, planner.solve(users, weights, 0.0), 0.0) < np.inf


def test_the_minimum_sinr_is_kept(core):
    network, statistics = reports()
    users, weights = np.arange(0, 21, 2), np.ones(11)
    free, kept = (
        WaitingOptimiser(replace(network, min_sinr=least), statistics, 500).solve(users, weights, 1.0)
        for least in (0, 1)
    )
    assert free.sinr.min() < 0.5
    assert kept.sinr.min() > 0.98


def test_with_nobody_waiting_the_plan_is_empty():
    plan = WaitingOptimiser(*reports(), 500).solve(np.zeros(0, dtype=int), np.zeros(0), 10.0)
    assert plan.beta.size == 0
    assert plan.rate.tolist() == plan.leakage_cost.tolist() == [0] * 7
    assert (plan.lam > 0).all()
