import numpy as np
import pytest
from scipy.optimize import brentq

from joulebeam.common.algebra import beams
from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.common.algebra.leakage import leakage_solve
from joulebeam.common.algebra.waterfill import affordable, limit_multiplier
from support.reference import direction, gaussian

pytestmark = pytest.mark.usefixtures("core")
OWN = slice(2, 4)


@pytest.mark.parametrize("antennas", [1, 4, 16, 24])
@pytest.mark.parametrize("unpriced", [0, 5, 7])
def test_leakage_beams_follow_the_formula(antennas, unpriced):
    random = np.random.default_rng(0)
    csi, beta, power = gaussian(random, 3, 7, antennas), random.uniform(0, 2, 7), np.array([0.5, 3])
    beta[:unpriced] = 0
    expected = [
        [np.sqrt(p) * direction(slot, beta, 0.3, u) for u, p in zip((2, 3), power, strict=True)] for slot in csi
    ]
    np.testing.assert_allclose(beams.leakage_beams(LocalCsi(csi, OWN), beta, 0.3, power), expected, atol=1e-10)


@pytest.mark.parametrize("antennas", [4, 16])
def test_prices_may_differ_from_slot_to_slot(antennas):
    random = np.random.default_rng(0)
    csi, beta, lam = gaussian(random, 3, 7, antennas), random.uniform(0, 2, (3, 7)), np.array([0.1, 1, 9])
    alone = [leakage_solve(LocalCsi(csi[[s]], OWN), beta[s], lam[s])[0] for s in range(3)]
    np.testing.assert_allclose(leakage_solve(LocalCsi(csi, OWN), beta, lam), alone, atol=1e-12)


@pytest.mark.parametrize("rule", [beams.mrt, beams.zf, beams.vsinr])
def test_local_rules_use_the_full_power_on_the_users_that_they_reach(rule):
    csi = gaussian(np.random.default_rng(1), 5, 6, 4)
    csi[0, 2] = 0
    power = (np.abs(rule(LocalCsi(csi, OWN), 8.0)) ** 2).sum(axis=2)
    np.testing.assert_allclose(power, [[0, 8]] + [[4, 4]] * 4)


@pytest.mark.parametrize(("antennas", "nulled"), [(8, [0, 1, 3, 4, 5]), (4, [3, 0, 5]), (2, [3])])
def test_zero_forcing_nulls_own_users_and_then_the_strongest_others(antennas, nulled):
    csi = gaussian(np.random.default_rng(2), 1, 6, antennas) * np.array([99, 1, 1, 1, 1, 50])[:, None]
    heard = np.abs(csi[0].conj() @ beams.zf(LocalCsi(csi, OWN), 1.0)[0, 0])
    assert set(np.flatnonzero(heard < 1e-9)) == set(nulled)


def test_limit_multiplier_agrees_with_a_root_finder():
    random = np.random.default_rng(3)
    numerators, poles = 10 ** random.uniform(-6, 1, (50, 5)), 10 ** random.uniform(-3, 3, (50, 5))
    found = limit_multiplier(numerators, poles, np.full(50, 2.0))
    assert 0 < np.count_nonzero(found) < 50
    for a, b, mu in zip(numerators, poles, found, strict=True):

        def excess(x, a=a, b=b):
            return (a / (b + x) ** 2).sum() - 2

        assert mu == pytest.approx(brentq(excess, 0, 1e3, xtol=1e-15) if excess(0) > 0 else 0, rel=1e-8)


def test_cheapest_floors_are_met_first():
    np.testing.assert_allclose(affordable(np.array([5.0, 1, 9, 2, 1e30]), 4.0), [0.5, 1, 0.5, 2, 0])
