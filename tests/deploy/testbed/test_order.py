"""The order of the schemes, in every regime. A finite EE alone would not show a collapse."""

import numpy as np
import pytest

from support.samples import ee, quick_run


def regime(seed):
    """Two in five have so little idle power that radiating is nearly all of the cost."""
    random = np.random.default_rng(seed)
    users, frugal = int(random.integers(1, 5)), random.random() < 0.4
    return {
        "cells": random.choice([1, 2, 3, 3, 4]),
        "users_per_cell": users,
        "antennas": random.choice([1, 2, 4, 4, 8]),
        "weights": 10 ** random.uniform(-0.7, 0.7, users) if random.random() < 0.6 else 1,
        "static_power_dbm": random.uniform(-30, 20) if frugal else random.uniform(20, 60),
        "circuit_power_dbm": random.uniform(-30, 10) if frugal else random.uniform(10, 40),
        "max_power_dbm": random.uniform(10, 55),
        "cell_radius_m": 10 ** random.uniform(1.75, 3.3),
        "pathloss_exponent": random.uniform(2.5, 4.5),
        "seed": seed,
        "drops": 2,
        "slots": 30,
        "max_passes": 300,
    }


@pytest.mark.parametrize("seed", range(30))
def test_more_knowledge_is_never_much_worse(seed):
    reached = ee(quick_run(regime(seed), ["statistical", "refined", "priced"]))
    assert reached["refined"] >= 0.99 * reached["statistical"]
    assert reached["priced"] >= 0.99 * reached["refined"]


@pytest.mark.parametrize("statistics", ["gains", "covariance"])
def test_nothing_collapses_where_radiating_is_the_only_cost(statistics):
    keys = {"static_power_dbm": -30, "circuit_power_dbm": -30, "drops": 3, "slots": 50, "statistics": statistics}
    reached = ee(quick_run("paper", ["statistical", "refined", "priced", "conventional"], overrides=keys))
    assert min(reached["refined"], reached["priced"]) >= max(0.97 * reached["conventional"], reached["statistical"])


@pytest.mark.parametrize(("users", "antennas"), [(16, 64), (30, 32)])
def test_many_users_a_cell_do_not_raise_the_power(users, antennas):
    keys = {"users_per_cell": users, "antennas": antennas, "drops": 1, "slots": 4}
    figures = ee(quick_run(keys, ["statistical", "refined", "uncoordinated"]))
    assert figures["refined"] >= 0.999 * figures["statistical"]
    assert figures["uncoordinated"] >= 0.98 * figures["refined"]
