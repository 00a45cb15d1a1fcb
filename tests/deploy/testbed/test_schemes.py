"""What the schemes achieve, through whole runs."""

import numpy as np
import pytest

from joulebeam.common import Channels
from joulebeam.common.schemes.table import DEFAULT_SCHEMES as SCHEMES
from support import reference
from support.reference import NOISE_W, gaussian
from support.samples import BEST_OF_FOUR_STARTS, DATA, ee, job_for, native_channels, needs_data, quick_run, simulated


def paper(schemes, **keys):
    return quick_run("paper", schemes, overrides=keys)


def assert_sound(summary):
    limit = 10 ** (np.array(summary["scenario"]["max_power_dbm"]) / 10 - 3)
    for figures in summary["schemes"].values():
        assert 0 <= figures["ee_bit_per_joule"] < np.inf
        assert (figures["peak_bs_power_w"] <= limit * (1 + 1e-12)).all()


@pytest.mark.parametrize("power", [26, 36, 46])
def test_shares_of_the_conventional_ee_in_the_papers_scenario(power):
    summary = paper(["statistical", "refined", "conventional"], max_power_dbm=power)
    assert ee(summary)["statistical"] >= 0.96 * ee(summary)["conventional"]
    assert ee(summary)["refined"] >= 0.99 * ee(summary)["conventional"]
    assert_sound(summary)


def test_saved_beams_scored_apart_give_the_reported_ee_on_the_same_channels(here):
    keys = {"drops": 2, "slots": 10, "max_power_dbm": [30, 36, 46]}
    summary = quick_run("paper", overrides=keys, out="out", save_beams=True)
    h = np.concatenate([simulated(job_for("paper", **keys), 10, drop)[0] for drop in range(2)])
    saved = np.load("out/beams.npz")
    assert set(saved) == set(SCHEMES)
    for scheme, beams in saved.items():
        scored = reference.efficiency(h, beams.reshape(20, 9, 4), np.repeat(range(3), 3), np.tile([1, 2, 3], 3))
        assert scored.mean() == pytest.approx(ee(summary)[scheme], rel=1e-9)
        assert ((np.abs(beams) ** 2).sum(axis=(2, 3)) <= np.array([1, 10**0.6, 10**1.6]) * (1 + 1e-12)).all()


@pytest.mark.parametrize("precision", ["float64", "float32", "int8"])
def test_a_thousand_times_fewer_bytes_at_every_precision(precision):
    long, short = (
        paper(["statistical", "refined", "conventional"], drops=1, slots=n, wire_precision=precision)
        for n in (1000, 10)
    )
    sizes = {name: figures["backhaul_bytes"] for name, figures in long["schemes"].items()}
    for name in ("statistical", "refined"):
        assert sizes["conventional"] >= 1000 * sizes[name]
        assert sizes[name] == short["schemes"][name]["backhaul_bytes"]
    assert ee(long)["conventional"] > ee(long)["refined"]
    assert_sound(long)


@needs_data
@pytest.mark.parametrize("name", BEST_OF_FOUR_STARTS)
def test_realistic_channels(name):
    reached = ee(
        quick_run(schemes=["conventional", "refined", "priced"], channels=Channels(DATA / f"{name}.npz", warmup=100))
    )
    assert reached["conventional"] >= 0.99 * BEST_OF_FOUR_STARTS[name]
    assert reached["priced"] > reached["refined"] >= 0.95 * BEST_OF_FOUR_STARTS[name]


@needs_data
@pytest.mark.parametrize(
    ("name", "preset", "expected"),
    [
        ("native_cfr_munich_nt4_k3.npy", "sionna-rt", pytest.approx(17.3, rel=0.05)),
        ("native_hfreq_uma_seed1.npy", "sionna-phy", pytest.approx(22.1, rel=0.1)),
        ("eefair_ChannelRealization_20.mat", "eefair", pytest.approx(2.7954, abs=5e-5)),
        ("sumrate_channel.mat", "sumrate", pytest.approx(7.73, rel=0.01)),
    ],
)
def test_files_as_other_tools_save_them(name, preset, expected):
    summary = quick_run(schemes=["conventional", "statistical"], channels=Channels(DATA / name, preset=preset))
    assert ee(summary)["conventional"] / 1e6 == expected
    assert_sound(summary)


def test_priced_approaches_conventional_with_its_rounds():
    keys = {"drops": 3, "slots": 30, "cell_radius_m": 200}
    ends = ee(paper(["refined", "conventional"], **keys))
    none, one, many = (ee(paper(["priced"], rounds=rounds, **keys))["priced"] for rounds in (0, 1, 20))
    assert ends["refined"] == none < one < many
    assert many > 0.995 * ends["conventional"]


def test_delay_ages_only_what_crosses_the_backhaul():
    schemes, keys = ["conventional", "refined", "priced"], {"speed_kmh": 30, "drops": 3, "slots": 40}
    fresh, half, whole = (ee(paper(schemes, backhaul_delay_ms=delay, **keys)) for delay in (0, 0.5, 1))
    assert fresh["conventional"] > half["conventional"] > whole["conventional"]
    assert fresh["refined"] == whole["refined"]
    assert fresh["priced"] > whole["priced"] > whole["conventional"]


def test_refined_beats_aged_full_csi_by_a_fifth_over_many_drops():
    """The ratio moves by a few hundredths between sets of ten drops, so this takes a hundred."""
    reached = ee(paper(["conventional", "refined"], speed_kmh=30, backhaul_delay_ms=1, drops=100, slots=20, slot_ms=10))
    assert reached["refined"] >= 1.2 * reached["conventional"]


def test_the_rate_floor_holds_and_its_cost_is_reported():
    summary, free = (paper(["statistical", "refined"], min_rate_bps=floor, slots=1000) for floor in (1e6, 0))
    for name, figures in summary["schemes"].items():
        assert np.min(figures["user_rate_bps"]) >= 0.9e6
        assert figures["ee_without_floor_bit_per_joule"] == ee(free)[name] > figures["ee_bit_per_joule"]
        rates = np.reshape(figures["user_rate_bps"], (10, 9))
        assert figures["jain_index"] == pytest.approx(np.mean(rates.mean(axis=1) ** 2 / (rates**2).mean(axis=1)))


@pytest.mark.parametrize("statistics", ["gains", "covariance"])
def test_a_floor_that_cannot_be_met_names_the_user_and_serves_the_rest(statistics):
    scenario = {"cells": 1, "user_positions": [[100, 0], [9000, 0], [0, 450]], "min_rate_bps": 2e6, "drops": 1}
    summary = quick_run(scenario | {"statistics": statistics, "slots": 500}, ["statistical", "refined"])
    for figures in summary["schemes"].values():
        assert figures["users_below_floor"] == [{"drop": 0, "cell": 0, "user": 1}]
    assert "(drop/cell/user) 0/0/1" in summary["notices"][-1]
    assert_sound(summary)


@pytest.mark.parametrize("power", [26, 46])
def test_later_slots_never_change_earlier_beams(here, power):
    channels = native_channels(40)
    np.save("a.npy", channels)
    channels[30:] = 5 * native_channels(10, seed=1)
    np.save("b.npy", channels)
    for name in "ab":
        quick_run({"max_power_dbm": power}, channels=f"{name}.npy", out=name, save_beams=True)
    for scheme in SCHEMES:
        a, b = (np.load(f"{name}/beams.npz")[scheme] for name in "ab")
        np.testing.assert_array_equal(a[:10], b[:10])
        assert not np.allclose(a[10:], b[10:])


def test_a_link_threshold_saves_bytes_for_little_ee():
    keys = {"cells": 19, "antennas": 8, "drops": 1, "slots": 20}
    whole, cut = (paper(["statistical", "refined", "priced"], link_threshold_db=level, **keys) for level in (None, -30))
    assert ee(cut) == pytest.approx(ee(whole), rel=0.005)
    for name in ee(cut):
        assert cut["schemes"][name]["backhaul_bytes"] < 0.6 * whole["schemes"][name]["backhaul_bytes"]


def test_a_solve_that_stops_at_its_cap_says_so():
    summary = paper(["conventional", "statistical"], max_passes=2, drops=1, slots=5)
    assert summary["schemes"]["conventional"]["capped_solves"] == 5
    assert sum("stopped at their cap" in text for text in summary["notices"]) == 2


@pytest.mark.parametrize("statistics", ["gains", "covariance"])
@pytest.mark.parametrize(
    "keys",
    [
        {"cells": 1},
        {"antennas": 1},
        {"cells": 1, "antennas": 1, "users_per_cell": 1},
        {"cells": 2, "users_per_cell": 5, "antennas": 2},
        {"users_per_cell": [3, 0, 1], "min_rate_bps": 1e6, "wire_precision": "int8"},
        {"users_per_cell": [0, 2], "antennas": 16},
        {"cells": 2, "correlation": 1},
        {"cells": 2, "weights": [0, 1, 1e3], "max_power_dbm": [-30, 80]},
        {"cells": 2, "pathloss_at_1m_db": 400},
        {"cells": 2, "conventional_variant": "paper", "outer_layer": "bisection"},
    ],
    ids=str,
)
def test_awkward_scenarios_give_finite_results(keys, statistics):
    assert_sound(quick_run({"drops": 1, "slots": 4, "max_passes": 100, "statistics": statistics} | keys))


def awkward_channels(antennas):
    random, channels = np.random.default_rng(0), native_channels(8, antennas=antennas)
    return {
        "all zero": channels * 0,
        "a zero BS": channels * np.array([1, 0])[:, None, None, None],
        "a zero user": channels * np.array([1, 0])[:, None],
        "zero slots": channels * (np.arange(8) % 2)[:, None, None, None, None],
        "rank one": channels[0] * gaussian(random, 8, 2, 2, 2, 1),
        "identical users": np.ones_like(channels) * channels[:, :1, :1, :1] * 1e4,
        "150 dB": channels * 10 ** (random.permutation(np.linspace(-40, 110, 8)).reshape(2, 2, 2, 1) / 20),
        "no path loss": channels / NOISE_W**0.5,
    }


@pytest.mark.parametrize(
    ("statistics", "antennas", "floor"),
    [("gains", 3, 0), ("covariance", 3, 0), ("gains", 16, 1e6), ("covariance", 2, 1e6)],
)
@pytest.mark.parametrize("name", awkward_channels(1))
def test_awkward_channels_give_finite_results(here, name, statistics, antennas, floor):
    np.save("f.npy", awkward_channels(antennas)[name])
    assert_sound(quick_run({"statistics": statistics, "max_passes": 100, "min_rate_bps": floor}, channels="f.npy"))
