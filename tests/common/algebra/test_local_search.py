from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.common.algebra.local_search import CellPrices, refine, rest_of_network
from support.reference import gaussian
from support.samples import job_for

pytestmark = pytest.mark.usefixtures("core")
NETWORK = job_for(cells=2, weights=[1, 2, 3]).scenario.network
TERMS = CellPrices(np.array([1, 1, 1, 0.3, 0.1, 0.6]), np.array([0.5, 0, 2]), 0.4, 0.4)


def local(h):
    return LocalCsi(h, slice(0, 3))


def sinr(csi, beams):
    heard = np.abs(csi[:3].conj() @ beams.T) ** 2
    return np.diag(heard) / (1 + TERMS.interference + heard.sum(axis=1) - np.diag(heard))


def local_objective(csi, beams):
    leaked = (np.abs(csi[3:].conj() @ beams.T) ** 2).sum(axis=1)
    return np.log1p(sinr(csi, beams)) @ [1, 2, 3] - TERMS.beta[3:] @ leaked - 0.4 * (np.abs(beams) ** 2).sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_general_optimiser_cannot_improve_the_local_beams(seed):
    csi = 2 * gaussian(np.random.default_rng(seed), 6, 4)
    beams = refine(NETWORK, 0, local(csi[None]), TERMS, 100).beams[0]
    nudged = beams.ravel().view(float) + 1e-3
    polished = minimize(lambda x: -local_objective(csi, x.view(complex).reshape(3, 4)), nudged)
    assert local_objective(csi, beams) == pytest.approx(-polished.fun, rel=1e-6)


def test_a_binding_limit_is_met_exactly():
    network = replace(NETWORK, max_power_w=np.array([0.5, 0.5]))
    result = refine(network, 0, local(2 * gaussian(np.random.default_rng(0), 50, 6, 4)), TERMS, 4)
    np.testing.assert_allclose((np.abs(result.beams) ** 2).sum(axis=(1, 2)), 0.5)


def test_a_barred_user_gets_its_floor_and_no_more():
    csi, barred = 2 * gaussian(np.random.default_rng(0), 6, 4), replace(TERMS, beta=TERMS.beta * [0, 1, 1, 1, 1, 1])
    for floor in (0.0, 0.05):
        beams = refine(replace(NETWORK, min_sinr=floor), 0, local(csi[None]), barred, 20).beams[0]
        assert sinr(csi, beams)[0] == pytest.approx(floor, abs=1e-5)


def test_a_user_with_no_channel_takes_nothing_where_power_is_free():
    csi = 2 * gaussian(np.random.default_rng(0), 200, 6, 4)
    csi[:, 0] = 0
    lam = np.linspace(0.1, 3, 200)
    result = refine(
        replace(NETWORK, weights=NETWORK.weights + 1), 0, local(csi), CellPrices(np.eye(6)[0], np.zeros(3), lam, lam), 1
    )
    assert not result.beta.any()
    assert not result.mu.any()


@pytest.mark.parametrize("subbands", [1, 6])
def test_a_subband_raises_the_ee_of_its_whole_slot(subbands):
    """The slot's other subbands draw what this one's rest does, at the expected EE, which is the price."""
    csi = 2 * gaussian(np.random.default_rng(0), 6, 4)
    terms = replace(TERMS, beta=TERMS.beta * [1, 1, 1, 0, 0, 0], rest_rate=0.1, rest_w=3.0)

    def slot_ee(x):
        rate = np.log1p(sinr(csi, x.view(complex).reshape(3, 4))) @ [1, 2, 3]
        return (rate + 0.1 + (subbands - 1) * 0.4 * 3) / (x @ x + subbands * 3)

    x = refine(replace(NETWORK, subbands=subbands), 0, local(csi[None]), terms, 100).beams.ravel().view(float)
    best = minimize(lambda factor: -slot_ee(x * factor), [1.0])
    assert best.x[0] == pytest.approx(1, abs=0.03)


def test_the_rest_of_the_network_and_a_stations_own_part_make_the_whole_ee():
    network = job_for(cells=2, users_per_cell=1, amplifier_inefficiency=[2, 5]).scenario.network
    sinrs, used_w = np.array([3.0, 7]), np.array([1.0, 4])
    rest_rate, rest_w = rest_of_network(network, sinrs, np.zeros(2), used_w)
    whole = np.log(4 * 8) / (2 * 1 + 5 * 4 + 28)
    np.testing.assert_allclose((np.log1p(sinrs) + rest_rate) / (used_w + rest_w), whole * np.array([2, 5]))
