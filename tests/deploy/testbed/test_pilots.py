"""Runs on estimated channels."""

import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import Agent, Channels, InputError, Scheme, draw, load, optimize, run, score, solve
from joulebeam.common.algebra.covariances import Full, White
from joulebeam.common.algebra.csi import LocalCsi
from joulebeam.common.algebra.local_search import CellPrices, refine
from joulebeam.common.schemes.table import SCHEMES
from joulebeam.coordinator.full_csi import wmmse
from support.own_schemes import REBUILT, RZF
from support.processes import wait_for
from support.reference import NOISE_W, gaussian
from support.samples import ee, job_for, quick_run, simulated

PILOTS = {"csi": "pilots", "weights": [1, 2, 3], "cell_radius_m": 150, "drops": 4, "slots": 25}
AWARE = ["statistical", "refined", "priced", "uncoordinated", "conventional", "wmmse"]


def test_knowing_the_error_gains_a_tenth_and_refined_keeps_up():
    aware, naive = (quick_run(PILOTS | {"error_aware": flag, "max_passes": 300}, AWARE) for flag in (True, False))
    gain = {name: ee(aware)[name] / ee(naive)[name] for name in AWARE}
    assert min(gain["conventional"], gain["refined"], gain["priced"]) >= 1.1
    assert min(gain.values()) > 1.03
    assert ee(aware)["refined"] >= 0.97 * ee(aware)["conventional"]
    assert "does not cover estimates from pilots" in aware["notices"][0]

    def more(name):
        return (aware["schemes"][name]["backhaul_payload_bytes"] - naive["schemes"][name]["backhaul_payload_bytes"]) / 4

    assert [more(name) for name in ("statistical", "conventional", "uncoordinated")] == [27 * 8, 27 * 8, 0]


@pytest.mark.parametrize("keys", [{}, {"angular_spread_deg": 20, "subbands": 2, "statistics": "gains"}])
def test_a_loud_pilot_each_gives_perfect_csi_less_the_overhead(keys):
    keys |= {"drops": 2, "slots": 8, "search_effort": 1, "max_passes": 300}
    perfect = ee(quick_run(keys, [*SCHEMES, RZF]))
    estimated = ee(quick_run(keys | {"csi": "pilots", "pilots": 9, "pilot_power_dbm": 120}, [*SCHEMES, RZF]))
    assert estimated == pytest.approx({name: (1 - 9 / 200) * value for name, value in perfect.items()}, rel=0.01)
    assert estimated["conventional"] == pytest.approx((1 - 9 / 200) * perfect["conventional"], rel=1e-4)


@pytest.mark.parametrize("on_file", [False, True])
def test_no_scheme_is_handed_the_true_channel_and_the_meter_scores_it(here, on_file):
    """One pilot for all makes a BS's estimates of white links parallel, so its beams must be parallel too."""
    keys = {"csi": "pilots", "pilots": 1, "drops": 1, "slots": 6, "cell_radius_m": 150, "search_effort": 1}
    true, options = draw(keys), {}
    if on_file:
        white = np.sqrt(4 * (np.abs(true) ** 2).mean(axis=(0, 4)))[..., None] * np.eye(4)[:, None, None, None]
        options = {"channels": Channels(np.concatenate([white, true]), warmup=4)}
        keys = {"csi": "pilots", "pilots": 1, "search_effort": 1, "statistics": "gains"}
    summary = quick_run(keys, [*SCHEMES, RZF], out="out", save_beams=True, **options)
    for name, beams in load("out").beams.items():
        sizes = np.linalg.svd(beams, compute_uv=False)
        assert sizes[..., 1].max() < 1e-5 * sizes.max(), name
        assert score(true, beams, keys)["ee_bit_per_joule"].mean() == pytest.approx(ee(summary)[name], rel=1e-9)


def test_a_users_scheme_reads_the_covariances_of_its_errors_and_gets_aged_estimates():
    aged, fresh, errors = [[], [], []], [[], [], []], {}

    class Watcher(Scheme):
        rounds = 1

        def offer(self, csi):
            aged[self.bs].append(csi)
            return {}

        def reply(self, offers):
            return offers

        def beams(self, csi):
            fresh[self.bs].append(csi)
            errors[self.bs] = self.error_covariances
            return 0 * csi[:, self.own]

    keys = PILOTS | {"drops": 1, "slots": 500, "angular_spread_deg": 10, "backhaul_delay_ms": 1}
    quick_run(keys, Watcher)
    estimate, told = np.concatenate(fresh[2]), errors[2]
    error = draw(keys)[:, 2].reshape(500, 9, 4) - estimate
    size = np.abs(told).max(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(np.einsum("sua,sub->uab", error, error.conj()) / 500 / size, told / size, atol=0.2)
    np.testing.assert_allclose(np.concatenate(aged[2])[1:], estimate[:-1])


def test_many_processes_give_the_figures_of_one():
    keys = PILOTS | {
        "drops": 1,
        "slots": 3,
        "sectors": 3,
        "propagation": "umi",
        "angular_spread_deg": 10,
        "max_passes": 99,
    }
    assert ee(run(keys)) == ee(quick_run(keys))


def aware_sinr(h, errors, beams, serving):
    """For h (bs, user, antenna), errors (bs, user, antenna, antenna) and beams (user, antenna)."""
    heard = np.abs(np.einsum("kun,kn->ku", h[serving].conj(), beams)) ** 2
    carried = np.einsum("ka,kuab,kb->u", beams.conj(), errors[serving], beams).real
    return np.diag(heard) / (1 + heard.sum(axis=0) - np.diag(heard) + carried)


@pytest.mark.parametrize("white", [False, True])
def test_a_general_optimiser_cannot_improve_on_beams_that_know_their_error(white):
    random, network = np.random.default_rng(0), job_for(cells=2, users_per_cell=2, antennas=3).scenario.network
    h, roots = 2 * gaussian(random, 2, 4, 3), 0.3 * gaussian(random, 2, 4, 3, 2)
    given = random.uniform(0.05, 0.3, (2, 4)) if white else roots @ roots.conj().mT
    errors = given[..., None, None] * np.eye(3) if white else given
    known = list(map(White if white else Full, given))

    def loss(x):
        beams = x.view(complex).reshape(4, 3)
        return -np.log1p(aware_sinr(h, errors, beams, network.serving)).sum() / (2 * x @ x + 26)

    x = wmmse.maximise_efficiency(network, h[None], 2000, known).beams.ravel().view(float)
    assert loss(x) == pytest.approx(minimize(loss, x).fun, rel=1e-5)

    def local_loss(x):
        beams = x.view(complex).reshape(2, 3)
        leaked = (np.abs(h[0, 2:].conj() @ beams.T) ** 2).sum() + np.einsum(
            "ka,uab,kb->", beams.conj(), errors[0, 2:], beams
        ).real
        return 0.3 * leaked + 0.4 * x @ x - np.log1p(aware_sinr(h[:1, :2], errors[:1, :2], beams, [0, 0])).sum()

    terms = CellPrices(np.array([0.5, 0.5, 0.3, 0.3]), np.zeros(2), 0.4, 0.4)
    x = refine(network, 0, LocalCsi(h[:1], slice(0, 2), known[0]), terms, 4).beams.ravel().view(float)
    assert local_loss(x) == pytest.approx(minimize(local_loss, x).fun, rel=0.01)


@pytest.mark.parametrize("scheme", ["statistical", "conventional"])
def test_an_embedded_agent_takes_its_own_errors_and_sends_them_once(start, scheme):
    scenario = {"cells": 1, "users_per_cell": 2, "statistics_slots": 8, "statistics": "gains", "drift_threshold_db": 30}
    flags = [f"--set={key}={value}" for key, value in scenario.items()]
    address = start("coordinator", "--scheme", scheme, *flags, "--listen", "127.0.0.1:0").address
    csi = 10 * gaussian(np.random.default_rng(0), 2, 4) * NOISE_W**0.5
    doubtful = np.array([1, 1j, 0, 0])
    errors = np.array([np.outer(doubtful, doubtful.conj()) * 1e4 * NOISE_W] * 2)
    with Agent(address, 0, scenario, scheme=scheme) as agent:

        def beams(given):
            return agent.beams(csi, wait_s=5, error_covariances=given)

        wait_for(lambda: beams(errors) is not None and agent.status.degraded is None)
        before, aware = agent.status.backhaul_bytes, beams(errors.copy())
        assert agent.status.backhaul_bytes - before < 320
        assert np.abs(aware @ doubtful).max() < 0.03 * np.abs(beams(None) @ doubtful).max()
        for wrong in (errors[:1], -errors, errors * np.nan, np.triu(errors)):
            with pytest.raises(InputError, match="error_covariances"):
                beams(wrong)


@pytest.mark.parametrize("warmup", [1, 2, 30])
def test_loud_pilots_give_perfect_csi_on_a_file_with_fewer_slots_than_antennas(warmup):
    channels = Channels(draw({"antennas": 64, "slots": warmup + 4}), warmup=warmup)
    loud = {"csi": "pilots", "pilots": 9, "pilot_power_dbm": 120}
    perfect, estimated = (quick_run(keys, "statistical,vsinr", channels=channels) for keys in ({}, loud))
    assert ee(estimated) == pytest.approx({name: 0.955 * value for name, value in ee(perfect).items()}, rel=1e-3)
    assert any("pilots' covariances come from only" in each for each in estimated["notices"])


@pytest.mark.parametrize(
    ("keys", "warmup"),
    [({"antennas": 16}, 2), ({"speed_kmh": 3}, 100), ({"angular_spread_deg": 5}, 100)],
    ids=["few samples", "samples that are alike", "few directions"],
)
def test_shared_pilots_on_a_file_come_near_those_with_known_covariances(keys, warmup):
    keys = keys | {"csi": "pilots", "cell_radius_m": 200, "drops": 1, "slots": warmup + 60, "max_passes": 100}
    known = quick_run(keys, "conventional", per_slot=True)["schemes"]["conventional"]["slots"]["ee_bit_per_joule"]
    on_file = quick_run(keys, "conventional", channels=Channels(draw(keys), warmup=warmup))
    assert ee(on_file)["conventional"] == pytest.approx(np.mean(known[warmup:]), rel=0.04)


def test_an_estimator_is_never_built_from_the_one_slot_that_is_scored(caplog):
    keys, channels = {"csi": "pilots", "pilots": 1}, draw({"slots": 3})
    with pytest.raises(InputError, match="gives the channel away: give more slots"):
        quick_run(keys, "mrt", channels=channels[:1])
    with pytest.raises(InputError, match="gives the channel away: raise --warmup"):
        quick_run(keys, "mrt", channels=Channels(channels, warmup=0))
    with pytest.raises(InputError, match="gives the channel away"):
        solve(channels[:1], keys, "mrt")
    beams = solve(channels, keys, "mrt")
    assert "flatters the estimates" in caplog.text
    assert score(channels[:1], beams[:1], keys)["sum_rate_bps"] == score(channels, beams, keys)["sum_rate_bps"][0]


@pytest.mark.parametrize(
    "more", [{}, {"correlation": 0.8}, {"error_aware": False}, {"antennas": 16, "antenna_muting": True}], ids=str
)
def test_optimize_allows_for_the_errors_as_a_run_does(more):
    keys = PILOTS | {"drops": 1} | more
    gains = [each.gains * NOISE_W for each in simulated(job_for(**keys), 1)[1]]
    schemes = quick_run(keys, ["statistical", REBUILT])["schemes"]
    predicted = schemes["statistical"]["predicted_ee_bit_per_joule"]
    assert optimize(gains, keys).predicted_ee_bit_per_joule == pytest.approx(predicted, rel=1e-6)
    assert schemes["rebuilt"]["ee_bit_per_joule"] == pytest.approx(schemes["statistical"]["ee_bit_per_joule"], rel=1e-6)


def test_an_empty_cell_changes_only_the_fixed_power_under_a_cap_with_error_covariances():
    keys = {"correlation": 0.5, "csi": "pilots", "max_sinr_db": 0, "pilot_power_dbm": 60, "drops": 1, "slots": 4}
    with_empty, alone = (
        ee(quick_run(keys | more, "statistical"))
        for more in ({"users_per_cell": [1, 0]}, {"users_per_cell": [1], "static_power_dbm": 10 * np.log10(24e3)})
    )
    assert with_empty == pytest.approx(alone, rel=1e-3)
