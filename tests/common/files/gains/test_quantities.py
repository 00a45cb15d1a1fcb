"""Values that cannot be what they are taken for are caught, and the advice that comes with that gives the gains."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from joulebeam.common import Gains, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains
from support.processes import cli, cli_json

LOSS_DB = np.array([[105.0, 112, 131, np.inf], [128, 135, 108, 115]])
"""(bs, user). The first BS does not reach the last user."""
GAINS = 10 ** (-LOSS_DB / 10)
SENT_DBM = 44
VALUES = {
    "gain": GAINS,
    "gain_db": -LOSS_DB,
    "pathloss_db": LOSS_DB,
    "rx_power_dbm": SENT_DBM - LOSS_DB,
    "rx_power_w": GAINS * 10 ** (SENT_DBM / 10 - 3),
    "rx_power_mw": GAINS * 10 ** (SENT_DBM / 10),
}


def matrix(name, values):
    np.savez("g.npz", **{name: values.astype(float)})
    return {"file": "g.npz", "axes": "bs,user"}


def cells(values):
    return np.where(np.isin(values, [np.inf, -np.inf]), "", values.astype(str))


def wide(name, values):
    rows = [f"{user},{a},{b}" for user, (a, b) in enumerate(cells(values).T)]
    Path("g.csv").write_text("\n".join([f"user,{name} A,{name} B", *rows]))
    return {"file": "g.csv"}


def links(name, values):
    rows = [f"{bs},{user},{cell}" for (bs, user), cell in np.ndenumerate(cells(values))]
    Path("g.csv").write_text("\n".join([f"bs,user,{name}", *rows]))
    return {"file": "g.csv"}


@pytest.fixture(params=[matrix, wide, links])
def form(request, here):
    return request.param


def sent(quantity):
    return {"tx_power_dbm": SENT_DBM} if quantity.startswith("rx") else {}


def objection(**options):
    """The refusal, or else the one warning."""
    try:
        with collect_notices(quiet=True) as notices:
            read_gains(Gains(**options))
    except InputError as error:
        return str(error)
    (notice,) = notices
    return notice


def assert_right(**options):
    with collect_notices(quiet=True) as notices:
        np.testing.assert_allclose(read_gains(Gains(**options)).gains, GAINS, rtol=1e-12)
    assert not notices


@pytest.mark.parametrize("quantity", VALUES)
@pytest.mark.parametrize("name", ["gain", "rss"])
def test_a_stated_quantity_holds_whatever_the_name(form, quantity, name):
    assert_right(**form(name, VALUES[quantity]), quantity=quantity.upper(), **sent(quantity))


@pytest.mark.parametrize("quantity", ["rx_power_w", "rx_power_mw"])
@pytest.mark.parametrize(("name", "given"), [("rss", None), ("rss", SENT_DBM), ("prx", SENT_DBM), ("rsrp_dbm", 0)])
def test_linear_powers_are_not_read_as_dbm_nor_called_gains(form, name, given, quantity):
    options = form(name, VALUES[quantity])
    message = objection(**options, tx_power_dbm=given)
    assert "--quantity rx_power_w with --tx-power-dbm, and for mW rx_power_mw" in message
    assert_right(**options, quantity=quantity, tx_power_dbm=SENT_DBM)


@pytest.mark.parametrize("quantity", ["rx_power_w", "rx_power_mw"])
@pytest.mark.parametrize("write", [matrix, links])
def test_linear_powers_may_go_by_our_names(here, write, quantity):
    assert_right(**write(quantity, VALUES[quantity]), tx_power_dbm=SENT_DBM)


@pytest.mark.parametrize(
    ("quantity", "name", "marker"),
    [
        *(("pathloss_db", "pathloss_db", marker) for marker in (0, -1, 1, -999)),
        *(("rx_power_dbm", "rsrp", marker) for marker in (0, 100, 1, -1, 2147483647)),
        *(("gain_db", "gain_db", marker) for marker in (0, 100, -1)),
        *(("gain", "gain_lin", marker) for marker in (-1, 1, 999)),
    ],
)
def test_a_marker_for_a_missing_link_is_never_the_strongest_link_in_silence(form, quantity, name, marker):
    options = form(name, np.where(GAINS > 0, VALUES[quantity], marker)) | sent(quantity)
    (advised,) = re.findall(r"--missing ([^\s]*[^\s.])", objection(**options))
    assert_right(**options, missing=advised)
    assert_right(**options, missing=marker)


@pytest.mark.parametrize(("quantity", "marker"), [("pathloss_db", 0), ("pathloss_db", 9999), ("gain", -1)])
@pytest.mark.parametrize("write", [matrix, wide])
def test_a_marker_among_unnamed_values_is_pointed_out(here, write, quantity, marker):
    options = write("v", np.where(GAINS > 0, VALUES[quantity], marker))
    assert f"--missing {marker}" in objection(**options)
    assert_right(**options, missing=marker)


@pytest.mark.parametrize("quantity", VALUES)
@pytest.mark.parametrize("marker", [np.nan, np.inf, -np.inf])
def test_no_number_in_a_matrix_is_a_missing_link_or_gets_the_advice(here, quantity, marker):
    options = matrix(quantity, np.where(GAINS > 0, VALUES[quantity], marker)) | sent(quantity)
    if marker == VALUES[quantity][0, 3]:
        assert_right(**options)
    else:
        assert objection(**options).endswith(f"--missing {marker}")
    assert_right(**options, missing=str(marker))


@pytest.mark.parametrize("word", ["NULL", "Inf", "not heard"])
@pytest.mark.parametrize("write", [wide, links])
def test_a_word_may_mark_a_missing_link(here, write, word):
    options = write("pathloss_db", np.where(GAINS > 0, LOSS_DB.astype(str), word))
    (advised,) = shlex.split(objection(**options).partition("--missing")[2])
    assert_right(**options, missing=advised)


@pytest.mark.parametrize(
    ("name", "quantity", "given"),
    [
        ("gain_db", "pathloss_db", None),
        ("gain_lin", "pathloss_db", None),
        ("gain_lin", "gain_db", None),
        ("gain_db", "gain", None),
        ("rsrp", "pathloss_db", 18),
    ],
)
def test_a_misnamed_quantity_gets_advice_that_names_the_right_one(form, name, quantity, given):
    options = form(name, np.where(GAINS > 0, VALUES[quantity], 7))
    assert re.search(rf"--quantity {quantity}\b", objection(**options, tx_power_dbm=given, missing=7))
    assert_right(**options, quantity=quantity, missing=7)


def test_normalised_gains_are_no_markers(form):
    with collect_notices(quiet=True) as notices:
        gains = read_gains(Gains(**form("gain_db", np.array([[0.0, -10], [-20, 0]])))).gains
    np.testing.assert_allclose(gains, [[1, 0.1], [0.01, 1]])
    assert not notices


def test_the_commands_take_both_flags_and_say_what_they_read(here):
    np.save("gain.npy", GAINS)
    np.save("rss.npy", np.where(GAINS > 0, VALUES["rx_power_w"], np.nan))
    flags = "--axes", "bs,user", "--quantity", "rx_power_w", "--tx-power-dbm", SENT_DBM, "--missing", "nan"
    right = cli("optimize", "--gains", "gain.npy", "--axes", "bs,user")
    found = cli("optimize", "--gains", "rss.npy", *flags)
    assert found.stdout == right.stdout
    assert right.stderr == "read gain.npy as linear path gains from 2 BSs (0, 1) to 4 users\n"
    assert "as received powers in W" in cli_json("optimize", "--gains", "rss.npy", *flags)["inputs"]["read_as"]
    assert "--missing needs --gains" in cli("optimize", "--missing", 0, status=2).stderr
