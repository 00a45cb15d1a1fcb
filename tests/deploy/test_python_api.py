"""The notebook's functions: arrays in, and arrays, rows and figures out."""

import json
import tempfile

import numpy as np
import pytest
from matplotlib.figure import Figure

from joulebeam import Channels, InputError, Scheme, draw, load, optimize, run, score, solve, sweep
from support import reference
from support.own_schemes import RZF, SCHEDULED, SMALL
from support.processes import cli, cli_json
from support.reference import NOISE_W
from support.samples import ee, native_channels, quick_run

ONE_DROP = {"drops": 1, "slots": 12}
H = native_channels()


@pytest.mark.parametrize("scheme", ["mrt", "zf", "vsinr", "conventional", "wmmse", RZF, SCHEDULED])
@pytest.mark.parametrize(
    "keys", [{"weights": [1, 2, 3]}, {"users_per_cell": [3, 0, 1], "max_power_dbm": [20, 30, 40], "speed_kmh": 30}]
)
def test_draw_solve_and_score_give_the_ee_of_a_run(scheme, keys, caplog):
    scenario = ONE_DROP | keys
    scored = score(draw(scenario), solve(draw(scenario), scenario, scheme=scheme), scenario)
    assert not caplog.records
    (figures,) = quick_run(scenario, scheme, per_slot=True)["schemes"].values()
    assert scored["ee_bit_per_joule"].mean() == pytest.approx(figures["ee_bit_per_joule"], rel=1e-7)
    np.testing.assert_allclose(scored["user_rate_bps"], figures["slots"]["user_rate_bps"], rtol=1e-3, atol=1e3)


@pytest.mark.parametrize("scheme", ["statistical", "refined"])
def test_a_scheme_that_needs_statistics_estimates_them_from_the_array(scheme):
    scenario = {"drops": 1, "slots": 300, "statistics": "gains"}
    scored = score(draw(scenario), solve(draw(scenario), scenario, scheme))
    assert scored["ee_bit_per_joule"].mean() == pytest.approx(ee(quick_run(scenario, scheme))[scheme], rel=0.005)


def test_score_agrees_with_the_plain_formula():
    beams = reference.gaussian(np.random.default_rng(0), 12, 2, 2, 3)
    h = H.reshape(12, 2, 4, 3).conj() / NOISE_W**0.5
    expected = reference.efficiency(h, beams.reshape(12, 4, 3), np.array([0, 0, 1, 1]), np.array([1, 5, 1, 5]))
    np.testing.assert_allclose(score(H, beams.tolist(), {"weights": [1, 5]})["ee_bit_per_joule"], expected)


def test_score_takes_one_subband_on_an_axis_and_more_padding_than_is_needed():
    keys = {"users_per_cell": [2, 1, 2], "slots": 2}
    channels, beams = draw(keys), solve(draw(keys), keys, "mrt")
    wider = np.pad(channels, [(0, 0), (0, 0), (0, 0), (0, 1), (0, 0)])
    np.testing.assert_equal(score(wider[:, None], beams, keys), score(channels, beams, keys))


def test_overrides_reach_all_three():
    keys = {"slots": 3, "antennas": 2, "rzf.backoff_db": 20}
    channels = draw("paper", overrides=keys)
    scored = score(channels, solve(channels, "paper", RZF, overrides=keys), "paper", overrides=keys)
    np.testing.assert_allclose(scored["radiated_power_w"], [0.03 * 10**1.6] * 3)


def test_a_delay_reaches_back_to_the_first_slot_of_an_array():
    fresh, aged = (solve(H, {"backhaul_delay_ms": delay}, "conventional") for delay in (0, 2))
    np.testing.assert_allclose(aged, fresh[[0, 0, *range(10)]], atol=1e-6)


def test_run_takes_arrays_and_parameters_as_it_takes_files(here, monkeypatch):
    np.save("f.npy", H)
    schemes = ["statistical", "conventional"]
    expected = ee(quick_run(schemes=schemes, channels="f.npy"))
    assert ee(run(schemes=schemes, channels=H)) == expected
    monkeypatch.setattr(tempfile, "tempdir", "/absent")
    turned = Channels(H.T, axes="antenna,user,cell,bs,slot")
    assert ee(quick_run(schemes=schemes, channels=turned)) == pytest.approx(expected)

    gains = (np.abs(H) ** 2).mean(axis=(0, 4))
    planned = quick_run(SMALL, "statistical", gains=gains)
    given = quick_run(SMALL, "statistical", gains=gains.reshape(2, 4), parameters=optimize(gains))
    assert ee(given) == pytest.approx(ee(planned))
    assert json.loads(json.dumps(given))["inputs"] == {"arrays": ["gains", "parameters"]}


def test_results_in_memory_are_those_on_disk(here):
    summary = quick_run(SMALL, ["zf", RZF], per_slot=True, out="out", save_beams=True)
    held, saved = load(json.loads(json.dumps(summary))), load("out")
    assert held.rows == saved.rows
    np.testing.assert_equal(held.slots, saved.slots)
    assert saved.slots["ee_bit_per_joule"][saved.slots["scheme"] == "rzf"].mean() == pytest.approx(ee(summary)["rzf"])
    rates = np.reshape(summary["schemes"]["zf"]["slots"]["user_rate_bps"], (2, 6, 9)).mean(axis=1)
    assert [row["rate_bps"] for row in held.users if row["scheme"] == "zf"] == pytest.approx(rates.ravel())
    np.testing.assert_allclose(saved.beams["zf"][6:], solve(draw(SMALL, 1), scheme="zf"), atol=1e-9)
    figures = held.figures()
    assert {"map", "ee", "rates", "ee_vs_bytes"} <= set(figures)
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert figures["ee"]._repr_png_().startswith(b"\x89PNG")


def test_a_sweep_needs_no_disk_and_takes_a_notebooks_class(here):
    class Quiet(Scheme):
        level = 1.0

        def beams(self, csi):
            return np.full_like(csi[:, self.own], self.level)

    over = {"quiet.level": np.array([0.1, 0.2]), "antennas": range(2, 4)}
    results = sweep(SMALL, over, schemes=[Quiet])
    assert [row["radiated_power_w"] for row in results.rows] == pytest.approx([0.18, 0.27, 0.72, 1.08])
    assert {"ee_vs_quiet.level", "ee_vs_antennas"} <= set(results.figures())
    assert not list(here.iterdir())
    assert sweep(SMALL, over, schemes=[Quiet], out="s").rows == load("s").rows == results.rows
    with pytest.raises(InputError, match="jobs=1"):
        sweep(SMALL, over, schemes=[Quiet], jobs=2)
    with pytest.raises(InputError, match="cannot resume"):
        sweep(SMALL, over, schemes=[Quiet], out="s")


@pytest.mark.parametrize("users", ["3", "[2,0,3]"])
def test_the_exported_channels_are_the_runs_own(here, users):
    flags = "--set", f"users_per_cell={users}", "--set", "slots=400", "--set", "drops=2"
    cli("channels", *flags, "--drop", 1, "--out", "f.npz")
    assert "exists" in cli("channels", "--out", "f.npz", status=2).stderr
    drawn = cli_json("run", *flags, "--schemes", "vsinr", "--in-process")["schemes"]["vsinr"]
    again = quick_run(schemes="vsinr", channels=Channels("f.npz", warmup=0))
    assert ee(again)["vsinr"] == pytest.approx(drawn["ee_by_drop_bit_per_joule"][1], rel=1e-12)
    assert (again["notices"], len(again["positions"]["users_m"][2])) == ([], 3)
    saved = np.load("f.npz")
    np.testing.assert_allclose((np.abs(saved["H"]) ** 2).mean(axis=(0, 4)), 10 ** (saved["gain_db"] / 10), rtol=0.1)
    distance_m = np.linalg.norm(saved["ue_xyz"][0] - saved["bs_xyz"], axis=1)
    np.testing.assert_allclose(saved["gain_db"][:, 0, 0], -34.5 - 38 * np.log10(distance_m))


BEAMS = np.zeros((12, 2, 2, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: draw(3), "scenario must be"),
        (lambda: draw(drop="0"), "drop must be"),
        (lambda: draw(drop=-1), "drop must be"),
        (lambda: draw({"slots": 10**11}), "GB of memory"),
        (lambda: solve(None), "channels must be"),
        (lambda: solve(H[0]), r"\(slot, bs, cell, user, antenna\)"),
        (lambda: solve(H * np.nan), "the channels array holds NaN"),
        (lambda: solve(H, {"antennas": 8}), "antennas = 8, but the channels array has 3"),
        (lambda: solve(H, scheme=3), "a scheme must be"),
        (lambda: solve(H, scheme=None), "no scheme"),
        (lambda: solve(H, scheme="zf,mrt"), "one scheme"),
        (lambda: score(H, None), "beams must be"),
        (lambda: score(H, BEAMS[1:]), r"\(12, 2, 2, 3\)"),
        (lambda: score(H, BEAMS + 3), "bs 0 in slot 0 radiate 54 W"),
        (lambda: score(H, BEAMS * np.nan), "NaN"),
        (lambda: run(overrides=[1]), "overrides must be"),
        (lambda: run(schemes=[]), "no scheme"),
        (lambda: run(channels=[[1], [1, 2]]), "channels must be"),
        (lambda: run(channels=Channels(H, warmup="5")), "warmup must be"),
        (lambda: run(gains=[[1], [1, 2]]), "gains must be"),
        (lambda: run(out=3), "out must be"),
        (lambda: run(parameters=optimize(np.full((2, 2), 1e-12))), "users_per_cell"),
        (lambda: optimize(None), "gains must be"),
        (lambda: sweep("paper"), "over must be"),
        (lambda: sweep(over={"antennas": 4}), "list of values"),
        (lambda: sweep(over={"antennas": [4]}, jobs="all"), "jobs must be"),
        (lambda: load(3), "results must be"),
        (lambda: load({}), "damaged"),
        (lambda: load(quick_run(SMALL, "mrt")).slots, "per_slot=True"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_an_input_error(call, message):
    with pytest.raises(InputError, match=message):
        call()
