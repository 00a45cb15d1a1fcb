"""Several BSs that serve a user together."""

import runpy
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import Agent, InputError, check, draw, load, optimize, report, run, score, solve, sweep
from joulebeam.common.algebra.covariances import ZERO, Full, White
from joulebeam.coordinator.full_csi.joint import jointly
from joulebeam.coordinator.full_csi.wmmse import maximise_efficiency
from support import reference
from support.own_schemes import write_scheme
from support.reference import NOISE_W, gaussian
from support.samples import DATA, ROOT, job_for, joint_case, needs_data, quick_run

EXAMPLES = ROOT / "docs/examples/cell_free.py"
BOOK = [f"{EXAMPLES}:LpMmse", f"{EXAMPLES}:PMmse"]
FEW = {"cells": 5, "total_users": 3, "square_side_m": 200, "servers": 2, "drops": 2, "slots": 6}


def schemes_of(scenario, schemes, **keys):
    return run(scenario, overrides=keys, schemes=schemes, jobs=1)["schemes"]


def test_two_servers_add_in_amplitude():
    channels = np.zeros((1, 2, 2, 1, 1), dtype=complex)
    channels[0, :, 0, 0, 0] = np.array([3, 4j]) * NOISE_W**0.5
    keys = {"servers": 2, "max_power_dbm": 30, "users_per_cell": [1, 0], "amplifier_inefficiency": [2, 4]}
    scored = score(channels, solve(channels, keys, "mrt"), keys)
    assert scored["sum_rate_bps"] == pytest.approx(20e6 * np.log2(1 + 7**2), rel=1e-3)
    assert scored["shared_data_bps"] == pytest.approx(scored["sum_rate_bps"])
    assert scored["consumed_power_w"] == pytest.approx(2 + 4 + 2 * 11)


@pytest.mark.parametrize(
    "keys",
    [{}, {"servers": 1}, {"servers": "all", "subbands": 2}, {"csi": "pilots", "pilots": 2}, {"max_sinr_db": 10}],
    ids=str,
)
def test_score_gives_a_runs_figures_from_its_saved_beams(here, keys):
    keys = FEW | {"drops": 1, "amplifier_inefficiency": [2, 3, 4, 5, 6]} | keys
    summary = run(
        "cellfree",
        overrides=keys,
        schemes=["statistical", "conventional", "zf", *BOOK],
        jobs=1,
        out="out",
        save_beams=True,
    )
    for name, beams in load("out").beams.items():
        scored, figures = (
            score(draw("cellfree", overrides=keys), beams, "cellfree", overrides=keys),
            summary["schemes"][name],
        )
        for field in ("ee_bit_per_joule", "consumed_power_w", "shared_data_bps"):
            assert scored[field].mean() == pytest.approx(figures[field])
        assert max(figures["peak_bs_power_w"]) <= 0.2 * (1 + 1e-5)
        assert (figures["shared_data_bps"] > 0) == (keys["servers"] != 1)
        extra_w = 0.25e-9 * (figures["shared_data_bps"] + figures["backhaul_bps"])
        left = figures["consumed_power_w"] / (figures["consumed_power_w"] + extra_w)
        assert figures["net_ee_bit_per_joule"] == pytest.approx(left * figures["ee_bit_per_joule"])
    assert ("further serving BSs" in report("out").read_text()) == (keys["servers"] != 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"wire_precision": "int8", "speed_kmh": 3, "backhaul_delay_ms": 2},
        {"cells_off": [1], "csi": "pilots", "subbands": 2},
    ],
    ids=["delay", "off"],
)
def test_launched_and_one_process_runs_agree_with_their_bytes(here, keys):
    listens = write_scheme(
        "def observe(self, feedback):\n    assert len(feedback.rate_bps) == self.users_per_cell[self.bs]"
    )
    schemes = ["statistical", "conventional", "wmmse", "mrt", "vsinr", *BOOK, listens]
    one, many = (run("cellfree", overrides=FEW | keys, schemes=schemes, in_process=each) for each in (True, False))
    assert one["measurement"] == many["measurement"]
    for name, figures in one["schemes"].items():
        assert figures["backhaul_bytes"] == many["schemes"][name]["backhaul_bytes"]
        assert figures["ee_by_drop_bit_per_joule"] == pytest.approx(many["schemes"][name]["ee_by_drop_bit_per_joule"])


def test_a_released_scheme_serves_its_own_users_as_with_one_server():
    schemes = [f"{ROOT}/docs/examples/{name}" for name in ("rzf.py:Rzf", "proportional_fair.py:ProportionalFair")]
    one, two = (
        schemes_of("paper", schemes, users_per_cell=[3, 0, 3], weights=1, drops=2, slots=20, servers=n) for n in (1, 2)
    )
    for name, figures in one.items():
        assert two[name]["ee_by_drop_bit_per_joule"] == pytest.approx(figures["ee_by_drop_bit_per_joule"])
        assert two[name]["shared_data_bps"] == 0


def test_more_servers_never_lose_and_full_csi_gains_far_more_from_them_than_statistics():
    runs = [schemes_of("cellfree", "statistical,conventional", servers=n, drops=2, slots=8) for n in (1, 2, 4, "all")]
    full, local = (
        np.array([each[name]["ee_by_drop_bit_per_joule"] for each in runs]) for name in ("conventional", "statistical")
    )
    assert all((more > fewer).all() for fewer, more in (*pairwise(full), *pairwise(local)))
    assert (full[-1] / full[0] > 1.45).all() and (local[-1] / local[0] > 1).all() and (local[-1] < full[1]).all()
    figures = runs[-1]["statistical"]
    assert figures["predicted_ee_bit_per_joule"] == pytest.approx(figures["ee_bit_per_joule"], rel=0.03)


def test_delay_and_coarse_numbers_cost_full_csi_and_not_statistics():
    keys = FEW | {"servers": "all", "speed_kmh": 30, "slots": 20}
    fresh, late, coarse = (
        schemes_of("cellfree", "statistical,conventional,wmmse", **keys | more)
        for more in ({}, {"backhaul_delay_ms": 2}, {"wire_precision": "int8"})
    )
    assert (
        late["conventional"]["ee_bit_per_joule"]
        < late["statistical"]["ee_bit_per_joule"]
        == fresh["statistical"]["ee_bit_per_joule"]
    )
    assert 0.9 < coarse["conventional"]["ee_bit_per_joule"] / fresh["conventional"]["ee_bit_per_joule"] < 1
    assert coarse["conventional"]["backhaul_bytes"] < fresh["conventional"]["backhaul_bytes"] / 3
    assert fresh["wmmse"]["sum_rate_bps"] > fresh["conventional"]["sum_rate_bps"]


def solved(network, clusters, csi, errors=()):
    alone = maximise_efficiency(network, csi, 10_000, errors).beams
    return jointly(network, clusters, csi, errors, alone, 10_000, 1e-7, sum_rate=False).beams


@pytest.mark.parametrize(
    ("servers", "kind", "keys"),
    [
        (2, None, {}),
        ("all", None, {"max_power_dbm": [10, 20, 30]}),
        (2, "white", {}),
        ("all", "full", {}),
        (2, None, {"max_sinr_db": 12}),
        ("all", None, {"amplifier_inefficiency": [2, 40, 8], "max_power_dbm": 36}),
    ],
)
def test_the_solver_matches_a_general_optimiser(servers, kind, keys):
    sizes = {"cells": 3, "total_users": 3, "antennas": 2, "square_side_m": 150, "weights": [[1], [2], [3]]}
    network, clusters, csi = joint_case(sizes | keys | {"servers": servers}, slots=1)
    random, gains = np.random.default_rng(0), (np.abs(csi[0]) ** 2).mean(axis=2) / 100
    roots = gaussian(random, 3, 3, 2, 2)
    matrices = gains[..., None, None] * {None: 0 * roots, "white": np.eye(2), "full": roots @ roots.conj().mT}[kind]
    errors = {None: [ZERO] * 3, "white": list(map(White, gains)), "full": list(map(Full, matrices))}[kind]

    def beams_of(x):
        return x.view(complex).reshape(3, 3, 2) * clusters[..., None] * np.sqrt(network.max_power_w)[:, None, None]

    def ee(beams):
        carried = np.einsum("lkn,lunm,lkm->u", beams.conj(), matrices, beams).real
        return reference.joint_efficiency(network, csi / np.sqrt(1 + carried)[:, None], beams[None])[0] / 1e7

    limits = {"type": "ineq", "fun": lambda x: 1 - (x.reshape(3, -1) ** 2).sum(axis=1)}
    options = {"method": "SLSQP", "constraints": limits, "options": {"maxiter": 400, "ftol": 1e-9}}
    found = [minimize(lambda x: -ee(beams_of(x)), random.normal(0, 0.2, 36), **options) for _ in range(3)]
    ours = solved(network, clusters, csi, errors)[0]
    assert ((np.abs(ours) ** 2).sum(axis=(1, 2)) <= network.max_power_w * (1 + 1e-9)).all() and not ours[
        ~clusters
    ].any()
    start = (ours / np.sqrt(network.max_power_w)[:, None, None]).view(float).ravel()
    found.append(minimize(lambda x: -ee(beams_of(x)), start, **options))
    assert ee(ours) == pytest.approx(max(-each.fun for each in found if each.success), rel=3e-3)


def test_the_solver_is_no_worse_than_plain_wmmse_and_keeps_each_slot_to_itself():
    network, clusters, csi = joint_case({"cells": 8, "total_users": 5, "square_side_m": 300, "servers": 3}, slots=4)
    ours, (*_, plain) = solved(network, clusters, csi), islice(reference.joint_wmmse(network, clusters, csi), 200)
    assert (
        reference.joint_efficiency(network, csi, ours) > 0.999 * reference.joint_efficiency(network, csi, plain)
    ).all()
    np.testing.assert_allclose(solved(network, clusters, csi[2:3]), ours[2:3], atol=1e-6)


@needs_data
@pytest.mark.parametrize("name", ["mr", "lp_mmse", "p_mmse"])
def test_the_examples_have_the_books_directions_and_score_its_rates(name):
    book, examples = np.load(DATA / "book_downlink.npz"), runpy.run_path(str(EXAMPLES))
    serves, estimates, errors = book["serves"].astype(bool), book["h_est"].conj(), book["cov_err"].conj()
    directions = book["h_est"] * serves[..., None]
    scheme = examples["PMmse" if name == "p_mmse" else "LpMmse"]()
    vars(scheme).update(noise_w=1e-3, serves=serves, errors=errors)
    if name == "p_mmse":
        directions = scheme.directions(estimates)
    for ap in range(16) if name == "lp_mmse" else ():
        vars(scheme).update(cluster_users=np.flatnonzero(serves[ap]), error_covariances=errors[ap])
        directions[:, ap, serves[ap]] = scheme.directions(estimates[:, ap])
    theirs, over = book[f"w_{name}"], (0, 1, 3) if name == "p_mmse" else (0, 3)
    squares = [(np.abs(each) ** 2).sum(axis=over, keepdims=True) for each in (theirs, directions[:10])]
    beams = directions * np.sqrt(squares[0] / (squares[1] + 1e-300))
    np.testing.assert_allclose(beams[:10], theirs, atol=1e-5 * np.abs(theirs).max())
    channels, beams = (
        np.pad(each, [(0, 0), (0, 0), (0, 8), (0, 0)])[:, :, :, None] for each in (book["h"].conj(), beams)
    )
    keys = {"total_users": 8, "cells": 16, "servers": "all", "bandwidth_hz": 20e6}
    rates = score(channels * (1000 * job_for().scenario.noise_w) ** 0.5, beams / 1000**0.5, keys)["user_rate_bps"]
    assert rates.mean(axis=0)[:8, 0] / 20e6 * (1 - 3 / 200) == pytest.approx(book[f"se_genie_{name}"], rel=1e-4)


def test_tables_sweeps_and_check_take_several_servers():
    gains = 10 ** -np.array([[10, 10.2, 12], [10.1, 10, 13], [13, 12, 10]])
    rows = sweep({"drops": 1, "slots": 10}, {"servers": [1, 2]}, gains=gains, schemes="conventional").rows
    assert rows[1]["ee_change_vs_first"] > 0.02 and rows[1]["shared_data_bps"] > 0
    assert list(schemes_of("cellfree", None, **FEW)) == ["statistical", "conventional", "wmmse", "mrt", "zf", "vsinr"]
    assert check(BOOK[0]) and check(BOOK[1], {"cells": 4, "total_users": 3, "square_side_m": 200, "servers": 2})


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: run({"servers": 2}, schemes="refined"), "the scheme 'refined' does not work with servers = 2"),
        (lambda: run("bursty", overrides={"servers": "ALL"}), "traffic_model does not work with servers = all"),
        (lambda: run({"servers": 2, "antenna_muting": True}), "antenna_muting does not work"),
        (lambda: run({"servers": 2, "min_rate_bps": 1e5}), "min_rate_bps does not work"),
        (lambda: Agent("127.0.0.1:1", 0, {"servers": 2}), "servers does not work with a live agent"),
        (lambda: optimize(np.eye(2) * 1e-10, {"servers": 2}), "servers does not work with a prediction"),
        (lambda: run({"square_side_m": 100}), "needs total_users"),
        (lambda: run("cellfree", overrides={"users_per_cell": 2}), "the cells have 50"),
        (lambda: run("cellfree", overrides={"wrap_around": True}), "wrap_around"),
    ],
)
def test_what_cannot_work_is_refused_by_name(attempt, named):
    with pytest.raises(InputError, match=named):
        attempt()


def test_score_agrees_with_a_run_whose_users_go_to_their_strongest_bs_and_send_pilots(here):
    keys = {"cells": 5, "total_users": 5, "square_side_m": 200, "servers": 2, "csi": "pilots", "coherence_symbols": 20}
    keys |= {"drops": 1, "slots": 4}
    figures = quick_run(keys, "mrt", out="out", save_beams=True)["schemes"]["mrt"]
    assert max(np.bincount(np.ravel(figures["serving_by_drop"]))) > 1
    scored = score(draw(keys), load("out").beams["mrt"], keys)
    assert scored["ee_bit_per_joule"].mean() == pytest.approx(figures["ee_bit_per_joule"], rel=1e-9)
