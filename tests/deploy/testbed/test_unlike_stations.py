"""Base stations with power models of their own."""

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import draw, load, solve
from support import reference
from support.reference import NOISE_W
from support.samples import ee, quick_run

UNLIKE = {"amplifier_inefficiency": [8, 1, 3], "circuit_power_dbm": [33, 20, 30], "static_power_dbm": [43, 30, 20]}


def plain_ee(channels, beams):
    h = channels.reshape(len(channels), 3, 9, 4).conj() / NOISE_W**0.5
    rate = 20e6 * np.log2(1 + reference.sinr(h, beams.reshape(-1, 9, 4), np.repeat(range(3), 3))).sum(axis=1)
    idle_w = 4 * (10**0.3 + 0.1 + 1) + 10**1.3 + 1 + 0.1
    return rate / ((np.abs(beams) ** 2).sum(axis=(2, 3)) @ [8, 1, 3] + idle_w)


def test_every_scheme_is_charged_by_each_stations_model_and_prices_it(here):
    keys = UNLIKE | {"drops": 1, "slots": 40}
    reached = ee(quick_run(keys, out="out", save_beams=True))
    for name, beams in load("out").beams.items():
        assert plain_ee(draw(keys), beams).mean() == pytest.approx(reached[name], rel=1e-9)
    for name in ("statistical", "refined", "priced", "uncoordinated", "conventional"):
        averaged = solve(draw(keys), keys | {"amplifier_inefficiency": 4, "statistics": "gains"}, name)
        assert reached[name] > 1.02 * plain_ee(draw(keys), averaged).mean()
    assert reached["priced"] > reached["refined"] > 0.99 * reached["conventional"]


def test_a_general_optimiser_cannot_share_the_power_out_better():
    channels = draw({"slots": 1})
    beams = solve(channels, UNLIKE, "conventional")
    polished = minimize(lambda x: -plain_ee(channels, beams * x.reshape(3, 3, 1))[0] / 1e6, np.ones(9))
    assert plain_ee(channels, beams)[0] / 1e6 == pytest.approx(-polished.fun, rel=1e-5)
