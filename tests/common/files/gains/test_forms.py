"""Gains in the forms that planning and drive-test tools give."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from joulebeam.common import Gains, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains
from joulebeam.deploy.results.summary import repeat_command
from support.processes import cli_json

GAINS_DB = np.array([[-120.0, -100.5, -105.0], [-99.0, -np.inf, -121.0]])
"""(bs, user). The first user is strongest at B."""
EXPECTED = 10 ** (GAINS_DB[:, [1, 2, 0]] / 10)


def links(header, value=lambda db: db, units=""):
    rows = [f"{'AB'[b]},u{u},{value(db) if db > -999 else ''}" for (b, u), db in np.ndenumerate(GAINS_DB)]
    return "\n".join([header, units, *rows])


def wide(header, value=lambda db: db, units=""):
    rows = [f"u{u}," + ",".join(str(value(db)) if db > -999 else "" for db in row) for u, row in enumerate(GAINS_DB.T)]
    return "\n".join([header, units, *rows])


def from_text(text, **options):
    Path("g.csv").write_text(text)
    return read_gains(Gains("g.csv", **options))


@pytest.mark.parametrize(
    ("text", "tx_power_dbm"),
    [
        (links("bs,user,gain_db"), None),
        (links("Site,UE,Path loss", lambda db: -db, "-,-,[dB]"), None),
        (links("bs,user,gain", units=",,dB"), None),
        (links("bs,user,RSRP (dBm)", lambda db: db + 18), 18),
        (links("bs,user,rx_power_dbm,tx_power_dbm", lambda db: f"{db + 40},40").replace("u1,\n", "u1,,\n"), None),
        (wide("point,A,B", lambda db: db + 46), 46),
        (wide("point,A,B", lambda db: f"{db + 46} dBm"), 46),
        (wide("user,A,B"), 0),
        (wide("user,A,B", units="-,-,-").replace(",\n", ",NaN\n"), 0),
        (links("bs,user,gain_db", units=",,-"), None),
        (wide(",A,B", lambda db: -db), None),
        (wide("user,A,B", lambda db: 10 ** (db / 10)), None),
        (wide("user,A (dB),B (dB)"), None),
        (wide("user,rsrp_A,rsrp_B", lambda db: db + 15), 15),
        ("Survey\n" + wide("UE,A,B", units=",dB,dB").replace(",", ";").replace(".", ","), None),
    ],
)
def test_users_go_to_their_strongest_bs_with_no_notice(here, text, tx_power_dbm):
    with collect_notices(quiet=True) as notices:
        table = from_text(text, tx_power_dbm=tx_power_dbm)
    np.testing.assert_allclose(table.gains, EXPECTED)
    assert (table.bs_labels, table.user_labels, notices) == (["A", "B"], [["u1", "u2"], ["u0"]], [])


def test_a_wide_table_may_name_the_cells_and_says_what_it_leaves_out(here):
    with collect_notices(quiet=True) as notices:
        table = from_text("user,x,y,cell,A,B,C,note\n1,50,60,B,100,101,,ok\n2,70,80,A,110,120,,ok\n")
    assert table.user_labels == [["2"], ["1"]]
    assert "x, y, C are not taken for BSs" in notices[0]


@pytest.mark.parametrize(
    ("text", "tx_power_dbm", "message"),
    [
        (wide("point,A,B"), None, "--tx-power-dbm 46; for gains, add --tx-power-dbm 0"),
        (wide("point,A,B", units=",dBm,dBm"), None, "holds received powers"),
        (links("bs,user,rssi"), None, "holds received powers"),
        (links("bs,user,rssi"), -110, "line 4: .* above the transmit power"),
        (links("bs,user,gain_db"), 46, "drop --tx-power-dbm"),
        (links("bs,user,gain_db", units=",,dBm"), None, "row of units has gain_db in dbm"),
        (wide("user,A,B", lambda db: db + 110), None, "neither all linear gains"),
        (wide("user,snr A,snr B", lambda db: db + 160), None, "names an SNR"),
        (wide("user,A,B", lambda db: 10 ** (db / 10), ",W,W"), None, "not in dBm"),
        (wide("user,A,B").replace("u2", ""), 0, "line 5: the user has no label"),
        (wide(",ue1,ue2", lambda db: -db), None, "transpose it"),
        (wide("user,A (dB),B (dBm)"), None, "different quantities"),
        (wide("user,A,B").replace("u2", "u1"), 0, "line 5: user 'u1' is on line 4 too"),
        (wide("user,A,B").replace("-99.0", "oops"), 0, "line 3: B is 'oops'"),
    ],
)
def test_a_table_that_could_mean_two_things_is_refused(here, text, tx_power_dbm, message):
    with pytest.raises(InputError, match=message):
        from_text(text, tx_power_dbm=tx_power_dbm)


def test_a_matrix_in_any_unit_and_order(save):
    linear = 10 ** (GAINS_DB / 10)
    save("g.mat", {"G": linear.T, "gain_dB": GAINS_DB, "PL": -GAINS_DB, "rsrp": GAINS_DB + 30})
    np.save("g.npy", linear)
    np.savez("g.npz", H=1j * linear, beta=linear)
    for gains in (
        Gains("g.npy", axes="bs,user"),
        Gains("g.npz", axes="bs,user"),
        Gains("g.mat", variable="G", axes="user,bs"),
        Gains("g.mat", variable="gain_dB", axes="bs,user"),
        Gains("g.mat", variable="PL", axes="bs,user"),
        Gains("g.mat", variable="rsrp", axes="bs,user", tx_power_dbm=30),
    ):
        with collect_notices(quiet=True) as notices:
            np.testing.assert_allclose(read_gains(gains).gains, EXPECTED)
        assert not notices


def test_the_order_of_a_matrix_is_never_guessed_in_silence(here):
    np.save("g.npy", np.full((3, 2), 1e-11))
    with collect_notices(quiet=True) as notices:
        assert read_gains("g.npy").gains.shape == (2, 3)
    assert "--axes user,bs, or give bs,user" in notices[0]
    for array, message in ((np.eye(2), "square"), (np.ones((2, 2, 2)), "bs,cell,user"), (1j * np.eye(2), "--channels")):
        np.save("g.npy", array)
        with pytest.raises(InputError, match=message):
            read_gains("g.npy")


def test_the_command_that_repeats_a_run_has_the_transmit_power(here):
    Path("g.csv").write_text(wide("point,A,B"))
    summary = cli_json("run", "--gains", "g.csv", "--tx-power-dbm", 18, "--schemes", "mrt", "--in-process")
    assert shlex.split(repeat_command(summary))[-4:] == ["--gains", "g.csv", "--tx-power-dbm", "18.0"]
