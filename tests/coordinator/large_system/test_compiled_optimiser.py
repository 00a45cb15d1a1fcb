"""The optimiser in every build of the core against the NumPy one, which is its specification."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from joulebeam.common.algebra.compiled import NUMPY, available
from joulebeam.common.algebra.covariances import ZERO, White
from joulebeam.common.model.statistics import Statistics
from joulebeam.coordinator.large_system.compiled import CompiledOptimiser, fastest_optimiser
from joulebeam.coordinator.large_system.optimiser import Variables
from support.cores import interrupted, on
from support.samples import job_for, simulated

BUILDS = available()[:-1]
each_build = pytest.mark.parametrize("build", BUILDS)


@st.composite
def problems(draw, least_db=-20, most_db=50):
    """A network, its reports and a start. Cells are unlike or empty, and links are missing or zero."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    users = random.permutation([draw(st.integers(1, 6)), *draw(st.lists(st.integers(0, 5), max_size=3))]).tolist()
    antennas, cells, total = draw(st.integers(1, 13)), len(users), sum(users)

    def levels(*shape, zeros=0.0):
        return 10 ** random.uniform(-1, 1, shape) * (random.random(shape) >= zeros)

    network = replace(
        job_for(users_per_cell=users, antennas=antennas).scenario.network,
        weights=levels(total),
        max_power_w=levels(cells),
        inefficiency=1 + levels(cells),
        min_sinr=draw(st.sampled_from([0, 0, 0.05, 3])),
        max_sinr=draw(st.sampled_from([np.inf, 5, 300])),
        pilots=2 * random.integers(4, size=total) if draw(st.booleans()) else None,
    )
    peak, sparse, correlated, estimated = draw(st.integers(least_db, most_db)), *(draw(st.booleans()) for _ in "sce")
    statistics = []
    for bs in range(cells):
        own = network.serving == bs
        gains = 10 ** (peak / 10) * levels(total, zeros=0.1) * np.where(own, 1, 0.1)
        spectrum = np.r_[1, levels(antennas - 1, zeros=0.2)] if correlated else np.ones(antennas)
        whole = Statistics(gains, spectrum / spectrum.mean(), None, White(gains / 20) if estimated else ZERO)
        statistics.append(whole.only(np.flatnonzero(own | (random.random(total) >= sparse / 2))))
    return network, statistics, Variables(levels(total, zeros=0.2), levels(cells), levels(total, zeros=0.1) / 10)


def both(build, network, statistics, max_passes):
    return (on(name, fastest_optimiser, network, statistics, max_passes) for name in (build, NUMPY))


def assert_alike(found, expected, share):
    for name in ("beta", "lam", "power_w", "direct", "disturbance"):
        theirs = getattr(expected, name)
        np.testing.assert_allclose(getattr(found, name), theirs, rtol=share, atol=1e-9 * theirs.max(), err_msg=name)
    np.testing.assert_allclose(found.gains.values, expected.gains.values, rtol=share)


@each_build
@settings(max_examples=100)
@given(problem=problems(-100, 150))
def test_the_deterministic_equivalents_agree(build, problem):
    network, statistics, start = problem
    ours, plain = both(build, network, statistics, 1)
    assert isinstance(ours, CompiledOptimiser)
    assert not isinstance(plain, CompiledOptimiser)
    assert_alike(*(each.at(start.beta, start.lam, start.power_w) for each in (ours, plain)), 1e-5)


@each_build
@settings(max_examples=150)
@given(problem=problems(), passes=st.integers(1, 4), efficiency=st.sampled_from([1e4, 1e6, 1e7]))
def test_the_inner_passes_agree(build, problem, passes, efficiency):
    network, statistics, start = problem
    ours, plain = both(build, network, statistics, passes)
    found, expected = ours.inner(start, efficiency), plain.inner(start, efficiency)
    assert ours.objective(found, efficiency) == pytest.approx(plain.objective(expected, efficiency), rel=1e-4)
    # Later passes can tie, as where β changes no gain, and rounding then picks between them.
    if passes == 1:
        assert_alike(found, expected, 1e-4)
    assert found.out_of_passes == expected.out_of_passes


@each_build
@settings(max_examples=40)
@given(problem=problems(), warm=st.booleans())
def test_whole_solves_reach_the_same_ee(build, problem, warm):
    network, statistics, start = problem
    found, expected = (
        each.rank(each.by_dinkelbach(each.revived(start) if warm else None))
        for each in both(build, network, statistics, 500)
    )
    # Passes cycle under minimum rates that cannot all be met, and rounding decides where they stop.
    assert found == pytest.approx(expected, rel=1e-2 if network.min_sinr else 1e-4)


@each_build
@settings(max_examples=30)
@given(problem=problems(), joined=st.sampled_from([0, 0.3, 1]), silent=st.booleans(), passes=st.sampled_from([1, 50]))
def test_solves_from_an_earlier_answer_reach_the_same_ee(build, problem, joined, silent, passes):
    network, statistics, earlier = problem
    network = replace(network, min_sinr=0)  # Passes cycle under minimum rates that cannot all be met.
    earlier.power_w *= not silent
    for values in vars(earlier).values():
        values[np.random.default_rng(0).random(len(values)) < joined] = np.nan
    found, expected = (each.rank(each.from_earlier(earlier)) for each in both(build, network, statistics, passes))
    assert found == pytest.approx(expected, rel=1e-4)


@each_build
@pytest.mark.parametrize("layer", ["by_dinkelbach", "by_bisection"])
@pytest.mark.parametrize("keys", [{}, {"max_power_dbm": 26}, {"correlation": 0.9}, {"cell_radius_m": 100}], ids=str)
def test_on_the_papers_network_the_ee_is_the_same(build, layer, keys):
    job = job_for("paper", **keys)
    found, expected = (
        each.efficiency(getattr(each, layer)())
        for each in both(build, job.scenario.network, simulated(job, 1)[1], 2000)
    )
    assert found == pytest.approx(expected, rel=1e-5)


@each_build
@settings(max_examples=100)
@given(problem=problems(-300, 220))
def test_at_any_snr_the_answer_is_finite_and_within_the_limits(build, problem):
    network, statistics, _ = problem
    point = on(build, fastest_optimiser, network, statistics, 200).by_dinkelbach()
    assert np.isfinite([*point.beta, *point.lam, *point.sinr]).all()
    assert (point.lam > 0).all()
    assert (network.by_bs(point.power_w) <= network.max_power_w * (1 + 1e-9)).all()


@each_build
@pytest.mark.parametrize(("links", "fault"), [([0, 2], "is out of range"), ([1], "lack an own user")])
def test_links_that_do_not_fit_the_network_are_refused(build, links, fault):
    network = job_for(cells=2, users_per_cell=1, antennas=2).scenario.network
    statistics = [Statistics(np.ones(len(links)), np.ones(2), links=np.array(links))] * 2
    with pytest.raises(ValueError, match=fault):
        on(build, fastest_optimiser, network, statistics, 1).at(*np.ones((3, 2)))


_MINUTES_OF_PASSES = """
import numpy as np
from joulebeam.common.model.statistics import Statistics
from joulebeam.coordinator.large_system.compiled import fastest_optimiser
from support.samples import job_for
network = job_for(cells=2, users_per_cell=1000, antennas=64).scenario.network
statistics = [Statistics(gains, np.ones(64)) for gains in np.random.default_rng(0).uniform(1, 1e4, (2, 2000))]
optimiser = fastest_optimiser(network, statistics, 10**9)
start = optimiser.everyone_on
print("solving", flush=True)
optimiser.resume(start, -1.0)
"""


@pytest.mark.skipif(not BUILDS, reason="the core is not built")
def test_ctrl_c_ends_a_long_solve(start):
    interrupted(start, _MINUTES_OF_PASSES).says(r"(?s)_optimised.*KeyboardInterrupt")
