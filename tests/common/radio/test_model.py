import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import j0

from joulebeam.common.model.scenario import Scenario
from joulebeam.common.radio.fading import BlockFading, JakesFading, doppler_hz
from joulebeam.common.radio.geometry import hexagonal_sites
from joulebeam.common.radio.placement import user_positions
from joulebeam.common.radio.propagation import path_gains
from joulebeam.common.radio.streams import generator
from support.samples import job_for, simulated


def test_cells_tile_the_plane_ring_by_ring():
    spacing = np.sqrt(3) * 500
    np.testing.assert_allclose(pdist(hexagonal_sites(3, 500)), spacing)
    assert pdist(hexagonal_sites(61, 500)).min() == pytest.approx(spacing)
    rings = np.ceil(np.linalg.norm(hexagonal_sites(37, 500), axis=1) / spacing - 1e-9)
    assert rings.tolist() == [0] + [1] * 6 + [2] * 12 + [3] * 18


def test_users_are_uniform_in_their_own_hexagon():
    users, sites = user_positions(Scenario(cells=2, users_per_cell=4000), 0), hexagonal_sites(19, 500)
    distances = np.linalg.norm(users[:, None] - sites, axis=2)
    assert distances.argmin(axis=1).tolist() == [0] * 4000 + [1] * 4000
    assert distances.min() >= 35
    share = np.pi * (300**2 - 35**2) / (1.5 * np.sqrt(3) * 500**2 - np.pi * 35**2)
    assert (distances.min(axis=1) < 300).mean() == pytest.approx(share, abs=0.02)


def test_path_loss_noise_and_power_are_the_papers():
    scenario = Scenario()
    assert 10 * np.log10(path_gains(scenario, np.zeros(3), np.array([[100.0, 0, 0]]))) == pytest.approx(-110.5)
    assert 10 * np.log10(scenario.noise_w) + 30 == pytest.approx(-94, abs=0.02)
    assert scenario.network.consumed_w(5.0) == pytest.approx(2 * 5 + 3 * (4 * 1 + 10))


@pytest.mark.parametrize("speed", [None, 100])
def test_channels_have_each_stations_correlation(speed):
    h, statistics = simulated(job_for(correlation=[0.9, 0, 0.5], speed_kmh=speed), 2000)
    for bs, rho in enumerate([0.9, 0, 0.5]):
        unit = (h[:, bs] / np.sqrt(statistics[bs].gains)[:, None]).reshape(-1, 4)
        lags = np.abs(np.subtract.outer(range(4), range(4)))
        np.testing.assert_allclose(unit.T @ unit.conj() / len(unit), rho**lags, atol=0.04)


@pytest.mark.parametrize("age", [0.25, 1, 3.9, 6])
def test_jakes_fading_has_the_bessel_autocorrelation(age):
    fading = JakesFading((0, 1), (100, 16), doppler_hz(30, 3.5e9) / 1000)
    assert (fading.read(0, 200) * fading.read(0, 200, age).conj()).mean() == pytest.approx(
        j0(2 * np.pi * 0.0973 * age), abs=0.01
    )


@pytest.mark.parametrize("fading", [BlockFading((0, 1), (9, 4)), JakesFading((0, 1), (9, 4), 0.1)])
def test_any_slot_can_be_read_at_any_time(fading):
    whole = fading.read(-5, 400)
    np.testing.assert_array_equal(fading.read(200, 50), whole[205:255])
    np.testing.assert_array_equal(fading.read(0, 50, 2), whole[3:53])


@pytest.mark.parametrize(("age_slots", "back"), [(0.2, 1), (1, 1), (0.1 * 3 / 0.1, 3)])
def test_an_age_is_rounded_up_to_whole_independent_slots(age_slots, back):
    fading = BlockFading((0,), (2, 2))
    np.testing.assert_array_equal(fading.read(10, 2, age_slots), fading.read(10 - back, 2))


@pytest.mark.parametrize("key", [(0,), (2**32 - 1, 1, 0), (2**32, 0, 7), (5 + (8 << 32), 1, 3, 2**70, np.int64(4))])
def test_a_stream_is_the_one_that_numpy_makes_of_its_key(key):
    np.testing.assert_array_equal(generator(*key).random(4), np.random.default_rng(key).random(4))
