import numpy as np
import pytest

from joulebeam import Channels, draw, solve
from joulebeam.agents.schemes.uncoordinated import Uncoordinated
from joulebeam.deploy.results.intervals import mean_of
from support.own_schemes import RZF
from support.samples import BEST_KNOWN, DATA, ee, needs_data, quick_run


def test_it_has_95_percent_of_conventional_in_the_papers_scenario_for_no_bytes():
    summary = quick_run("paper", ["uncoordinated", "conventional"])
    assert ee(summary)["uncoordinated"] >= 0.95 * ee(summary)["conventional"]
    assert summary["schemes"]["uncoordinated"]["backhaul_bytes"] == 0


def test_where_cells_are_dense_it_beats_a_bs_that_ignores_its_neighbours_and_coordination_beats_it():
    reached = ee(quick_run("dense", [RZF, "uncoordinated", "refined"], overrides={"drops": 4, "rzf.backoff_db": 20}))
    assert 1.15 * reached["rzf"] < reached["uncoordinated"] < 0.97 * reached["refined"]


def test_prices_that_follow_the_slot_beat_those_that_are_fixed_for_the_drop(monkeypatch):
    def by_drop():
        summary = quick_run("dense", "uncoordinated", overrides={"drops": 12, "slots": 20})
        return np.array(summary["schemes"]["uncoordinated"]["ee_by_drop_bit_per_joule"])

    following = by_drop()
    monkeypatch.setattr(Uncoordinated, "_for_this_slot", lambda self, prices, leaked: prices)
    assert mean_of(following / by_drop()).side_of(1.01) == 1


def test_alone_in_the_network_it_is_as_good_as_full_csi():
    reached = ee(quick_run({"cells": 1, "drops": 3}, ["uncoordinated", "conventional"]))
    assert reached["uncoordinated"] == pytest.approx(reached["conventional"], rel=0.005)


def test_a_bss_beams_depend_on_its_own_links_alone():
    channels = draw({"slots": 20})
    changed = draw({"slots": 20, "seed": 1})
    changed[:, 1] = channels[:, 1]
    first, second = (solve(each, scheme="uncoordinated") for each in (channels, changed))
    np.testing.assert_array_equal(first[:, 1], second[:, 1])
    assert not np.allclose(first[:, 0], second[:, 0])


@needs_data
def test_it_has_87_percent_of_the_best_known_on_realistic_channels():
    shares = [
        ee(quick_run(schemes="uncoordinated", channels=Channels(DATA / f"{name}.npz")))["uncoordinated"] / best
        for name, best in BEST_KNOWN.items()
    ]
    assert np.mean(shares) >= 0.87


def test_its_guesses_do_not_run_away_with_many_users():
    keys = {"cells": 7, "users_per_cell": 16, "antennas": 64, "cell_radius_m": 150, "drops": 1, "slots": 2}
    reached = ee(quick_run(keys, "uncoordinated,refined"))
    assert reached["uncoordinated"] >= 0.9 * reached["refined"]
