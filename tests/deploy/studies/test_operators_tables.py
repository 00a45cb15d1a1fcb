"""From an operator's tables to the traffic that a day simulates. The readers' own tests have the other forms."""

import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from joulebeam import InputError, day, load, run, training_data
from support.processes import cli

pytestmark = pytest.mark.usefixtures("here")
RADIO = {"propagation": "uma", "antennas": 4, "users_per_cell": 1, "drops": 1, "slots": 5}
TRAFFIC = RADIO | {"traffic_model": "ftp3", "load_bps": 20e6, "site_positions": "sites.csv"}
TWO_SITES = ["bs,x_m,y_m", "A,0,0", "B,500,0"]


def write(name, lines):
    Path(name).write_text("\n".join(lines))
    return name


def at(hour):
    return datetime(2026, 3, 2) + timedelta(hours=hour)


def advice(message):
    """The key that the first --set in the message sets."""
    flag = shlex.split(re.search(r"--set ('[^']*'|\S*[^\s.,;])", message)[1])[0]
    return dict([flag.split("=", 1)])


def simulated(loads, sites=TWO_SITES, **keys):
    """The day's summary, and the load_bps of each different period."""
    write("sites.csv", sites)
    out = f"out{len(list(Path().glob('out*')))}"
    summary = day(TRAFFIC, loads, overrides=keys, schemes="mrt", out=out, jobs=1)
    return summary, [each["scenario"]["load_bps"] for each in load(out).summaries]


def test_one_band_of_a_list_runs_as_that_band_alone():
    low = [f"L800-{sector},0,0,{120 * sector},L800" for sector in range(3)]
    high = [f"L1800-{sector},0,0,{120 * sector},L1800" for sector in range(3)]

    def rate(rows, **keys):
        keys["site_positions"] = write("sites.csv", ["bs,x_m,y_m,azimuth,band", *rows])
        return run(RADIO | keys, schemes="mrt", in_process=True)["schemes"]["mrt"]["sum_rate_bps"]

    with pytest.raises(InputError, match=r"L800, L1800.*site_rows") as refusal:
        rate(low + high)
    assert rate(low + high, **advice(str(refusal.value))) == rate(low) > 0


def test_a_cell_with_no_rows_at_night_has_no_traffic_once_the_warning_is_followed():
    rows = [f"{at(hour)},{cell},60" for hour in range(24) for cell in "AB" if cell == "A" or not 1 <= hour < 7]
    loads = write("loads.csv", ["time,cell,load (%)", *rows])
    summary, load_bps = simulated(loads)
    assert load_bps == [12e6]
    warning = next(each for each in summary["notices"] if "load_gaps" in each)
    summary, load_bps = simulated(loads, **advice(warning))
    assert load_bps == [12e6, [[12e6], [0]]]
    assert "load_gaps=zero" in summary["command"]


@pytest.mark.parametrize("named", [False, True])
def test_loads_find_their_sectors_by_cell_id(named):
    sites = ["Site,Cell ID,x_m,y_m,azimuth", "T1,2,0,0,240", "T1,0,0,0,0", "T1,1,0,0,120"]
    if named:
        sites = [f"{name},{row}" for name, row in zip(["Cell Name", "c", "a", "b"], sites, strict=True)]
    loads = write("loads.csv", ["hour,Cell ID,load (%)", "0,0,10", "0,1,20", "0,2,90"])
    assert simulated(loads, sites)[1] == [[[18e6], [2e6], [4e6]]]


def test_cells_outside_the_network_stay_out_when_the_refusal_is_followed():
    loads = write("loads.csv", ["hour,cell,carrier,load (%)", "0,A,1,10", "0,A,2,10", "0,B,1,10", "0,Far,1,90"])
    with pytest.raises(InputError, match="the same time and cell") as refusal:
        simulated(loads)
    assert simulated(loads, **advice(str(refusal.value)))[1] == [2e6]


def test_a_volume_is_shared_among_the_users_of_its_cell_or_of_the_network():
    whole = write("whole.csv", ["hour,DL volume (GB)", *(f"{hour},3.6" for hour in range(24))])
    assert simulated(whole, users_per_cell=2, load_columns="volume:DL volume (GB)")[1] == [2e6]
    each = write("each.csv", ["hour,A (GB),B (GB)", *(f"{hour},3.6,0.9" for hour in range(24))])
    assert simulated(each, users_per_cell=2)[1] == [[[4e6, 4e6], [1e6, 1e6]]]


def test_one_workbook_gives_the_command_its_sites_and_a_vendors_report():
    book = Workbook()
    for row in (["bs", "x_m", "y_m"], ["A", 0, 0], ["B", 500, 0]):
        book.active.append(row)
    report = book.create_sheet("Hourly")
    report.append(["Hourly cell report"])
    report.append(["Start Time", "eNodeB Name", "Cell Name", "DL PRB Utilization(%)"])
    for hour in range(24):
        report.append([at(hour), "T", "A", 40])
        report.append([at(hour), "T", "B", "/0" if hour == 3 else 20])
    report.append(["Total 48 Records"])
    book.save("export.xlsx")
    flags = [f"--set={key}={value}" for key, value in (TRAFFIC | {"site_positions": "export.xlsx"}).items()]
    said = cli("day", "paper", "--loads", "export.xlsx", "--schemes", "mrt", "--set=weights=1", *flags, "--out", "out")
    assert "no load for the cell B" in " ".join(said.stderr.split())
    assert [each["scenario"]["load_bps"] for each in load("out").summaries] == [[[8e6], [4e6]]]


def test_a_volume_with_no_user_to_take_it_is_refused():
    loads = write("loads.csv", ["hour,A (GB),B (GB)", *(f"{hour},3.6,0.9" for hour in range(24))])
    with pytest.raises(InputError, match="the cells B have a volume, and no user"):
        simulated(loads, users_per_cell=[1, 0])


def test_each_sector_has_the_tilt_of_its_row():
    """The user is 5° under the horizon, so a column of ten elements that is tilted by as much adds 10 dB."""
    write("sites.csv", ["bs,x_m,y_m,z_m,azimuth,Tilt", "A,0,0,25,0,5", "B,0,0,25,0,12"])
    keys = RADIO | {"site_positions": "sites.csv", "users_per_cell": [1, 0]}
    keys["user_positions"] = [[0, 23.5 / np.tan(np.radians(5)), 1.5]]

    def gains_db(**more):
        return 10 * np.log10(training_data(keys | more, drops=1).gains[0, :, 0, 0])

    half_step = np.pi / 2 * (np.sin(np.radians(12)) - np.sin(np.radians(5)))
    at_12_db = 10 * np.log10(np.sin(10 * half_step) ** 2 / np.sin(half_step) ** 2 / 10)
    assert gains_db()[0] - gains_db()[1] == pytest.approx(10 - at_12_db)
    assert gains_db(tilt_deg=12) == pytest.approx([gains_db()[1]] * 2)
    assert gains_db(site_columns="tilt:none") == pytest.approx([gains_db()[1]] * 2)


def test_the_loads_of_a_band_that_was_left_out_get_no_warning():
    sites = ["bs,x_m,y_m,band", "A,0,0,N78", "B,500,0,N78", "C,0,0,L800"]
    loads = write("loads.csv", ["hour,cell,load", "0,A,1", "0,B,1", "0,C,1"])

    def warned(summary):
        return any("not in the network" in text for text in summary["notices"])

    assert not warned(simulated(loads, sites, site_rows="band:N78")[0])
    assert warned(simulated(loads, sites[:3])[0])


def test_a_doubt_about_the_site_list_comes_once_and_before_the_day_has_run(monkeypatch, caplog):
    sites = ["bs,x_m,y_m,Antenna Height (m)", "A,0,0,30", "B,500,0,30"]
    assert sum("height above the ground" in text for text in simulated([1], sites)[0]["notices"]) == 1
    caplog.clear()
    monkeypatch.setattr("joulebeam.deploy.studies.day.run_sweep", None)
    with pytest.raises(TypeError):
        simulated([1], sites)
    assert "height above the ground" in caplog.text
