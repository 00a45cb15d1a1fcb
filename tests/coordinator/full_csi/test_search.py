from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import Channels, score, solve
from support.reference import NOISE_W, gaussian
from support.samples import BEST_KNOWN, DATA, needs_data, quick_run


def single_antenna_links(gains, noise):
    """H from gains (slot, receiver, transmitter), for powers in W."""
    return np.sqrt(gains.mT * NOISE_W / noise)[..., None, None] + 0j


def sum_rates(channels, scheme, **keys):
    scenario = {"max_power_dbm": 30, "static_power_dbm": 100} | keys
    return score(channels, solve(channels, scenario, scheme), scenario)["sum_rate_bps"] / 20e6


def test_it_finds_the_best_of_every_corner_polished_by_a_general_optimiser(core):
    gains = np.abs(gaussian(np.random.default_rng(0), 12, 5, 5)) ** 2

    def loss(power, g):
        signal = np.diag(g) * power
        return -np.log2(1 + signal / (0.01 + g @ power - signal)).sum()

    best = [
        max(-minimize(loss, corner, (g,), bounds=[(0, 1)] * 5).fun for corner in product((0.0, 1.0), repeat=5))
        for g in gains
    ]
    channels = single_antenna_links(gains, 0.01)
    np.testing.assert_allclose(sum_rates(channels, "searched"), best, rtol=1e-3)
    assert sum_rates(channels, "conventional").mean() < 0.995 * np.mean(best)


@needs_data
@pytest.mark.parametrize(("links", "share"), [(10, 0.99), (20, 0.97)])
def test_it_comes_near_the_certified_optima_and_effort_helps(links, share):
    stored = np.load(DATA / "certified_optima.npz")
    channels, optima = single_antenna_links(stored["gains"][:, :links, :links], 0.01), stored[f"rate_{links}"]
    found, hasty = sum_rates(channels, "searched"), sum_rates(channels, "searched", search_effort=0)
    assert found.mean() >= share * optima.mean()
    assert found.mean() > hasty.mean()
    assert (found <= optima + 0.0101).all()


@needs_data
@pytest.mark.parametrize("name", BEST_KNOWN)
def test_it_reaches_the_best_known_ee_and_is_in_no_slot_under_conventional(name):
    channels = Channels(DATA / f"{name}.npz", warmup=100)
    schemes = quick_run(schemes="searched,conventional", channels=channels, per_slot=True)["schemes"]
    searched, conventional = (np.array(each["slots"]["ee_bit_per_joule"]) for each in schemes.values())
    assert searched.mean() >= 0.99 * BEST_KNOWN[name]
    assert (searched >= conventional * (1 - 1e-12)).all()


def test_it_sends_nothing_while_only_users_of_no_weight_wait():
    keys = {"weights": [0, 1, 1], "load_bps": [1e8, 0, 0], "traffic_model": "ftp3", "file_bytes": 10_000}
    figures = quick_run(keys | {"drops": 1, "slots": 5}, "searched")["schemes"]["searched"]
    assert figures["offered_bps"] > 0 == figures["radiated_power_w"]
