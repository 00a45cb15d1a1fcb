import numpy as np
import pytest

from joulebeam import Agent, Channels, InputError, RunError, build_beams, draw, load, optimize, run, score
from joulebeam.common.wire import messages as m
from joulebeam.coordinator.large_system.muting import choose_antennas
from joulebeam.deploy.testbed.measurements import check_measurement
from support import reference
from support.live import working
from support.own_schemes import RZF, SMALL, write_scheme
from support.processes import cli, wait_for
from support.reference import NOISE_W
from support.samples import BEST_KNOWN, DATA, ROOT, ee, job_for, needs_data, quick_run, simulated

MUTING = {"antenna_muting": True}


def best_fixed(keys, scheme, counts):
    fixed = ({"antennas": n, "max_power_dbm": 46 + 10 * np.log10(n / 64)} for n in counts)
    reached = [ee(quick_run(keys | each, scheme))[scheme] for each in fixed]
    assert 0 < np.argmax(reached) < len(reached) - 1
    return max(reached)


@pytest.mark.parametrize(
    ("users", "radius", "counts", "share"),
    [
        (2, 150, (5, 7, 9, 12), 0.99),
        (2, 500, (7, 10, 13, 18), 0.99),
        (16, 150, (17, 21, 26, 32), 0.99),
        ([16, 2, 4], 300, (10, 15, 21), 1.2),
    ],
)
def test_it_reaches_the_best_fixed_number_and_beats_it_where_loads_differ(users, radius, counts, share):
    keys = {"users_per_cell": users, "cell_radius_m": radius, "drops": 3, "slots": 60}
    reached = ee(quick_run(keys | MUTING | {"antennas": 64}, "refined"))["refined"]
    assert reached >= share * best_fixed(keys, "refined", counts)


@needs_data
@pytest.mark.parametrize("name", BEST_KNOWN)
def test_it_loses_nothing_on_realistic_channels(name):
    keys, channels = {"slots": 20, "max_passes": 300}, Channels(DATA / f"{name}.npz")
    whole, muted = (
        ee(quick_run(keys | more, "uncoordinated,conventional", channels=channels)) for more in ({}, MUTING)
    )
    assert min(muted[scheme] / whole[scheme] for scheme in whole) >= 0.995


@pytest.mark.parametrize("more", [{}, {"csi": "pilots", "correlation": 0.5, "pilot_power_dbm": 40, "subbands": 2}])
def test_saved_beams_scored_apart_give_the_reported_ee(here, more):
    keys = (
        MUTING
        | {
            "antennas": 16,
            "drops": 1,
            "slots": 4,
            "max_power_dbm": 40,
            "circuit_power_dbm": 40,
            "max_passes": 100,
            "search_effort": 0,
        }
        | more
    )
    schemes = "statistical,refined,priced,conventional,searched,wmmse,uncoordinated,zf"
    summary, subbands = run(keys, schemes=schemes, out="out", save_beams=True), more.get("subbands", 1)
    h = draw(keys).reshape(-1, 3, 9, 16).conj() / (NOISE_W / subbands) ** 0.5
    chosen = {name: figures["active_antennas"][0] for name, figures in summary["schemes"].items()}
    for name, beams in load("out").beams.items():
        rows, active = beams.reshape(-1, 3, 3, 16), np.array(chosen[name])
        assert not rows.swapaxes(0, 1).mT.swapaxes(1, 2)[np.arange(16) >= active[:, None]].any()
        assert ((np.abs(rows) ** 2).sum(axis=(2, 3)) <= 10 * active / 16 / subbands * (1 + 1e-9)).all()
        rates = (
            np.log2(1 + reference.sinr(h, rows.reshape(-1, 9, 16), np.repeat(range(3), 3))).reshape(4, -1).sum(axis=1)
        )
        drawn_w = 2 * (np.abs(beams) ** 2).reshape(4, -1).sum(axis=1) + 10 * active.sum() + 30
        data_hz = 20e6 / subbands * (1 - 3 / 200 * bool(more))
        assert (data_hz * rates / drawn_w).mean() == pytest.approx(ee(summary)[name], rel=1e-9)
        assert score(draw(keys), beams, keys)["ee_bit_per_joule"].mean() >= ee(summary)[name] * (1 - 1e-9)
    assert len({tuple(chosen[name]) for name in schemes.split(",")[:6]}) == 1
    assert max(sum(chosen["refined"]), sum(chosen["uncoordinated"])) < sum(chosen["zf"]) == 48
    sent = {row["kind"]: 0 for row in summary["schemes"]["conventional"]["backhaul_traffic"]}
    for row in summary["schemes"]["conventional"]["backhaul_traffic"]:
        sent[row["kind"]] += row["payload_bytes"]
    assert (sent["csi"], sent["statistics"] > 0, "antennas" in sent) == (
        4 * subbands * 9 * 16 * sum(chosen["refined"]),
        True,
        True,
    )


def test_rate_floors_still_hold():
    keys = {"antennas": 32, "min_rate_bps": 8e6, "max_power_dbm": 40, "drops": 3, "slots": 300}
    for figures in quick_run(keys | MUTING, "statistical,refined,uncoordinated")["schemes"].values():
        assert (figures["users_below_floor"], np.mean(figures["active_antennas"]) < 30) == ([], True)


def test_optimize_reports_the_choice_and_its_parameters_build_those_beams():
    job = job_for(antennas=32, drops=1)
    h, statistics = simulated(job, 100)
    parameters = optimize([each.gains * NOISE_W for each in statistics], MUTING | {"antennas": 32})
    beams = np.stack([build_beams(h[:, bs].conj() * NOISE_W**0.5, parameters, bs) for bs in range(3)], axis=1)
    keys = MUTING | {"antennas": 32, "drops": 1}
    figures = quick_run(keys, "statistical")["schemes"]["statistical"]
    assert figures["active_antennas"] == [list(parameters.active_antennas)]
    assert score(draw(keys), beams, keys)["ee_bit_per_joule"].mean() == pytest.approx(
        figures["ee_bit_per_joule"], rel=1e-4
    )
    shown = cli("optimize", *(f"--set={key}={str(value).lower()}" for key, value in keys.items())).stdout
    assert f"Active antennas: {', '.join(map(str, parameters.active_antennas))}. Muting gives 1." in shown


def test_a_users_scheme_mutes_by_an_option_or_by_its_plan(here):
    planned = write_scheme("def plan(self, reports): return [{'active_antennas': n} for n in (1, 2, 3)]")
    summary = quick_run(SMALL | MUTING | {"rzf.active_antennas": 3}, [RZF, planned])["schemes"]
    assert (summary["rzf"]["active_antennas"], summary["mine"]["active_antennas"]) == ([[3] * 3] * 2, [[1, 2, 3]] * 2)
    assert summary["mine"]["consumed_power_w"] == pytest.approx(2 * 10**1.6 * 6 / 4 + 6 + 30)
    with pytest.raises(RunError, match="needs antenna_muting"):
        quick_run(SMALL, planned)
    noisy = write_scheme("active_antennas = 2\ndef beams(self, csi): return 0 * csi[:, self.own] + 0.1")
    with pytest.raises(RunError, match=r"bs 0 in slot 0 .* not silent past the 2 active"):
        quick_run(SMALL | MUTING, noisy)


@pytest.mark.parametrize(("power_w", "muted_w", "fault"), [(1.0, 0.1, "not silent"), (7.0, 0.0, "limit of 19.9")])
def test_the_meter_refuses_beams_that_a_muted_bs_could_not_send(power_w, muted_w, fault):
    sent = m.Measurement("", 0, 0, 0, np.ones((1, 3)), np.ones((1, 9)), np.full((1, 3), power_w), None, 2, muted_w)
    with pytest.raises(m.ProtocolError, match=fault):
        check_measurement(job_for().scenario.network, 0, sent)


def test_a_live_choice_stays_through_small_changes_and_follows_large_ones():
    job = job_for(antennas=32)
    network, statistics = job.scenario.network, simulated(job, 1)[1]
    first, random = choose_antennas(network, statistics), np.random.default_rng(0)

    def shifted(decibels):
        return [type(each)(each.gains * 10 ** (decibels() / 10), each.spectrum) for each in statistics]

    wobbling = [shifted(lambda: random.normal(0, 1.5, 9)) for _ in range(5)]
    assert any((choose_antennas(network, each) != first).any() for each in wobbling)
    assert all((choose_antennas(network, each, first) == first).all() for each in wobbling)
    assert choose_antennas(network, shifted(lambda: -20), first).sum() > 1.2 * first.sum()


@pytest.mark.parametrize("scheme", ["refined", "conventional"])
def test_live_agents_follow_the_choice(start, scheme):
    scenario = MUTING | {
        "circuit_power_dbm": 42,
        "statistics": "gains",
        "statistics_slots": 30,
        "backhaul_delay_ms": 2000,
    }
    flags = [f"--set={key}={str(value).lower()}" for key, value in scenario.items()]
    address = start("coordinator", "--scheme", scheme, *flags, "--listen", "127.0.0.1:0").address
    with working(address, scenario=scenario, scheme=scheme) as workers:
        # Full CSI needs no statistics, so it is healthy on all antennas until the choice has come.
        wait_for(lambda: all(worker.healthy and worker.status.epoch for worker in workers))
        wait_for(lambda: sum(worker.status.active_antennas for worker in workers) < 12)
        assert 3 <= sum(worker.status.active_antennas for worker in workers) < 12


@pytest.mark.parametrize(
    ("name", "drawn_w"),
    [
        ("earth", lambda n, p: n @ [130, 56, 56, 56] + (4 - n) @ [75, 39, 39, 39] + p @ [4.7, 2.6, 2.6, 2.6]),
        ("tr38864", lambda n, p: 2 * np.sum(50 + 60 * n / 32 + 90 * p / 10**1.9)),
    ],
)
def test_the_worked_scenarios_draw_what_their_models_say(name, drawn_w):
    summary = quick_run(ROOT / f"docs/examples/{name}.toml", "statistical", overrides={"drops": 1, "slots": 5})
    figures = summary["schemes"]["statistical"]
    radiated_w = np.array([sum(cell) for cell in figures["user_power_w"][0]])
    assert figures["consumed_power_w"] == pytest.approx(
        drawn_w(np.array(figures["active_antennas"][0]), radiated_w), rel=1e-3
    )


@pytest.mark.parametrize("name", ["saved.json", "saved.mat"])
def test_saved_parameters_keep_the_choice(here, name):
    keys = MUTING | {"antennas": 32, "drops": 2, "slots": 10}
    flags = [f"--set={key}={str(value).lower()}" for key, value in keys.items()]
    cli("optimize", *flags, "--out", name)
    fresh = quick_run(keys, "statistical")["schemes"]["statistical"]
    saved = quick_run(keys, "statistical", parameters=name)["schemes"]["statistical"]
    assert saved["active_antennas"] == fresh["active_antennas"]
    assert np.max(saved["active_antennas"]) < 32
    assert saved["ee_bit_per_joule"] == pytest.approx(fresh["ee_bit_per_joule"], rel=1e-9)
    with pytest.raises(InputError, match="is for muted antennas: set antenna_muting = true"):
        quick_run(keys | {"antenna_muting": False}, "statistical", parameters=name)
    with pytest.raises(InputError, match="active_antennas must be 3 whole numbers from 1 to 2"):
        quick_run(keys | {"antennas": 2}, "statistical", parameters=name)


SWITCHING = """
rounds = 1
active_antennas = {before}
def reply(self, offers): return offers
def offer(self, csi):
    {in_offer}
    return {{}}
def beams(self, csi):
    assert csi.any(axis=(0, 1)).sum() == self.active_antennas
    beams = super().beams(csi)
    {in_beams}
    return beams
"""


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize(("before", "after"), [(4, 2), (1, 3)])
@pytest.mark.parametrize(("method", "slots_before"), [("in_beams", 500), ("in_offer", 0)])
def test_a_users_choice_of_antennas_holds_from_the_next_call_on(here, csi, before, after, method, slots_before):
    bodies = {"in_beams": "pass", "in_offer": "pass", method: f"self.active_antennas = {after}"}
    keys = MUTING | {"drops": 1, "slots": 600, "csi": csi, "correlation": 0.5}
    figures = quick_run(keys, write_scheme(SWITCHING.format(before=before, **bodies)), per_slot=True)["schemes"]["mine"]
    active = np.where(np.arange(600) < slots_before, before, after)
    np.testing.assert_allclose(figures["slots"]["consumed_power_w"], 3 * (2 * 10**1.6 * active / 4 + active + 10))
    assert figures["active_antennas"] == [[pytest.approx(active.mean())] * 3]


def test_an_embedded_agent_reports_the_antennas_that_its_last_beams_used(here, start):
    scheme = write_scheme(
        "def beams(self, csi):\n    beams = super().beams(csi)\n    self.active_antennas = 2\n    return beams"
    )
    address = start(
        "coordinator", "--scheme", scheme, "--set", "antenna_muting=true", "--listen", "127.0.0.1:0"
    ).address
    with Agent(address, 0, MUTING, scheme=scheme) as agent:
        used = [(agent.beams(np.full((9, 4), 1e-6)).any(axis=0).sum(), agent.status.active_antennas) for _ in range(2)]
    assert used == [(4, 4), (2, 2)]


def test_a_users_scheme_that_never_mutes_is_named(here):
    keys = SMALL | MUTING
    assert "antenna_muting does not apply to mine" in quick_run(keys, write_scheme())["notices"]
    assert not quick_run(keys | {"mine.active_antennas": 2}, write_scheme())["notices"]
