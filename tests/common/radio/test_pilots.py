import numpy as np
import pytest
from scipy.io import loadmat

from joulebeam.agents.radio.estimation import knowledge_of
from joulebeam.agents.radio.sources import open_source
from joulebeam.common.algebra.covariances import Full, White
from joulebeam.common.radio.pilots import PilotEstimator
from support.samples import DATA, job_for, needs_data


@needs_data
def test_error_covariances_are_those_of_the_massive_mimo_book():
    book = loadmat(DATA / "book_estimates.mat")
    antennas = len(book["R"])
    for covariances, expected in zip(book["R"].T, book["C"].T, strict=True):
        covariances, expected = (each.mT.reshape(-1, antennas, antennas) for each in (covariances, expected))
        errors = PilotEstimator(Full(covariances), 3, 100).errors.full
        assert np.abs((errors - expected) / np.abs(expected).max(axis=(1, 2), keepdims=True)).max() < 1e-8


@pytest.mark.parametrize(
    "keys",
    [{}, {"correlation": 0.8, "pilots": 2}, {"angular_spread_deg": 10, "rician_k_db": 0, "subbands": 2, "pilots": 20}],
    ids=str,
)
def test_the_errors_of_the_estimates_have_that_covariance_and_are_orthogonal_to_them(keys):
    job = job_for(csi="pilots", cell_radius_m=250, users_per_cell=[3, 2, 2], **keys)
    source = open_source(job, 1, 0)
    known, true = knowledge_of(source, job.scenario, 1, 0), source.read(0, 20000)
    estimate, expected = known.of(true, 0).h, known.errors.matrices(4)

    def mean_outer(first, second):
        return np.einsum("sua,sub->uab", first, second.conj()) / len(first)

    size = np.abs(expected).max(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(mean_outer(true - estimate, true - estimate) / size, expected / size, atol=0.04)
    scale = np.sqrt(size * (np.abs(estimate) ** 2).mean(axis=(0, 2))[:, None, None])
    assert np.abs(mean_outer(true - estimate, estimate) / scale).max() < 0.04


def test_the_error_of_white_links_is_the_closed_form_with_the_pilots_processing_gain():
    """Users 0 and 2 share the first of two pilots. Each pilot is two symbols long, at 0.5 W."""
    errors = PilotEstimator(White(np.array([4.0, 3, 1])), 2, 0.5).errors.gains
    np.testing.assert_allclose(errors, [4 - 16 / (4 + 1 + 1), 3 - 9 / (3 + 1), 1 - 1 / (4 + 1 + 1)])
