import numpy as np

from joulebeam.common.algebra.covariances import White
from joulebeam.common.model.statistics import Statistics
from joulebeam.common.radio.monte_carlo import sample_channels


def test_a_muted_links_gain_is_the_mean_over_its_active_antennas():
    whole = Statistics(np.array([2.5]), np.ones(4), np.diag([1.0, 2, 3, 4])[None] + 0j)
    assert whole.on_first(2, 3).gains == [1.5]


def test_a_channel_has_the_gain_of_its_estimate_and_of_the_error():
    channel = Statistics(np.array([3.0, 1]), np.ones(2)).with_errors(White(np.array([0.5, 2])))
    assert (channel.gains.tolist(), channel.of_estimates().gains.tolist()) == ([3.5, 3], [3, 1])


def test_samples_of_estimates_on_one_pilot_are_parallel():
    statistics = Statistics(np.array([5.0, 2, 2]), np.ones(3), errors=White(np.ones(3)))
    (csi,) = sample_channels([statistics], 4, np.array([0, 1, 0]))
    np.testing.assert_allclose(csi[:, 0], 2 * csi[:, 2])
    assert not np.allclose(csi[:, 1], csi[:, 2])
