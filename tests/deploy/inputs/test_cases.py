"""Files that other tools wrote, with the values that are known to be right."""

import numpy as np
import pytest

from joulebeam.common import Channels, Gains, InputError
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.samples import DATA, ee, quick_run

CASES = DATA.parent / "cases"
AXES = {"axes": "slot,bs,user,antenna"}
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the cases are not in ../shared/cases")


def run_on(name, scheme="vsinr", **options):
    return quick_run(schemes=scheme, channels=Channels(CASES / name, **options))


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("truth.mat", AXES, 3.2546),
        ("octave_hdf5.mat", {"axes": "antenna,user,bs"}, 2.9918),
        ("octave_hdf5.mat", {"axes": "antenna,user,bs", "variable": "H"}, 2.9918),
        ("octave_hdf5_right.mat", {"axes": "antenna,user,bs"}, 2.9918),
        ("paths.npz", {"preset": "sionna-rt"}, 3.2567),
        ("paths_right.npy", {"preset": "sionna-rt"}, 3.2567),
        ("cell_of_structs.mat", {"preset": "quadriga"}, 3.2546),
        ("cell_of_structs.mat", {"preset": "quadriga", "variable": "links.H"}, 3.2546),
        ("deepmimo_default_bs{bs}.npy", {"preset": "deepmimo", "scale_db": 27.09}, 2.9914),
        ("workspace_with_string.mat", AXES | {"variable": "H"}, 3.2546),
        ("workspace_with_empty_struct.mat", AXES | {"variable": "H"}, 3.2546),
        ("workspace_with_sparse.mat", AXES | {"variable": "H"}, 3.2546),
        ("deepmimo_matlab.mat", {"preset": "deepmimo", "scale_db": 0}, 3.2546),
        ("real_imag_last.npy", {"axes": "slot,bs,user,antenna,reim"}, 3.2546),
        ("real_imag_pair.npz", AXES, 3.2546),
        ("batch_of_16.npy", {"preset": "sionna-phy", "axes": "slot,user,_,bs,antenna,slot,slot"}, 3.2546),
        ("stacked_antennas.mat", {"axes": "bs=2*antenna,slot,user"}, 3.2546),
        ("two_rx_antennas.npy", {"axes": "user,0,bs,antenna,slot,slot"}, 3.2546),
        ("positions_3xN.mat", AXES, 3.2546),
    ],
)
def test_the_right_ee_with_no_warning(name, options, right):
    summary = run_on(name, **options)
    assert ee(summary)["vsinr"] / 1e6 == pytest.approx(right, abs=5e-5)
    assert not summary["notices"]


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("octave_text.mat", {}, "save -v7"),
        ("torch_like.pt", {}, r"numpy\.save.*\.npy"),
        ("batch_of_16.npy", {"preset": "sionna-phy"}, "--axes slot,user,_,bs,antenna,slot,slot .*axis 0 is a batch"),
        ("real_imag_last.npy", AXES, "--axes slot,bs,user,antenna,reim"),
        ("two_rx_antennas.npy", {"preset": "sionna-rt"}, "--axes user,0,bs,antenna,slot,slot"),
        ("deepmimo_matlab.mat", {}, "--preset deepmimo"),
        ("../data/matlab_string_v7.mat", {}, "string_scalar .is a MATLAB object"),
    ],
)
def test_the_right_advice(name, options, advice):
    with pytest.raises(InputError, match=advice):
        run_on(name, **options)


def test_deepmimos_default_is_named():
    (notice,) = run_on("deepmimo_default_bs{bs}.npy", preset="deepmimo")["notices"]
    assert "DeepMIMO's default" in notice


def test_adjacent_subcarriers_are_found_and_do_no_harm_as_subbands():
    for name, odd in (("warmup_first.npy", True), ("warmup_spread.npy", None)):
        assert prepare(Request(channels=Channels(CASES / name, **AXES))).job.channels.odd_warmup is odd
    spread = run_on("warmup_spread.npy", "statistical", **AXES)
    assert not spread["notices"]
    assert "name that axis subband" in run_on("warmup_first.npy", "statistical", **AXES)["notices"][0]
    for summary in (spread, run_on("warmup_first.npy", "statistical", axes="subband,bs,user,antenna")):
        assert ee(summary)["statistical"] == pytest.approx(27.6e6, rel=0.005)


def test_positions_in_columns_are_used():
    positions = prepare(Request(channels=Channels(CASES / "positions_3xN.mat", **AXES))).positions
    assert positions["sites_m"] == [[0, 0], [400, 0]]


@pytest.mark.parametrize(
    ("gains", "users", "first_db"),
    [
        (Gains(CASES / "gains_no_cell.csv"), (1, 1), -110),
        (Gains(CASES / "rsrp_wide.csv", tx_power_dbm=18), (1, 1), -103),
        (Gains(CASES / "gain_matrix.mat"), (2, 2), -110),
    ],
)
def test_planners_gains(gains, users, first_db):
    job = prepare(Request(gains=gains)).job
    assert job.scenario.users == users
    assert 10 * np.log10(job.gains[0][0]) == pytest.approx(first_db)


def test_received_powers_need_the_transmit_power():
    with pytest.raises(InputError, match="--tx-power-dbm"):
        prepare(Request(gains=CASES / "rsrp_wide.csv"))


def test_sites_in_degrees_and_with_sectors():
    first, second = load_scenario({"site_positions": CASES / "sites_latlon.csv"}).site_positions
    assert np.linalg.norm(np.subtract(first, second)) == pytest.approx(494, abs=0.5)
    sectors = prepare(Request({"site_positions": CASES / "sites_sectors.csv"})).positions
    assert sectors["azimuths_deg"] == [0, 120, 240]
