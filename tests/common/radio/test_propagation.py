import numpy as np
import pytest
from scipy.spatial.distance import cdist

from joulebeam import InputError, draw
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.common.radio import tr38901
from joulebeam.common.radio.geometry import stations
from joulebeam.common.radio.placement import place_users
from joulebeam.common.radio.propagation import links
from support.samples import job_for, simulated


def gains_db(keys, drop=0):
    """(bs, user)"""
    scenario = load_scenario(keys)
    layout, users = place_users(scenario, drop)
    return 10 * np.log10([links(scenario, layout, bs, users, drop).gains for bs in range(scenario.cells)])


@pytest.mark.parametrize(
    ("model", "power_dbm", "gain_db", "sinr_db"),
    [("uma", 49, (-150.4, -120.3, -86.0), (-9.5, 5.8, 24.7)), ("umi", 44, (-142.3, -112.2, -74.8), (-7.0, 5.5, 23.9))],
)
def test_the_percentiles_of_3gpps_calibration(model, power_dbm, gain_db, sinr_db):
    """3GPP R1-165974, the mean of 21 companies."""
    keys = {"propagation": model, "cells": 57, "sectors": 3, "wrap_around": True, "indoor_share": 0.8}
    keys |= {"carrier_hz": 6e9, "users_per_cell": 30}
    received = 10 ** ((np.hstack([gains_db(keys, drop) for drop in range(6)]) + power_dbm) / 10)
    signal = received[np.tile(np.repeat(range(57), 30), 6), range(received.shape[1])]
    np.testing.assert_array_equal(signal, received.max(axis=0))
    sinr = signal / (received.sum(axis=0) - signal + 10 ** ((-174 + 9) / 10) * 20e6)
    np.testing.assert_allclose(np.percentile(10 * np.log10(signal) - power_dbm, [5, 50, 95]), gain_db, atol=2)
    np.testing.assert_allclose(np.percentile(10 * np.log10(sinr), [5, 50, 95]), sinr_db, atol=1)


@pytest.mark.parametrize(
    ("model", "h_bs", "r", "los", "expected"),
    [
        ("uma", 25, 100, True, 83.14),
        ("uma", 25, 1000, True, 109.41),
        ("uma", 25, 100, False, 103.04),
        ("umi", 10, 100, True, 85.31),
        ("umi", 10, 1000, True, 119.15),
        ("umi", 10, 100, False, 104.64),
    ],
)
def test_path_loss_at_points_worked_by_hand(model, h_bs, r, los, expected):
    assert tr38901.path_loss_db(model, np.array(r), h_bs, np.array(1.5), 3.5, np.array(los)) == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("sites", [7, 19, 37])
def test_with_wrap_around_every_site_has_the_same_neighbourhood(sites):
    layout = stations(load_scenario({"cells": sites, "wrap_around": True}))
    distances = np.sort([np.abs(layout.offsets(bs, layout.xyz)) for bs in range(sites)], axis=1)
    np.testing.assert_allclose(distances, np.tile(np.sort(cdist(layout.xyz[:1], layout.xyz)), (sites, 1)), atol=1e-6)


def test_shadowing_has_its_deviation_and_a_sites_sectors_share_it():
    keys = {"cells": 6, "sectors": 3, "users_per_cell": 500, "user_positions": [[300, 100]] * 3000}
    shadow = gains_db(keys | {"shadowing_db": 8}) - gains_db(keys)
    np.testing.assert_allclose(shadow[0], shadow[2], atol=1e-9)
    assert (shadow.mean(), shadow.std(), np.corrcoef(shadow[0], shadow[3])[0, 1]) == pytest.approx((0, 8, 0), abs=0.3)
    assert abs(np.corrcoef(shadow[0], shadow[3])[0, 1]) < 0.05


def test_an_azimuth_makes_a_sector_that_faces_its_compass_bearing(here):
    (here / "sites.csv").write_text("site,x_m,y_m,Azimuth (°)\nA,0,0,0\nA,0,0,90°\nB,5000,0,\n")
    (here / "users.csv").write_text("x_m,y_m\n100,0\n0,100\n5000,100\n")
    keys = {"site_positions": "sites.csv", "user_positions": "users.csv"}
    assert load_scenario(keys).user_positions == [[0, 100, 0], [100, 0, 0], [5000, 100, 0]]
    relative = gains_db(keys) + 110.5
    assert [relative[0, 0], relative[1, 1], relative[0, 1], relative[2, 2]] == pytest.approx(
        [8, 8, 8 - 12 * (90 / 65) ** 2, 0]
    )


@pytest.mark.parametrize("speed", [None, 100])
@pytest.mark.parametrize(("spread", "k_db"), [(10, None), (10, 6), (None, 0)])
def test_channels_have_the_covariance_of_their_direction(spread, k_db, speed):
    keys = {"angular_spread_deg": spread, "rician_k_db": k_db, "speed_kmh": speed, "statistics": "covariance"}
    h, (statistics,) = simulated(job_for(cells=1, users_per_cell=1, user_positions=[[173.2, 100]], **keys), 20000)
    apart = np.pi * np.subtract.outer(range(4), range(4))
    wave, share = np.exp(0.5j * apart), 0 if k_db is None else 1 / (1 + 10 ** (-k_db / 10))
    scattered = wave * np.exp(-((np.radians(spread) * apart) ** 2) * 0.75 / 2) if spread else np.eye(4)
    unit = h[:, 0, 0] / np.sqrt(statistics.gains[0])
    np.testing.assert_allclose(
        statistics.covariances[0] / statistics.gains[0], share * wave + (1 - share) * scattered, atol=1e-3
    )
    np.testing.assert_allclose(unit.T @ unit.conj() / len(unit), share * wave + (1 - share) * scattered, atol=0.06)
    assert np.mean(np.abs(unit) ** 4) == pytest.approx(2 - share**2, abs=0.12)
    assert abs(unit.mean()) < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sectors": 3, "cells": 7}, "multiple of 3"),
        ({"sectors": 2}, "sectors"),
        ({"wrap_around": True, "sectors": 3, "cells": 9}, "21, 57, 111"),
        ({"wrap_around": True, "site_positions": [[0, 0]]}, "hexagonal"),
        ({"sectors": 3, "site_positions": [[0, 0, 0, 10]]}, "set sectors = 1"),
        ({"propagation": "uma", "site_positions": [[0, 0, 540]]}, "above the ground"),
        ({"propagation": "uma", "carrier_hz": 3.5}, "0.5e9"),
        ({"site_positions": [[0, 0, 0, 10], [0, 0, 0, 10]]}, "bs 1 is the strongest almost nowhere"),
    ],
)
def test_an_impossible_layout_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        draw(keys)


def test_what_the_users_height_changes_at_points_worked_by_hand():
    r, high, blocked = np.array(300.0), np.array(19.5), np.array(False)
    assert tr38901.path_loss_db("uma", r, 25, high, 3.5, blocked) == pytest.approx(110.43, abs=0.02)
    assert tr38901.path_loss_db("umi", r, 10, high, 3.5, blocked) == pytest.approx(116.04, abs=0.02)
    assert tr38901.los_probability("uma", np.array(100), np.array([1.5, 22.5])) == pytest.approx(
        [0.3477, 0.5543], abs=1e-4
    )


@pytest.mark.parametrize(("model", "expected_db"), [("uma", 6), ("umi", 7.82)])
def test_far_users_have_the_shadowing_of_no_line_of_sight(model, expected_db):
    keys = {"propagation": model, "cells": 1, "users_per_cell": 4000, "user_positions": [[4500, 0]] * 4000}
    low, high = np.percentile(gains_db(keys), [15.87, 84.13])
    assert (high - low) / 2 == pytest.approx(expected_db, abs=0.3)
