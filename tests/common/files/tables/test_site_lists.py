"""Site lists as operators keep them: several bands, several identifying columns, tilts and heights."""

import logging
import re
import shlex
from pathlib import Path

import pytest

from joulebeam import InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.tables.loads import read_loads
from joulebeam.common.files.tables.positions import read_site_list
from joulebeam.common.model.scenario_input import load_scenario

pytestmark = pytest.mark.usefixtures("here")


def read(text, site_columns=None, site_rows=None):
    Path("sites.csv").write_text(text)
    with collect_notices(quiet=True) as said:
        return read_site_list(Path("sites.csv"), site_columns, site_rows), " ".join(said)


def quietly(text, **keys):
    sites, said = read(text, **keys)
    assert not said
    return sites


def refusal(text, **keys):
    with pytest.raises(InputError) as error:
        read(text, **keys)
    return str(error.value)


def advice(message):
    """The key that each --set in the message sets."""
    flags = [shlex.split(each)[0] for each in re.findall(r"--set ('[^']*'|\S*[^\s.,;])", message)]
    return [dict([flag.split("=", 1)]) for flag in flags]


def two_bands(title="band", low="L800", high="L1800"):
    return f"bs;x;y;azimuth;{title}\nlow-1;0;0;0;{low}\nhigh-1;0;0;0;{high}\nlow-2;0;0;120;{low}\n"


@pytest.mark.parametrize(
    ("title", "low", "high"),
    [
        ("Band", "L800", "L1800"),
        ("DL EARFCN", "6300", "1500"),
        ("Frequency (GHz)", "0,8", "1,8"),
        ("Frequency band", "B20 + B28", "B3"),
        ("Technology", "LTE", "NR"),
    ],
)
def test_several_bands_are_refused_by_name_and_each_advice_works(title, low, high):
    text = two_bands(title, low, high)
    message = refusal(text)
    assert f"line 3: the sites are in several bands, as '{title}' has {low}, {high}" in message
    one_band, one_carrier = advice(message)
    assert quietly(text, **one_band) == quietly("bs,x,y,azimuth\nlow-1,0,0,0\nlow-2,0,0,120\n")
    assert quietly(text, **one_carrier).labels == ["low-1", "high-1", "low-2"]


def test_two_carriers_in_one_band_are_refused_too():
    text = "bs,x,y,band,earfcn\na,0,0,B3,1500\nb,9,0,B3,1644\nc,x,y,B20,6300\n"
    keys = advice(refusal(text))[0]
    keys = advice(refusal(text, **keys))[0]
    assert keys == {"site_rows": "band:B3,earfcn:1500"}
    assert quietly(text, **keys).labels == ["a"]


@pytest.mark.parametrize(
    "rows", ["BAND:l800", {"band": "L800"}, "bs:low*", "bs:low-1+low-2", {"azimuth": [0, 120], "bs": "l*"}]
)
def test_rows_are_kept_by_any_column(rows):
    assert quietly(two_bands(), site_rows=rows).labels == ["low-1", "low-2"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("L800", "write TITLE:VALUE"),
        ("band:L900", "no row of sites.csv has 'L900' under 'band', which holds L800, L1800"),
        ("layer:1", "has no column 'layer', which site_rows names: it has bs, x, y, azimuth, band"),
        ("band:L800+L1800", "several bands"),
    ],
)
def test_site_rows_that_cannot_hold_are_refused(rows, message):
    assert message in refusal(two_bands(), site_rows=rows)


def test_bands_under_an_unknown_title_show_in_sectors_that_coincide():
    text = two_bands("Schicht")
    _, said = read(text)
    assert "line 3: this sector has the place and the azimuth of that on line 2" in said
    keys = advice(said.replace("TITLE:VALUE", "Schicht:L1800"))[0]
    assert quietly(text, **keys).labels == ["high-1"]
    assert "'Schicht' has L800, L1800" in refusal(text, site_columns="band:Schicht")


@pytest.mark.parametrize(
    ("sites", "loads"),
    [
        ("Site,Cell ID|T1,2|T1,0|T1,1", "Cell ID|0|1|2"),
        ("Cell ID|2|0|1", "cell|0|1|2"),
        ("Site,Sector|T2,1|T1,1|T1,2", "Sector,Site|1,T1|2,T1|1,T2"),
        ("Cell Name,Cell ID|c,2|a,0|b,1", "Cell ID|0|1|2"),
        ("Site,ECI|T1,903|T1,901|T1,902", "eNodeB Name,Cell ID,ECI|T1,7,901|T1,8,902|T1,9,903"),
    ],
)
def test_loads_find_their_sectors_by_whichever_column_identifies_them(sites, loads):
    places = ["x,y,azimuth", "0,0,240", "0,0,0", "0,0,120"]
    found = quietly("\n".join(map(",".join, zip(sites.split("|"), places, strict=True))))
    assert [position[3] for position in found.positions] == [240, 0, 120]
    values = ["hour,load", "0,0.1", "0,0.2", "0,0.9"]
    Path("loads.csv").write_text("\n".join(map(",".join, zip(loads.split("|"), values, strict=True))))
    with collect_notices(quiet=True) as said:
        day = read_loads(Path("loads.csv"), None, 3, found.labels, other_labels=found.other_labels)
    assert day.factors.tolist() == [[0.9, 0.1, 0.2]]
    assert not said


def test_loads_under_the_lists_other_column_are_refused_with_the_way_to_name_it():
    text = "Cell Name,Cell ID,x,y\nb,1,9,0\na,0,0,0\n"
    Path("loads.csv").write_text("hour,Cell ID,load\n0,0,0.1\n0,1,0.2\n")
    with pytest.raises(InputError, match="no load for the cells b, a") as error:
        read_loads(Path("loads.csv"), None, 2, quietly(text).labels)
    sites = quietly(text, **advice(str(error.value).replace("TITLE", "cellid"))[0])
    assert sites.positions == [[0, 0, 0], [9, 0, 0]]
    assert read_loads(Path("loads.csv"), None, 2, sites.labels).factors.tolist() == [[0.1, 0.2]]
    assert quietly(text, **advice(str(error.value))[1]).labels is None


@pytest.mark.parametrize("second_bs", [1, 2])
def test_users_may_still_count_the_rows_of_a_list_that_has_other_labels(second_bs):
    Path("s.csv").write_text("Site,Cell ID,x,y,azimuth\nT,12,0,0,0\nT,11,0,0,180\n")
    Path("u.csv").write_text(f"x,y,cell\n0,-90,{second_bs}\n0,90,{second_bs - 1}\n0,-80,{second_bs}\n")
    with collect_notices(quiet=True) as said:
        assert load_scenario({"site_positions": "s.csv", "user_positions": "u.csv"}).users == (1, 2)
    assert "count the BSs, which are 12, 11" in said[0]


def with_tilts(titles, first, second):
    """The labels are numbers, so the rows are read in the other order."""
    return f"bs,x,y,azimuth,{titles}\n2,0,0,0,{first}\n1,0,0,90,{second}\n"


@pytest.mark.parametrize(
    ("titles", "first", "second", "columns"),
    [
        ("tilt_deg", "6", "2.5", None),
        ("Downtilt (°)", "6°", "2.5°", None),
        ("M-Tilt,E-Tilt", "2,4", ",2.5", None),
        ("Mechanical Downtilt,Electrical Downtilt,Total Tilt", "1,1,6", "1,1,2.5", None),
        ("Neigung", "6", "2.5", "tilt:Neigung"),
        ("a,b", "-1,7", "2.5,", "tilt:a+b"),
        ("a,RET,tilt", "-1,7,0", "2.5,0,0", "mechanical_tilt:a"),
    ],
)
def test_the_tilt_is_the_total_or_the_sum_of_its_parts(titles, first, second, columns):
    assert quietly(with_tilts(titles, first, second), site_columns=columns).tilts_deg == [2.5, 6]


def test_a_list_may_have_no_tilts_and_a_bs_that_sends_all_round_needs_none():
    assert quietly(with_tilts("tilt", "", "")).tilts_deg is None
    assert quietly("x,y,azimuth,tilt\n0,0,90,4\n9,0,omni,\n").tilts_deg == [4, 0]


@pytest.mark.parametrize(
    ("tilt", "message"),
    [("", "line 3: this sector has no tilt"), ("102", "line 3: the tilt is 102"), ("n/a", "line 3: tilt is 'n/a'")],
)
def test_a_tilt_that_cannot_hold_is_refused_and_can_be_passed_over(tilt, message):
    text = with_tilts("tilt", "4", tilt)
    assert message in refusal(text)
    assert quietly(text, **advice(refusal(text))[0]).tilts_deg is None


@pytest.mark.parametrize(
    ("titles", "first", "second", "tilts"),
    [("Tilt,Mech tilt", "4,2", "3,0", [3, 6]), ("E-tilt", "6", "3", [3, 6]), ("Tilt of the panel", "6", "3", [3, 6])],
)
def test_a_doubtful_column_of_tilts_gets_a_warning_that_its_advice_ends(titles, first, second, tilts):
    text = with_tilts(titles, first, second)
    assert quietly(text, **advice(read(text)[1])[0]).tilts_deg == tilts


@pytest.mark.parametrize(("tilts", "warning"), [((-4, -6), "above the horizon"), ((40, 60), "tenths of a degree")])
def test_odd_tilts_get_a_warning(tilts, warning):
    assert warning in read(with_tilts("tilt", *tilts))[1]


def test_an_unused_height_is_named_however_many_columns_come_before_it(caplog):
    titles = ",".join(f"kpi {number}" for number in range(20))
    text = f"x,y,azimuth,{titles},Antenna Height (ft)\n0,0,0,{'a,' * 20}100\n"
    with caplog.at_level(logging.INFO, "joulebeam"):
        _, said = read(text)
    assert re.search(r"not used: Antenna Height \(ft\), kpi 0, .* and 9 more", caplog.text)
    assert quietly(text, **advice(said)[0]).positions == [[0, 0, 30.48, 0]]
    assert quietly(text, site_columns="z_m:none").positions == [[0, 0, 0, 0]]
