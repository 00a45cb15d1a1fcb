import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam import Channels, InputError, draw, load, run, score, solve
from support import reference
from support.live import working
from support.own_schemes import REBUILT, SCHEDULED
from support.processes import cli, wait_for
from support.reference import NOISE_W
from support.samples import ee, native_channels, quick_run


def test_eight_subbands_cost_eight_times_the_csi_and_the_same_long_term_bytes():
    schemes = ["conventional", "priced", SCHEDULED, "statistical", "refined", REBUILT, "uncoordinated"]
    one, eight = (
        quick_run("paper", schemes, overrides={"drops": 2, "slots": slots, "subbands": subbands})["schemes"]
        for slots, subbands in ((160, 1), (20, 8))
    )
    for name in ("conventional", "scheduled"):
        assert eight[name]["backhaul_payload_bytes"] / 20 == 8 * one[name]["backhaul_payload_bytes"] / 160
    for name in ("statistical", "refined", "rebuilt"):
        assert eight[name]["backhaul_bytes"] == one[name]["backhaul_bytes"]
    for name, figures in eight.items():
        assert figures["ee_bit_per_joule"] == pytest.approx(one[name]["ee_bit_per_joule"], rel=0.02)
        assert figures["backhaul_bps"] == pytest.approx(8 * figures["backhaul_bytes"] / 0.040)


def slot_ee(channels, beams):
    """From H (slot, subband, bs, cell, user, antenna): each subband has its share of the bandwidth and the noise."""
    slots, subbands, cells, _, users, antennas = channels.shape
    h = channels.reshape(-1, cells, cells * users, antennas).conj() / (NOISE_W / subbands) ** 0.5
    sinr = reference.sinr(h, beams.reshape(len(h), -1, antennas), np.repeat(range(cells), users))
    rate = 20e6 / subbands * np.log2(1 + sinr).reshape(slots, -1).sum(axis=1)
    return rate / (2 * (np.abs(beams) ** 2).reshape(slots, -1).sum(axis=1) + cells * (antennas + 10))


def test_saved_beams_keep_each_subbands_limit_and_give_the_reported_ee_in_many_processes(here):
    keys = {"drops": 1, "slots": 4, "subbands": 3, "max_power_dbm": 30, "rician_k_db": 3, "backhaul_delay_ms": 1}
    summary = run(keys, out="out", save_beams=True)
    for scheme, beams in np.load("out/beams.npz").items():
        assert slot_ee(draw(keys), beams).mean() == pytest.approx(ee(summary)[scheme], rel=1e-9)
        assert score(draw(keys), beams, keys)["ee_bit_per_joule"].mean() == pytest.approx(ee(summary)[scheme])
        assert (np.abs(beams) ** 2).sum(axis=(3, 4)).max() == pytest.approx(1 / 3)


@pytest.mark.parametrize("scheme", ["conventional", "searched"])
def test_a_general_optimiser_cannot_share_the_power_out_better(scheme):
    channels = native_channels(2, cells=1, users=1)[None] * np.array([0.2, 30]).reshape(2, 1, 1, 1, 1)
    beams = solve(channels, scheme=scheme)
    polished = minimize(lambda x: -slot_ee(channels, beams * x.reshape(2, 1, 1, 1))[0] / 1e6, np.ones(2))
    assert slot_ee(channels, beams)[0] / 1e6 == pytest.approx(-polished.fun, rel=1e-4)


def standing_still(instants=5, carriers=6):
    """As Sionna RT saves it."""
    links = native_channels(carriers).reshape(carriers, 2, 4, 3).transpose(2, 1, 3, 0)
    return np.repeat(links[:, None, :, :, None], instants, axis=4)


@pytest.mark.parametrize("subbands", [None, True])
@pytest.mark.parametrize("preset", ["sionna-rt", "quadriga"])
def test_a_channel_that_stands_still_does_not_age(here, preset, subbands):
    array = standing_still() if preset == "sionna-rt" else standing_still().transpose(0, 2, 1, 3, 5, 4)
    np.save("f.npy", array)
    cli("split", "f.npy", "--preset", preset, *["--subbands"] * bool(subbands), "--out", "parts")
    fresh = quick_run(schemes="conventional", channels=Channels(array, preset=preset, subbands=subbands))
    assert fresh["scenario"]["subbands"] == (6 if subbands else 1)
    for channels in (Channels(array, preset=preset, subbands=subbands), "parts/bs*.npz"):
        assert ee(quick_run({"backhaul_delay_ms": 1}, "conventional", channels=channels)) == pytest.approx(ee(fresh))


def test_merged_subcarriers_age_along_time_as_subbands_do():
    array = native_channels(30).reshape(5, 6, 2, 4, 3).transpose(3, 2, 4, 0, 1)[:, None]
    merged, apart = (
        quick_run({"backhaul_delay_ms": 2}, "wmmse", channels=Channels(array, preset="sionna-rt", **options))
        for options in ({"warmup": 12}, {"warmup": 2, "subbands": True})
    )
    assert merged["schemes"]["wmmse"]["sum_rate_bps"] == pytest.approx(apart["schemes"]["wmmse"]["sum_rate_bps"])


def test_a_file_with_no_time_axis_cannot_age_and_a_run_says_what_a_slot_is(here):
    np.save("f.npy", standing_still(instants=1))
    command = "run", "--channels", "f.npy", "--preset", "sionna-rt", "--schemes", "conventional", "--in-process"
    assert "a slot is one subcarrier" in cli(*command).stderr
    assert "no time axis" in cli(*command, "--set", "backhaul_delay_ms=1", status=2).stderr
    with pytest.raises(InputError, match="name that axis subband"):
        quick_run(channels=Channels(native_channels(), subbands=True))


@pytest.mark.parametrize("scheme", ["refined", "conventional"])
def test_live_agents_take_subbands_and_one_that_has_other_subbands_is_refused(start, here, scheme):
    common = (
        "--scheme",
        scheme,
        "--set",
        "cells=1",
        "--set",
        "slot_ms=200",
        "--set",
        "statistics_slots=4",
        "--set",
        "subbands=3",
    )
    coordinator = start("coordinator", *common, "--listen", "127.0.0.1:0")
    meter = start("meter", *common, "--listen", "127.0.0.1:0", "--out", "out", "--slots", 15)
    with working(coordinator.address, [0], {"cells": 1, "slot_ms": 200}, scheme=scheme) as (worker,):
        wait_for(lambda: "differ in subbands" in (worker.status.refusal or ""))
    start("agent", *common, "--bs", 0, "--coordinator", coordinator.address, "--meter", meter.address)
    assert meter.wait(60) == 0
    expected = ee(quick_run({"cells": 1, "drops": 1}, scheme))
    assert ee(load("out").summaries[0]) == pytest.approx(expected, rel=0.25)
