"""The examples whose rounds go from base station to base station, against independent results."""

import importlib.util

import numpy as np
import pytest
from scipy.optimize import minimize

from support.own_schemes import CHAIN, DECENTRALISED, TRACKING
from support.processes import cli
from support.reference import gaussian
from support.samples import ROOT, ee, quick_run


def test_with_enough_rounds_decentralised_wmmse_is_within_half_a_percent_of_conventional():
    def share(scenario, rounds):
        keys = {"drops": 6, "slots": 20, "decentralised.rounds": rounds}
        reached = ee(quick_run(scenario, ["conventional", DECENTRALISED], overrides=keys))
        return reached["decentralised"] / reached["conventional"]

    assert share("paper", 20) == pytest.approx(1, abs=0.005)
    # There the cells hardly meet. Where they do, the messages make the difference.
    assert share("dense", 1) < 0.8
    assert share("dense", 60) == pytest.approx(1, abs=0.025)


def test_twenty_rounds_of_a_millisecond_lose_to_refined_on_a_moving_channel():
    keys = {"drops": 4, "slots": 3, "speed_kmh": 3}
    prompt, slow = (
        ee(quick_run("dense", ["refined", DECENTRALISED], overrides=keys | {"hop_delay_ms": hop})) for hop in (0, 1)
    )
    assert slow["refined"] == prompt["refined"]
    assert slow["decentralised"] < 0.9 * prompt["decentralised"]


def test_one_round_a_slot_that_goes_on_from_the_last_comes_to_what_many_give_on_a_static_channel():
    keys = {"drops": 3, "slots": 30, "speed_kmh": 0, "hop_delay_ms": 1}
    schemes = quick_run("dense", ["conventional", TRACKING], overrides=keys, per_slot=True)["schemes"]
    best, tracked = (np.reshape(each["slots"]["ee_bit_per_joule"], (3, 30)).mean(axis=0) for each in schemes.values())
    assert tracked[0] < 0.8 * best[0]
    assert tracked[-1] == pytest.approx(best[-1], rel=0.05)


@pytest.mark.parametrize("limit_w", [100.0, 0.05])
def test_an_access_point_of_the_chain_takes_the_beams_that_a_general_optimiser_finds(limit_w):
    spec = importlib.util.spec_from_file_location("chain", ROOT / "docs" / "examples" / "chain.py")
    spec.loader.exec_module(chain := importlib.util.module_from_spec(spec))
    random, streams = np.random.default_rng(0), [0, 2]
    h, z = gaussian(random, 4, 3), gaussian(random, 2, 4)
    plan = {"weights": random.uniform(0.1, 1, (2, 4)), "targets": np.array([2.0, 3.0]), "price": 0.3}

    def cost(parts):
        beams = parts.view(complex).reshape(2, 3)
        missing = plan["targets"][:, None] * np.eye(4)[streams] - z - beams @ h.T
        return np.sum(plan["weights"] * np.abs(missing) ** 2) + plan["price"] * parts @ parts

    within_limit = {"type": "ineq", "fun": lambda parts: limit_w - parts @ parts}
    best = minimize(cost, np.zeros(12), constraints=within_limit, tol=1e-12).x.view(complex).reshape(2, 3)
    np.testing.assert_allclose(chain.corrected(h[None], z[None], streams, plan, limit_w)[0], best, atol=1e-4)


def test_the_chain_lies_between_statistics_and_full_csi_and_passes_each_stream_from_server_to_server():
    keys = {"drops": 2, "slots": 4, "servers": 4, "cells": 12, "total_users": 5, "square_side_m": 350}
    summary = quick_run("cellfree", ["statistical", CHAIN, "conventional"], overrides=keys)
    assert 1.05 * ee(summary)["statistical"] < ee(summary)["chain"] < ee(summary)["conventional"]
    rows = [row for row in summary["schemes"]["chain"]["backhaul_traffic"] if "to" in row]
    # In each of 8 slots, each of 5 streams is handed on 3 times, as 5 amplitudes of 8 bytes.
    assert sum(row["payload_bytes"] for row in rows) == 8 * 5 * 3 * 5 * 8


@pytest.mark.parametrize("example", [DECENTRALISED, TRACKING, CHAIN])
def test_each_passes_the_check(example):
    name = example.rpartition(":")[2].lower()
    fewer = {"decentralised": "decentralised.rounds=3", "tracking": "tracking.passes=2", "chain": "chain.iterations=3"}
    said = cli("check", example, "--set", fewer[name]).stdout
    assert "nothing crosses the backhaul before its delay" in said
    assert "FAIL" not in said
