import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from joulebeam.common import Channels, InputError
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from joulebeam.deploy.testbed.run import execute
from support.processes import cli, cli_json
from support.samples import ROOT, ee, native_channels, quick_run

SMALL = {"drops": 2, "slots": 5}
GAINS = ROOT / "docs/examples/gains.csv"


def test_the_files_of_a_run_agree_and_repeat_it(here):
    summary = quick_run(SMALL, ["statistical", "zf"], out="out")
    assert json.loads(Path("out/summary.json").read_text()) == summary
    rows = list(csv.DictReader(Path("out/slots.csv").read_text().splitlines()))
    for scheme, value in ee(summary).items():
        slots = [float(row["ee_bit_per_joule"]) for row in rows if row["scheme"] == scheme]
        assert (len(slots), np.mean(slots)) == (10, pytest.approx(value))
    assert ee(quick_run("out/scenario.toml", ["zf", "statistical"])) == ee(summary)


def test_earlier_results_are_replaced_only_when_asked_and_only_by_a_whole_run(here):
    quick_run(SMALL, ["mrt"], out="out", save_beams=True)
    Path("out/notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(InputError, match="--overwrite"):
        quick_run(SMALL, ["zf"], out="out")
    with pytest.raises(KeyboardInterrupt):
        execute(prepare(Request(SMALL, schemes="zf")), out=Path("out"), overwrite=True, progress=interrupt)
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before
    quick_run(SMALL, ["zf"], out="out", overwrite=True)
    assert {path.name for path in Path("out").iterdir()} == set(before) - {"beams.npz"}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run --set antennas=0", "antennas"),
        ("run --set antennas", "KEY=VALUE"),
        ("run papr", "paper"),
        ("run --schemes statistcal", "did you mean 'statistical'"),
        ("run --channels absent.npz", "absent.npz"),
        ("run --warmup 5", "--channels"),
        ("run --save-beams", "--out"),
        ("run --set cells=2000 --set users_per_cell=200 --set antennas=256", "GB of memory"),
        ("sweep --over antennas=4,0 --out s", "antennas"),
        ("report .", "summary.json"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(here, arguments, named):
    done = cli(*arguments.split(), status=2)
    assert named in done.stderr
    assert (done.stdout, done.stderr.count("\n"), list(here.iterdir())) == ("", 1, [])


@pytest.mark.parametrize("name", ["p.json", "p.mat"])
def test_saved_parameters_are_the_ones_used_in_a_later_run(here, name):
    result = cli_json("optimize", "--gains", GAINS, "--set", "max_power_dbm=26", "--out", name)
    at_26 = quick_run(SMALL | {"max_power_dbm": 26}, ["statistical"], gains=GAINS)
    assert at_26["schemes"]["statistical"]["predicted_ee_bit_per_joule"] == pytest.approx(
        result["predicted_ee_bit_per_joule"]
    )
    assert ee(quick_run(SMALL, ["statistical"], gains=GAINS, parameters=name)) == pytest.approx(ee(at_26))
    if name == "p.mat":
        np.testing.assert_array_equal(loadmat(name)["beta"][0], np.ravel(result["beta"]))
    with pytest.raises(InputError, match="over max_power_dbm"):
        quick_run({"max_power_dbm": 20}, gains=GAINS, parameters=name)
    with pytest.raises(InputError, match="users_per_cell"):
        quick_run(parameters=name)


def test_the_ee_stops_rising_at_the_reported_saturation_power():
    def predicted(power):
        return cli_json("optimize", "--gains", GAINS, "--set", f"max_power_dbm={power}")

    low = predicted(20)
    knee = low["saturation_power_dbm"]
    below, at, above = (predicted(knee + step)["predicted_ee_bit_per_joule"] for step in (-3, 0, 10))
    assert low["predicted_ee_bit_per_joule"] < below < 0.995 * at
    assert at == pytest.approx(above, rel=1e-3)


def test_split_files_hold_one_bs_each_and_give_the_same_results(here):
    channels = native_channels()
    np.save("f.npy", 10 * channels.conj())
    cli("split", "f.npy", "--hermitian", "--scale-db", "-20", "--out", "parts")
    np.testing.assert_array_equal(np.load("parts/bs1.npz")["H"], 10 * channels[:, 1].reshape(12, 4, 3))
    whole = quick_run(schemes=["statistical"], channels=Channels("f.npy", hermitian=True, scale_db=-20))
    assert ee(quick_run(schemes=["statistical"], channels=Channels(["parts/bs1.npz", "parts/bs0.npz"]))) == ee(whole)
    with pytest.raises(InputError, match="one BS of 2"):
        quick_run(channels="parts/bs1.npz")


def test_inspect_shows_the_variables_the_axes_and_the_snr(here):
    np.savez("f.npz", H=np.full((5, 1, 1, 2, 3), 1e-6 + 1e-6j), note=np.arange(3))
    shown = cli("inspect", "f.npz").stdout
    for expected in ("H: (5, 1, 1, 2, 3) complex128", "note: (3,)", "user=2, antenna=3", "23.0 to 23.0 dB"):
        assert expected in shown


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"bandwidth_hz": 20}, "20e6"),
        ({"carrier_hz": 3.5}, "3.5e9"),
        ({"pathloss_at_1m_db": -34.5}, "a loss is positive"),
        ({"site_positions": [[48.13, 11.57], [48.14, 11.58]]}, "degrees"),
    ],
)
def test_a_likely_wrong_unit_gets_a_warning(keys, warning):
    assert warning in " ".join(prepare(Request(keys)).notices)


@pytest.mark.parametrize("name", ["p.json", "p.mat"])
def test_parameters_for_another_scenario_get_a_warning(here, name):
    cli("optimize", "--set", "drops=1", "--out", name)
    assert not prepare(Request({"slots": 5}, parameters=name)).notices
    assert "other values of antennas, seed" in prepare(Request({"seed": 5, "antennas": 8}, parameters=name)).notices[0]


def test_the_saved_scenario_starts_with_the_command_that_repeats_the_run(here):
    np.save("my file.npy", native_channels().conj())
    summary = quick_run(schemes=["refined"], channels=Channels("my file.npy", hermitian=True, warmup=9), out=".")
    command = shlex.split(Path("scenario.toml").read_text().splitlines()[0].partition("joulebeam ")[2])
    assert ee(cli_json(*command)) == ee(summary)


@pytest.mark.parametrize(
    "arguments",
    [{"gains": np.ones(3)}, {"channels": np.ones(3)}, {"parameters": {}}, {"channels": Channels("f", axes=["bs"])}],
)
def test_run_explains_an_argument_of_the_wrong_type(arguments):
    with pytest.raises(InputError, match="must be"):
        quick_run(**arguments)


def test_a_warning_about_the_prediction_names_the_threshold_only_when_that_is_the_cause():
    def warning(base, **keys):
        (text,) = quick_run(base, "statistical", overrides={"drops": 3, "slots": 50} | keys)["notices"]
        return text

    assert "link_threshold_db = 30" in warning("dense", antennas=16, link_threshold_db=30)
    assert "large-system model" in warning("paper", antennas=1, link_threshold_db=-60)
    assert "link_threshold_db" in cli("optimize", "dense", "--set", "link_threshold_db=30").stderr
