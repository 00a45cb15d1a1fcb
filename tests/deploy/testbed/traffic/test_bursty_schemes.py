"""Every built-in scheme under traffic, alone and beside every other feature."""

from functools import cache

import numpy as np
import pytest

from joulebeam import Channels, InputError, Scheme, draw, load, run, solve
from joulebeam.common.schemes.table import SCHEMES
from support import reference
from support.features import FEATURES, WARMUP, keys_of, recorded
from support.own_schemes import FAIR, REBUILT, SCHEDULED
from support.reference import NOISE_W
from support.samples import quick_run
from support.traffic import TRAFFIC, write_trace

EVERY = [*SCHEMES, REBUILT, SCHEDULED, FAIR]
OTHERS = [name for name in FEATURES if name not in ("floors", "own")]


def with_traffic(feature, schemes=EVERY, **options):
    keys = keys_of(*feature.split()) | TRAFFIC | options.pop("keys", {})
    if "file" in feature:
        options["channels"] = Channels(recorded(keys), warmup=WARMUP)
    return keys, run(keys, schemes=schemes, **{"in_process": True} | options)


@pytest.mark.parametrize("sounding", ["periodic", "on_demand"])
@pytest.mark.parametrize("feature", ["", *OTHERS, "pilots muting subbands"])
def test_bits_are_conserved_and_are_what_the_beams_carry(here, feature, sounding):
    keys, summary = with_traffic(feature, keys={"sounding": sounding}, out="out", save_beams=True, per_slot=True)
    subbands, offered = keys.get("subbands", 1), {each["offered_bps"] for each in summary["schemes"].values()}
    h = draw(keys).reshape(-1, 2, 4, 4).conj() / (NOISE_W / subbands) ** 0.5
    assert len(offered) == 1
    for name, beams in load("out").beams.items():
        figures, data_hz = summary["schemes"][name], 20e6 * (1 - 2 / 200 * ("csi" in keys))
        sinr = reference.sinr(h, beams.reshape(-1, 4, 4), np.array([0, 0, 1, 1]))
        could = data_hz * reference.delivered(keys, sinr).reshape(60, subbands, 4).mean(axis=1)
        sent = np.reshape(figures["slots"]["user_rate_bps"], (60, 4))
        assert (sent <= could * (1 + 1e-9) + 1e-3).all(), name
        if name in SCHEMES:  # They serve only those who wait, so a user gets less only in the last slot of a file.
            assert (sent < could * (1 - 1e-9) - 1e-3).sum() <= figures["delivered_files"], name
        files = figures["delivered_files"], figures["delivered_files"] + figures["unfinished_files"]
        assert 0 < files[0] * 320_000 * (1 - 1e-9) <= figures["delivered_bps"] * 0.06 <= files[1] * 320_000 * (1 + 1e-9)
        assert sum(figures["power_by_state_w"].values()) == pytest.approx(figures["consumed_power_w"]), name
        assert figures["ee_bit_per_joule"] == pytest.approx(figures["delivered_bps"] / figures["consumed_power_w"])


@pytest.mark.parametrize(
    "name", [name for name in OTHERS if FEATURES[name].neutral and name not in ("delay", "muting")]
)
def test_a_feature_at_its_neutral_setting_changes_nothing_with_traffic(name):
    without, beside = (
        with_traffic("", list(SCHEMES), keys=keys)[1]["schemes"] for keys in ({}, FEATURES[name].neutral)
    )
    for scheme, figures in without.items():
        for key in ("upt_bps", "consumed_power_w"):
            assert beside[scheme][key] == pytest.approx(
                figures[key], rel={"pilots": 0.02, "cap": 1e-4}.get(name, 1e-9)
            ), scheme


@pytest.mark.parametrize("feature", ["sparse unlike", "pilots muting subbands delay file"])
def test_many_processes_give_the_figures_of_one(feature):
    keys = {"drops": 2, "sounding": "on_demand" if "pilots" in feature else "periodic"}
    apart, together = (with_traffic(feature, keys=keys, in_process=flag)[1] for flag in (False, True))
    for name, figures in apart["schemes"].items():
        for key in figures.keys() - {"setup_cpu_seconds", "slot_cpu_seconds"}:
            assert figures[key] == together["schemes"][name][key], (name, key)
    assert apart["measurement"] == together["measurement"]


def test_users_who_always_wait_get_the_ee_of_a_full_buffer(here):
    keys = keys_of() | {"slots": 30, "weights": 1}
    endless = {"traffic_model": write_trace([(0, user, 10**9) for user in range(4)])}
    full, waiting = (quick_run(keys | more, list(SCHEMES))["schemes"] for more in ({}, endless))
    for name, figures in full.items():
        exact = name in ("mrt", "zf", "vsinr", "conventional", "searched", "wmmse")
        assert waiting[name]["delivered_bps"] == pytest.approx(figures["sum_rate_bps"], rel=1e-4 if exact else 0.2), (
            name
        )
        assert waiting[name]["ee_bit_per_joule"] == pytest.approx(figures["unweighted_ee_bit_per_joule"], rel=0.06), (
            name
        )


@cache
def in_seven_sites(scheme, **keys):
    fixed = {"drops": 1, "slots": 250, "load_bps": 17.5e6, "latency_cost_w": 1e4, "sleep_states": [{"power_w": 50}]}
    return quick_run("bursty", scheme, overrides=fixed | keys)["schemes"][scheme]


def test_knowing_who_waits_pays_and_takes_few_bytes():
    full, blind = in_seven_sites("conventional"), in_seven_sites("uncoordinated")
    told = [
        in_seven_sites("statistical"),
        in_seven_sites("refined"),
        in_seven_sites("uncoordinated", sounding="on_demand"),
    ]
    assert min(each["upt_bps"] for each in told) > max(0.93 * full["upt_bps"], 1.15 * blind["upt_bps"])
    assert max(each["consumed_power_w"] for each in told) < 0.97 * blind["consumed_power_w"]
    assert full["backhaul_bytes"] > max(8 * told[0]["backhaul_bytes"], 30 * told[1]["backhaul_bytes"])
    assert told[2]["backhaul_bytes"] == 0


def test_a_delay_costs_throughput_and_the_price_of_latency_buys_it_with_power():
    prompt, late = in_seven_sites("refined"), in_seven_sites("refined", backhaul_delay_ms=20)
    frugal = in_seven_sites("refined", latency_cost_w=0)
    assert max(late["upt_bps"], frugal["upt_bps"]) < 0.92 * prompt["upt_bps"]
    assert frugal["radiated_power_w"] < 0.4 * prompt["radiated_power_w"]


@pytest.mark.parametrize("delay_ms", [0, 1, 4])
@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_a_bs_hears_of_a_foreign_user_only_after_the_delay_and_at_least_a_slot(here, scheme, delay_ms):
    keys = keys_of() | {"slots": 16, "backhaul_delay_ms": delay_ms, "cell_radius_m": 80, "latency_cost_w": 100}

    def beams(files):
        quick_run(keys | {"traffic_model": write_trace(files)}, scheme, out="out", overwrite=True, save_beams=True)
        return load("out").beams[scheme][:, 0, 0]

    alone, beside = beams([(0, 0, 10**8)]), beams([(0, 0, 10**8), (8, 2, 10**8)])
    turned = (
        1 - np.abs(np.vecdot(alone, beside)) / np.linalg.norm(alone, axis=1) / np.linalg.norm(beside, axis=1) > 1e-9
    )
    assert turned.argmax() == 8 + max(delay_ms, 1)


def test_full_csi_is_sent_only_by_busy_stations_and_of_waiting_users(here):
    """BS 0 is busy for 5 slots, and BS 1 for the last 2, since it must wake first."""
    keys = keys_of() | {"slots": 5, "traffic_model": write_trace([(0, 1, 10**8), (1, 2, 10**8)])}
    rows = quick_run(keys | {"sleep_states": [{"power_w": 1, "wake_ms": 2}]}, "conventional")["schemes"]["conventional"]
    sent = {row["agent"]: row["payload_bytes"] for row in rows["backhaul_traffic"] if row["kind"] == "csi"}
    assert sent == {0: (3 * 1 + 2 * 2) * 4 * 16, 1: 2 * 2 * 4 * 16}


def test_on_demand_only_waiting_users_sound_and_a_scheme_cannot_read_the_trace(here):
    heard = []

    class Listener(Scheme):
        def beams(self, csi):
            assert self.scenario["traffic_model"] == "ftp3"
            heard.append((self.bs, np.flatnonzero(csi.any(axis=(0, 2))).tolist()))
            return 0 * csi[:, self.own]

    keys = keys_of("pilots") | {
        "slots": 2,
        "traffic_model": write_trace([(0, 1, 1), (1, 2, 1)]),
        "sounding": "on_demand",
    }
    quick_run(keys, Listener)
    assert sorted(heard) == [(0, [1]), (0, [1, 2]), (1, [1, 2])]


def test_a_weak_user_is_not_starved_beside_a_strong_one(here):
    keys = {"cells": 1, "users_per_cell": 2, "antennas": 1, "user_positions": [[40, 0], [450, 0]], "drops": 1}
    keys |= {"slots": 600, "load_bps": [6e7, 0], "latency_cost_w": 10}
    files = [(0, 1, 50_000), *((ms, 0, 100_000) for ms in range(0, 600, 10))]
    schemes = quick_run(keys | {"traffic_model": write_trace(files)}, "statistical,refined,uncoordinated,conventional")
    assert [each["user_rate_bps"][0][0][1] * 0.6 for each in schemes["schemes"].values()] == pytest.approx(
        [400_000] * 4
    )


def test_a_mix_with_no_meaning_is_refused_by_name():
    with pytest.raises(InputError, match="min_rate_bps has no meaning with traffic_model"):
        quick_run(TRAFFIC | {"min_rate_bps": 1e6})
    with pytest.raises(InputError, match="--parameters has no meaning with traffic_model"):
        quick_run(TRAFFIC, parameters="any.json")
    with pytest.raises(InputError, match="solve and score have no queues"):
        solve(draw(TRAFFIC), TRAFFIC, "mrt")
