import numpy as np

from joulebeam.common.algebra.covariances import Full, White
from support.reference import gaussian


def mean_outer(vectors):
    return np.einsum("sua,sub->uab", vectors, vectors.conj()) / len(vectors)


ERRORS = gaussian(np.random.default_rng(0), 30, 3, 5) * np.arange(1, 6)


def test_muting_keeps_the_covariance_of_the_first_antennas():
    silenced = ERRORS[..., :4] * [1, 1, 0, 0]
    np.testing.assert_allclose(Full(mean_outer(ERRORS)).on_first(2, 4).full, mean_outer(silenced))


def test_errors_carry_the_mean_power_of_their_samples():
    beams = gaussian(np.random.default_rng(1), 1, 2, 5)
    carried = (np.abs(ERRORS.conj() @ beams[0].T) ** 2).sum(axis=2).mean(axis=0)
    np.testing.assert_allclose(Full(mean_outer(ERRORS)).power(beams)[0], carried)
    np.testing.assert_allclose(
        White(np.array([1.0, 2, 3])).power(beams)[0], np.array([1, 2, 3]) * np.vdot(beams, beams).real
    )
    summed = Full(mean_outer(ERRORS)).added_to(np.zeros((5, 5), complex), np.array([1.0, 0, 2]))
    np.testing.assert_allclose(summed, mean_outer(ERRORS)[0] + 2 * mean_outer(ERRORS)[2])
