"""rate_factor and max_sinr_db: the formula, and the schemes that know of the cap."""

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import InputError, Scheme, draw, optimize, score, solve
from support import reference
from support.reference import NOISE_W
from support.samples import DATA, ee, needs_data, quick_run

CONTROLLING = ["statistical", "refined", "priced", "uncoordinated", "conventional", "searched", "wmmse"]


@needs_data
def test_the_formula_is_near_5gs_link_adaptation():
    sinr_db, goodput = np.loadtxt(DATA / "goodput.csv", delimiter=",", skiprows=1)[8:].T
    channels = (np.sqrt(10 ** (sinr_db / 10) * NOISE_W) + 0j).reshape(-1, 1, 1, 1, 1)
    rates = score(channels, np.ones((len(channels), 1, 1, 1)), {"rate_factor": 0.83, "max_sinr_db": 25.7})
    error = rates["sum_rate_bps"] / 20e6 - goodput
    assert (sinr_db[0], np.sqrt(np.mean(error**2)) < 0.15, np.abs(error).max() < 0.38) == (-2, True, True)


@pytest.mark.parametrize("scheme", CONTROLLING)
def test_one_user_gets_just_the_power_that_reaches_the_cap(core, scheme):
    keys = {"cells": 1, "users_per_cell": 1, "antennas": 16, "user_positions": [[100, 0]], "slots": 20}
    channels = draw(keys)
    beams = solve(channels, {"max_sinr_db": 20}, scheme)
    needed_w = 100 * NOISE_W / np.linalg.norm(channels, axis=-1).ravel() ** 2
    np.testing.assert_allclose(np.linalg.norm(beams, axis=-1).ravel() ** 2, needed_w, rtol=1e-3)


def test_the_prediction_for_one_user_is_the_closed_form(core):
    found = optimize([[1e-10]], {"antennas": 16, "max_sinr_db": 20, "rate_factor": 0.6})
    power_w = 100 * NOISE_W / 16e-10
    assert found.power_w[0] == pytest.approx(power_w, rel=1e-4)
    assert found.predicted_ee_bit_per_joule == pytest.approx(12e6 * np.log2(101) / (2 * power_w + 26), rel=1e-5)


@pytest.mark.parametrize("limit_dbm", [46, 20])
def test_conventional_reaches_a_general_optimisers_ee(core, limit_dbm):
    keys = {"cells": 2, "users_per_cell": 2, "antennas": 3, "cell_radius_m": 200, "max_sinr_db": 12, "slots": 2}
    keys |= {"max_power_dbm": limit_dbm}
    channels, limit_w, random = draw(keys), 10 ** (limit_dbm / 10 - 3), np.random.default_rng(0)
    found = score(channels, solve(channels, keys, "conventional"), keys)["ee_bit_per_joule"]
    for slot, reached in zip(channels, found, strict=True):
        h = slot.reshape(1, 2, 4, 3).conj() / NOISE_W**0.5

        def slack(x, h=h):
            """x has the beams, and then each user's rate, which may pass neither its SINR's nor the cap's."""
            beams = x[:24].view(complex).reshape(1, 4, 3)
            rates = np.log2(1 + reference.sinr(h, beams, np.array([0, 0, 1, 1]))[0])
            return np.r_[
                rates - x[24:], np.log2(1 + 10**1.2) - x[24:], limit_w - (x[:24].reshape(2, -1) ** 2).sum(axis=1)
            ]

        starts = (np.r_[0.05 * random.normal(size=24), np.zeros(4)] for _ in range(3))
        options = {"constraints": {"type": "ineq", "fun": slack}, "options": {"maxiter": 400, "ftol": 1e-9}}
        ends = [minimize(lambda x: -x[24:].sum() / (2 * x[:24] @ x[:24] + 26), x, **options) for x in starts]
        assert reached == pytest.approx(-20e6 * min(end.fun for end in ends if end.success), rel=0.005)


def test_knowing_of_the_cap_pays_every_scheme_and_the_prediction_holds(core):
    keys = {"cell_radius_m": 150, "antennas": 16, "slots": 30, "max_sinr_db": 15, "search_effort": 0}
    channels, reached = draw(keys), {}
    for scheme in CONTROLLING:
        knowing, blind = (
            score(channels, solve(channels, each, scheme), keys) for each in (keys, keys | {"max_sinr_db": None})
        )
        assert knowing["radiated_power_w"].mean() < 0.5 * blind["radiated_power_w"].mean(), scheme
        assert knowing["sum_rate_bps"].mean() > 0.97 * blind["sum_rate_bps"].mean(), scheme
        reached[scheme] = knowing["ee_bit_per_joule"]
    assert (reached["searched"] >= reached["conventional"] * (1 - 1e-6)).all()
    assert min(each.mean() for each in reached.values()) > 0.96 * reached["conventional"].mean()
    summary = quick_run(keys | {"drops": 2}, "statistical")
    assert summary["schemes"]["statistical"]["predicted_ee_bit_per_joule"] == pytest.approx(
        ee(summary)["statistical"], rel=0.03
    )


def test_a_users_scheme_can_read_both_keys():
    seen = []

    class Reader(Scheme):
        def beams(self, csi):
            seen.append((self.scenario["rate_factor"], self.scenario["max_sinr_db"]))
            return 0 * csi[:, self.own]

    quick_run({"rate_factor": 0.6, "max_sinr_db": 26, "drops": 1}, Reader)
    assert set(seen) == {(0.6, 26)}


def test_a_minimum_rate_above_the_cap_is_refused():
    with pytest.raises(InputError, match="needs an SINR above max_sinr_db = 0"):
        quick_run({"max_sinr_db": 0, "rate_factor": 0.5, "min_rate_bps": 10.1e6})


def test_the_rounds_settle_where_a_capped_user_is_given_more_interference():
    """Its price falls once it is held at the cap, and must stay low while its BS makes up for what follows."""
    keys = {
        "traffic_model": "full_buffer",
        "cells": 3,
        "wrap_around": False,
        "users_per_cell": 1,
        "drops": 4,
        "slots": 5,
    }
    reached = [ee(quick_run("nr", "priced,conventional", overrides=keys | {"rounds": n})) for n in (8, 9)]
    assert [each["priced"] / each["conventional"] for each in reached] == pytest.approx([1, 1], abs=0.002)
