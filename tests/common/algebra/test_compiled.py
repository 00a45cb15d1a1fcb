"""Every build of the compiled core against the NumPy code, which is its specification."""

import shutil
import sysconfig
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from joulebeam.common.algebra.beams import received_power, with_power
from joulebeam.common.algebra.compiled import NUMPY, available, core_for, core_name
from joulebeam.common.algebra.covariances import ZERO, Full, White
from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.common.algebra.leakage import leakage_solve
from joulebeam.common.algebra.local_search import CellPrices, refine, rough_start
from joulebeam.common.algebra.vectors import powers, times_roots
from joulebeam.common.checks.errors import InputError
from joulebeam.coordinator.full_csi.ascent import ascend
from joulebeam.coordinator.full_csi.batch import Padded
from joulebeam.coordinator.full_csi.objectives import Efficiency, PricedRate
from support.cores import interrupted, on, running_on
from support.reference import gaussian
from support.samples import job_for, simulated

BUILDS = available()[:-1]
each_build = pytest.mark.parametrize("build", BUILDS)
FLAWS = {
    "a silent user": lambda h: h[:, :, 0].fill(0),
    "a silent slot": lambda h: h[0].fill(0),
    "a silent BS": lambda h: h[:, 0].fill(0),
    "a dead antenna": lambda h: h[..., -1].fill(0),
    "twin users": lambda h: np.copyto(h[:, :, 1:2], h[:, :, :1]),
    "rank one": lambda h: np.copyto(h, h[..., :1].copy()),
}


@dataclass
class Case:
    random: np.random.Generator
    users: list[int]
    csi: np.ndarray
    """(slot, bs, user, antenna)"""
    errors: list

    def levels(self, *shape, zeros=0.0):
        return 10 ** self.random.uniform(-1, 1, shape) * (self.random.random(shape) >= zeros)

    def network(self, **changes):
        """With unlike weights, limits and amplifiers."""
        network = job_for(users_per_cell=self.users, antennas=self.csi.shape[-1]).scenario.network
        cells = network.cells
        weights, inefficiency = self.levels(network.total_users), 1 + self.levels(cells)
        return replace(network, weights=weights, max_power_w=self.levels(cells), inefficiency=inefficiency, **changes)


@st.composite
def cases(draw, most_antennas=17, least_db=-60, most_db=60):
    """Networks that are uneven, overloaded or degenerate, in batches that do not fill the lanes."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    users = [draw(st.integers(1, 5)), *draw(st.lists(st.integers(0, 4), max_size=2))]
    shape = draw(st.integers(1, 11)), len(users), sum(users), draw(st.integers(1, most_antennas))
    gains = 10 ** ((draw(st.integers(least_db, most_db)) - random.uniform(0, 30, shape[1:3])) / 10)
    csi = gaussian(random, *shape) * np.sqrt(gains)[..., None]
    for flaw in draw(st.lists(st.sampled_from(list(FLAWS)), max_size=2)):
        FLAWS[flaw](csi)
    roots = gaussian(random, *shape[1:], 2)
    kinds = {
        "none": [ZERO] * len(users),
        "white": map(White, gains / 20),
        "full": map(Full, roots @ roots.conj().mT * gains[..., None, None] / 40),
    }
    return Case(random, users, csi, list(kinds[draw(st.sampled_from(list(kinds)))]))


def assert_alike(found, expected, share, or_by=1e-40):
    """In each slot, within this share of its largest entry."""
    assert found.shape == expected.shape
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=share * np.abs(theirs).max(initial=0) + or_by)


@pytest.mark.skipif(not shutil.which(sysconfig.get_config_var("CXX").split()[0]), reason="there is no C++ compiler")
def test_with_a_compiler_the_core_is_built():
    assert "generic" in BUILDS


def test_a_core_that_cannot_run_is_refused_with_those_that_can():
    with running_on("quantum"), pytest.raises(InputError, match=r"JOULEBEAM_CORE is 'quantum'.*numpy"):
        core_name()


@each_build
def test_small_matrices_go_to_the_named_build_and_large_ones_to_lapack(build):
    assert on(build, core_for, 16).__file__.count(f"_core_{build}.") == 1
    assert on(build, core_for, 32) is None
    assert on(NUMPY, core_for, 4) is None


@each_build
@settings(max_examples=100)
@given(case=cases(most_antennas=33), by_slot=st.booleans(), scaled=st.booleans(), foreign=st.booleans())
def test_the_closed_form_agrees(build, case, by_slot, scaled, foreign):
    csi, own = case.csi[:, 0], slice(case.users[0])
    slots = csi.shape[:by_slot]
    beta = case.levels(*slots, csi.shape[1], zeros=0.3)
    power_w = case.levels(case.users[0], zeros=0.3) if scaled else None
    arguments = LocalCsi(csi, own, case.errors[0]), beta, case.levels(*slots)

    def beams():
        solved = leakage_solve(*arguments, foreign_only=foreign)
        return with_power(solved, power_w) if scaled else solved

    assert_alike(on(build, beams), on(NUMPY, beams), 1e-6)


@each_build
@pytest.mark.parametrize("antennas", [8, 32])
@pytest.mark.parametrize("priced", [0, 3, 7, 20, 31, 45])
def test_a_lone_slot_with_few_prices_has_the_beams_and_the_nulls_of_numpy(build, antennas, priced):
    random = np.random.default_rng(priced)
    users = max(30, priced + 5)
    csi = LocalCsi(gaussian(random, 1, users, antennas) * 10 ** random.uniform(0, 4, (users, 1)), slice(2, 6))
    beta = random.random(users) * (np.arange(users) < priced)
    found, expected = (on(name, leakage_solve, csi, beta, 0.01) for name in (build, NUMPY))
    assert_alike(found[0], expected[0], 1e-4)
    leaked = [received_power(csi, with_power(each, np.ones(4)))[1] for each in (found, expected)]
    np.testing.assert_allclose(*leaked, rtol=1e-3, atol=1e-6)


@each_build
@settings(max_examples=20)
@given(case=cases())
def test_the_powers_of_vectors_agree(build, case):
    assert_alike(*(on(name, powers, case.csi[:, 0, ::2]) for name in (build, NUMPY)), 1e-12)


@each_build
@settings(max_examples=20)
@given(case=cases())
def test_scaling_gives_the_same_bits_so_that_a_seed_has_one_channel(build, case):
    arguments = case.csi[:, 0], case.levels(sum(case.users), zeros=0.2)
    np.testing.assert_array_equal(*(on(name, times_roots, *arguments) for name in (build, NUMPY)))


@each_build
@settings(max_examples=30)
@given(case=cases(), max_sinr=st.sampled_from([0.5, np.inf]))
def test_the_rough_start_agrees(build, case, max_sinr):
    csi = LocalCsi(case.csi[:, -1], slice(sum(case.users[:-1]), sum(case.users)))
    prices = case.levels(sum(case.users)), *case.levels(2, case.users[-1], zeros=0.3)
    arguments = case.network(max_sinr=max_sinr), csi, *prices, 0.7
    for found, expected in zip(*(on(name, rough_start, *arguments) for name in (build, NUMPY)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@each_build
@settings(max_examples=50)
@given(case=cases())
def test_the_received_powers_agree(build, case):
    csi = LocalCsi(case.csi[:, -1], slice(sum(case.users[:-1]), sum(case.users)))
    beams = gaussian(case.random, *csi.own_h.shape) * case.levels(*csi.own_h.shape[:2], 1, zeros=0.3)
    for found, expected in zip(*(on(name, received_power, csi, beams) for name in (build, NUMPY)), strict=True):
        assert_alike(found, expected, 1e-12)


@each_build
@settings(max_examples=100)
@given(
    case=cases(least_db=-10, most_db=40),
    passes=st.integers(1, 5),
    sinrs=st.sampled_from([(0, np.inf), (0.05, np.inf), (3, np.inf), (0, 0.5), (0.05, 20)]),
    subbands=st.sampled_from([1, 3]),
    resume=st.booleans(),
    rest_known=st.booleans(),
)
def test_the_local_search_agrees(build, case, passes, sinrs, subbands, resume, rest_known):
    bs = max(np.flatnonzero(case.users))
    csi, network = case.csi[:, bs], case.network(min_sinr=sinrs[0], max_sinr=sinrs[1], subbands=subbands)
    own, served = network.own[bs], case.users[bs]
    slots = csi.shape[:resume]
    price = case.levels(*slots)
    rest = (10 * case.levels(*slots), 10 * case.levels(*slots)) if rest_known else ()
    beta, interference = case.levels(*slots, csi.shape[1], zeros=0.2), case.levels(*slots, served, zeros=0.2)
    terms = CellPrices(beta, interference, price, price + case.levels(*slots, zeros=0.5), *rest)
    # A user who has no data has no weight, and mostly no β to start from either.
    weights = case.levels(served, zeros=0.3)
    beta[..., own] *= (weights > 0) | (case.random.random(served) < 0.2)
    local = LocalCsi(csi, own, case.errors[bs])
    found, expected = (
        on(name, refine, network, bs, local, terms, passes, resume=resume, weights=weights) for name in (build, NUMPY)
    )
    # Two starts that end at nearly one point can tie, and rounding then picks between them.
    # A user at the edge of being served gets a power of the size of the rounding, and a beam of its root.
    assert_alike(found.beams, expected.beams, 1e-5, or_by=1e-4)
    assert_alike(found.beta, expected.beta, 1e-5, or_by=1e-8)
    assert_alike(found.capped_beta, expected.capped_beta, 1e-5, or_by=1e-8)
    # After one pass, both starts give a lone served user the whole limit, each with its own μ.
    tied = (passes == 1 and not resume) & (np.count_nonzero(expected.beta, axis=1) == 1) & (expected.mu > 0)
    np.testing.assert_allclose(found.mu[~tied], expected.mu[~tied], rtol=1e-5, atol=1e-9)


@each_build
@settings(max_examples=60)
@given(case=cases(least_db=-200, most_db=220), min_sinr=st.sampled_from([0, 3]))
def test_where_rounding_rules_the_local_search_keeps_the_limit_and_each_slot_to_itself(build, case, min_sinr):
    csi, network = case.csi[:, 0], case.network(min_sinr=min_sinr)
    terms = CellPrices(case.levels(csi.shape[1], zeros=0.2), case.levels(case.users[0]), 0.5, 0.5)
    beams, backwards = (
        on(build, refine, network, 0, LocalCsi(each, network.own[0]), terms, 4).beams for each in (csi, csi[::-1])
    )
    assert ((np.abs(beams) ** 2).sum(axis=(1, 2)) <= network.max_power_w[0] * (1 + 1e-12)).all()
    np.testing.assert_array_equal(beams, backwards[::-1])


def problems(case, objective):
    """A batch, starts, an objective and rows, as `ascend` takes them. Rows come in any order, and more than once."""
    batch = Padded(case.network(), case.csi, case.errors, 1e-7)
    rows = case.random.integers(len(case.csi), size=len(case.csi) + 6)
    start = on(NUMPY, batch.start, batch.network.max_power_w)[rows]
    levels = case.levels(len(rows))
    objectives = {"EE": Efficiency(1e6 * levels), "priced": PricedRate(levels), "sum rate": PricedRate(0 * levels)}
    return batch, start, objectives[objective], rows


OBJECTIVES = st.sampled_from(["EE", "priced", "sum rate"])


@each_build
@settings(max_examples=100)
@given(case=cases(most_db=40), objective=OBJECTIVES, passes=st.integers(0, 6), plain_passes=st.integers(1, 6))
def test_the_wmmse_passes_agree(build, case, objective, passes, plain_passes):
    batch, start, objective, rows = problems(case, objective)
    with patch.object(type(objective), "plain_passes", plain_passes):
        (_, value, _), (_, expected, _) = (
            on(name, ascend, batch, start, objective, passes, rows) for name in (build, NUMPY)
        )
    np.testing.assert_allclose(value, expected, rtol=1e-6, atol=1e-12)


@each_build
@settings(max_examples=60)
@given(case=cases(least_db=-200, most_db=220), objective=OBJECTIVES)
def test_wmmse_keeps_the_limits_never_loses_and_keeps_each_problem_to_itself(build, case, objective):
    batch, start, objective, rows = problems(case, objective)
    _, at_first, _ = on(build, ascend, batch, start, objective, 0, rows)
    beams, value, _ = on(build, ascend, batch, start, objective, 50, rows)
    assert (value >= at_first).all()
    assert ((np.abs(beams) ** 2).sum(axis=(2, 3)) <= batch.network.max_power_w * (1 + 1e-12)).all()
    reverse = type(objective)(*(each[::-1] for each in vars(objective).values()))
    np.testing.assert_array_equal(on(build, ascend, batch, start[::-1], reverse, 50, rows[::-1])[0], beams[::-1])


@each_build
@pytest.mark.parametrize("power_dbm", [20, 46])
def test_wmmse_converges_to_the_same_beams_and_is_capped_alike(build, power_dbm):
    job = job_for("paper", max_power_dbm=power_dbm)
    batch = Padded(job.scenario.network, simulated(job, 50)[0], (), 1e-7)
    arguments = batch, batch.start(batch.network.max_power_w), Efficiency(np.zeros(50)), 30
    found, expected = (on(name, ascend, *arguments) for name in (build, NUMPY))
    assert_alike(found[0], expected[0], 1e-6)
    np.testing.assert_array_equal(found[2], expected[2])
    assert 0 < expected[2].sum() < 50


_MINUTES_OF_PASSES = """
import numpy as np
from joulebeam.coordinator.full_csi.ascent import ascend
from joulebeam.coordinator.full_csi.batch import Padded
from joulebeam.coordinator.full_csi.objectives import PricedRate
from support.samples import job_for, simulated
job = job_for(cells=7, antennas=16, users_per_cell=8)
batch = Padded(job.scenario.network, simulated(job, 1)[0], (), -1.0)
rows = np.zeros(30_000, dtype=int)
start = np.broadcast_to(batch.start(batch.network.max_power_w), (len(rows), 7, 8, 16))
print("solving", flush=True)
ascend(batch, start, PricedRate(0.0 * rows), 10**9, rows)
"""


@pytest.mark.skipif(not BUILDS, reason="the core is not built")
def test_ctrl_c_ends_a_long_solve(start):
    interrupted(start, _MINUTES_OF_PASSES).says(r"(?s)_ascend_compiled.*KeyboardInterrupt")


@each_build
def test_any_layout_and_number_type_is_read_rightly(build):
    csi = gaussian(np.random.default_rng(0), 5, 6, 4).astype(np.complex64)
    expected = on(NUMPY, leakage_solve, LocalCsi(csi.astype(complex), slice(1, 3)), np.arange(6.0), 2.0)
    unaligned = np.frombuffer(b"." + csi.astype(complex).tobytes(), complex, offset=1).reshape(csi.shape)
    for each in (csi, np.asfortranarray(csi, complex), csi.astype(">c16"), unaligned, csi[::-1].astype(complex)[::-1]):
        assert_alike(on(build, leakage_solve, LocalCsi(each, slice(1, 3)), np.arange(6), 2), expected, 1e-12)


@each_build
def test_empty_batches_give_empty_answers(build):
    assert on(build, leakage_solve, LocalCsi(np.zeros((0, 6, 4), complex), slice(2)), np.ones(6), 1.0).shape == (
        0,
        2,
        4,
    )
    assert on(build, leakage_solve, LocalCsi(np.ones((3, 6, 4), complex), slice(0)), np.ones(6), 1.0).shape == (3, 0, 4)


@each_build
@pytest.mark.parametrize("shape", [(0, 2, 4), (3, 0, 4), (3, 2, 1), (1, 1, 1)])
def test_axes_of_one_entry_or_none_may_have_any_stride(build, shape):
    vectors = np.full(shape, 2 + 0j)
    for each in (vectors, vectors[..., :1].reshape(shape[:2])[..., None]):
        np.testing.assert_allclose(on(build, with_power, each, 4.0 * each.shape[2]), each)


@each_build
@pytest.mark.parametrize(
    ("csi", "beta", "lam", "fault"),
    [((3, 6, 4), 5, (), "3 does not fit"), ((3, 6, 4), 6, (3, 1), "4 has too many"), ((6, 4), 6, (), "1 has too few")],
)
def test_shapes_that_do_not_fit_are_refused_before_any_is_read(build, csi, beta, lam, fault):
    with pytest.raises(ValueError, match=f"argument {fault}"):
        on(build, leakage_solve, LocalCsi(np.ones(csi, complex), slice(2)), np.ones(beta), np.ones(lam))
