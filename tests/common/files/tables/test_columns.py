"""Saying which column is what, for every kind of table. The flag that a message shows gives the right values."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from joulebeam.common import Gains, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains
from joulebeam.common.model.scenario_input import load_scenario
from joulebeam.deploy.results.summary import repeat_command
from support.processes import cli, cli_json
from support.samples import ee, quick_run

LOSS_DB = np.array([[105, 112, 131], [128, 135, 108]])
GAINS = 10 ** (-LOSS_DB / 10)
SECTORS = [[0, 0, 0, 90], [0, 0, 0, 210], [800, 0, 0, 270]]


def table(header, rows, name="t.csv"):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return name


def drive_test():
    rows = [(f"c{bs}", 18 - loss, 8 + user % 2, 50 + user // 2, 3) for (bs, user), loss in np.ndenumerate(LOSS_DB)]
    return table("cell_id,avg_rsrp,lon,lat,cell_el_deg", rows)


def advice(message, *titles):
    """The keys that each --set in the message sets, with these titles filled in."""
    for title in titles:
        message = message.replace("TITLE", title, 1)
    flags = [shlex.split(each)[0] for each in re.findall(r"--set ('[^']*'|\S*[^\s.;])", message)]
    return [dict([flag.split("=", 1)]) for flag in flags]


def refusal(read, *arguments):
    with pytest.raises(InputError) as error:
        read(*arguments)
    return str(error.value)


def gains(source, keys):
    with collect_notices(quiet=True) as notices:
        found = read_gains(source, keys["gain_columns"])
    assert not notices
    return found.gains


def scenario(keys):
    with collect_notices(quiet=True) as notices:
        found = load_scenario(keys)
    assert not notices
    return found


def test_a_drive_test_whose_users_have_only_positions(here):
    source = Gains(drive_test(), tx_power_dbm=18)
    (keys,) = advice(refusal(read_gains, source), "cell_id", "lat", "avg_rsrp")
    (keys,) = advice(refusal(gains, source, keys), "lon")
    assert keys == {"gain_columns": "bs:cell_id,user:lat+lon,rx_power_dbm:avg_rsrp"}
    np.testing.assert_allclose(gains(source, keys), GAINS)


def test_one_column_of_values_is_not_taken_for_one_bs_unasked(here):
    source = Gains(drive_test(), tx_power_dbm=18)
    (keys,) = advice(refusal(read_gains, source, "rx_power_dbm:avg_rsrp"), "cell_id", "lat+lon")
    np.testing.assert_allclose(gains(source, keys), GAINS)
    assert gains(source, {"gain_columns": "rx_power_dbm:avg_rsrp,bs:none"}).shape == (1, 6)


def test_a_survey_with_a_column_for_each_access_point_and_100_for_not_heard(here):
    rows = [(*np.where(row > 130, 100, 20 - row), -7541.3, 2, 1) for row in LOSS_DB.T]
    file = table("WAP001,WAP002,LONGITUDE,SPACEID,USERID", rows)
    source = Gains(file, tx_power_dbm=20, missing=100)
    keys = advice(refusal(read_gains, source, "rx_power_dbm:wap*"))[0]
    np.testing.assert_allclose(gains(source, keys), GAINS * (LOSS_DB <= 130))
    assert "--missing 100" in refusal(gains, Gains(file, tx_power_dbm=20), keys)


def test_a_column_that_is_no_bs(here):
    def with_column(title, values):
        return table(f"user,{title},A,B", zip(range(3), values, *LOSS_DB, strict=True))

    with collect_notices(quiet=True) as notices:
        np.testing.assert_allclose(read_gains(with_column("elevation", [95, 102, 110])).gains, GAINS)
    assert "elevation are not taken for BSs" in notices[0]
    (keys,) = advice(refusal(read_gains, with_column("tilt", [2, 4, 6])).replace("QUANTITY", "pathloss_db"), "A", "B")
    np.testing.assert_allclose(gains("t.csv", keys), GAINS)
    assert "3 BSs (clutter, A, B)" in read_gains(with_column("clutter", [95, 102, 110])).read_as
    assert read_gains("t.csv", "pathloss_db:A+B").read_as.endswith("2 BSs (A, B) to 3 users; not used: clutter")


@pytest.mark.parametrize(
    ("header", "extra", "choice"),
    [("bs,user,pathloss_db,gain_db", -1, 1), ("bs,user,pathloss_db,site", "S", 0), ("bs,user,pathloss_db,cell", 7, 0)],
)
def test_a_column_in_the_way_need_not_be_deleted(here, header, extra, choice):
    table(header, [(bs, user, loss, extra) for (bs, user), loss in np.ndenumerate(LOSS_DB)])
    np.testing.assert_allclose(gains("t.csv", advice(refusal(read_gains, "t.csv"))[choice]), GAINS)


def test_a_site_list_with_its_own_titles(here):
    rows = [(50, 8, "a", 90), (50, 8, "b", 210), (50, 8.01, "c", 270)]
    right = scenario({"site_positions": table("latitude,longitude,bs,azimuth", rows)})
    keys = {"site_positions": table("cell_lat,cell_lon,cell_id,cell_az_deg", rows)}
    keys |= advice(refusal(scenario, keys), "cell_lat", "cell_lon")[0]
    message = refusal(scenario, keys)
    assert "they need an azimuth column" in message
    assert scenario(keys | advice(message)[0]) == right


@pytest.mark.parametrize("header", ["x,y,dir", "x,y,dir,bs"])
def test_a_column_that_may_hold_azimuths_is_not_dropped_unsaid(here, header):
    rows = [(0, 0, 90, "a"), (800, 0, "omni", "b")]
    keys = {"site_positions": table(header, [row[: header.count(",") + 1] for row in rows])}
    with collect_notices(quiet=True) as notices:
        load_scenario(keys)
    assert scenario(keys | advice(notices[0])[0]).site_positions == [[0, 0, 0, 90], [800, 0, 0]]
    assert scenario(keys | {"site_columns": "azimuth:none"}).site_positions == [[0, 0, 0], [800, 0, 0]]


def test_what_is_stated_beats_the_usual_titles_and_holds_for_its_own_table(here):
    table("x,y,East,North,id,Dir (°)", [(5, 5, x, y, f"s{az}", az) for x, y, _, az in SECTORS], "s.csv")
    table("East,North,x,y,id,best", [(5, 5, 700, 9, 1, "s90"), (5, 5, 90, 9, 1, "s90")], "u.csv")
    Path("s.toml").write_text(
        'site_positions = "s.csv"\nuser_positions = "u.csv"\nuser_columns = "cell:best"\n'
        '[site_columns]\nx_m = "east"\ny_m = "north"\nazimuth = "dir"\n'
    )
    found = load_scenario("s.toml", advice(refusal(load_scenario, "s.toml"))[0])
    assert (found.site_positions, found.users) == (SECTORS, (2, 0, 0))
    assert found.user_positions == [[700, 9, 0], [90, 9, 0]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("x_m", "write NAME:TITLE"),
        ("x_m=east", "write NAME:TITLE"),
        ("x_m:*", "write NAME:TITLE"),
        (3, "write NAME:TITLE"),
        ("east:x_m", "unknown name 'east'.* Ours comes first"),
        ("x_m:east,x_m:y", "each name once"),
        ("x_m:east,y_m:east", "each title once"),
        ("x_m:eats", "has no column 'eats', which site_columns names; the file starts with 'east,y,z'"),
        ("x_m:east+z", "x_m is '0/9', which is not a finite number"),
    ],
)
def test_entries_that_cannot_hold_are_named(here, columns, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"site_positions": table("east,y,z", [(0, 0, 9)]), "site_columns": columns})


def test_entries_with_no_table_get_a_warning():
    keys = {"drops": 1, "slots": 1, "site_columns": "bs:id", "gain_columns": "bs:id"}
    assert quick_run(keys, "mrt")["notices"] == ["site_columns, gain_columns: no effect, as no such table is read"]


def test_the_command_line_and_python_agree_and_a_run_can_be_repeated(here):
    entries = {"bs": "cell_id", "user": "lat+lon", "rx_power_dbm": "avg_rsrp"}
    keys = {"drops": 1, "slots": 2}
    right = ee(quick_run(keys | {"users_per_cell": [2, 1]}, "mrt", gains=GAINS))
    summary = quick_run(keys | {"gain_columns": entries}, "mrt", gains=Gains(drive_test(), tx_power_dbm=18), out=".")
    assert ee(summary) == pytest.approx(right)
    assert not summary["notices"]
    again = shlex.split(repeat_command(summary))[1:]
    assert ee(cli_json(*again, "--in-process")) == pytest.approx(right)
    said = cli(
        "sweep", *again[1:2], *again[4:], "--over", "antennas=2,4", "--predict", "--jobs", 1, "--out", "s"
    ).stderr
    assert said.count("bs is 'cell_id', rx_power_dbm is 'avg_rsrp', user is 'lon+lat'; not used: cell_el_deg") == 1
