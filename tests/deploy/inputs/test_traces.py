"""Which user a trace means, what its rows are, and the manual's recipes."""

import re
from pathlib import Path

import numpy as np
import pytest

from joulebeam import Channels, Gains, InputError, load, sweep
from joulebeam.common.files.tables import table_file
from joulebeam.deploy.hosts.split import split_channels
from joulebeam.deploy.inputs.prepare import prepare
from joulebeam.deploy.inputs.request import Request
from support.samples import ROOT, native_channels, quick_run

pytestmark = pytest.mark.usefixtures("here")
SMALL = {"drops": 1, "slots": 10}
HEADER = "time_s,user,bytes"


def write(path, *rows):
    Path(path).write_text("\n".join(rows))
    return path


def checked(*rows, keys=None, **request):
    keys = SMALL | {"traffic_model": write("t.csv", *rows)} | (keys or {})
    return prepare(Request(keys, None, "mrt", **request))


def users_of(who, keys=None, **request):
    """The network's numbers of these users or cell/user pairs, and the notices on the trace."""
    header = "time_s,cell,user,bytes" if "/" in who else HEADER
    rows = (f"{0.005 + at / 1000},{each.replace('/', ',')},50000" for at, each in enumerate(who.split()))
    found = checked(header, *rows, keys=keys, **request)
    return [user for _, user, _ in found.job.trace], " ".join(text for text in found.notices if "t.csv" in text)


def gains(first, second, stations=("0", "1")):
    """The first user is at the second BS."""
    a, b = stations
    rows = f"{a},{first},-130", f"{b},{first},-100", f"{a},{second},-90", f"{b},{second},-130"
    return {"gains": write("g.csv", "bs,user,gain_db", *rows)}


def positions(*users):
    """The first user is at the second site."""
    sites = write("s.csv", "bs,x_m,y_m", "7,0,0", "9,900,0")
    return {"keys": {"site_positions": sites, "user_positions": write("u.csv", *users)}}


def matrix():
    np.save("g.npy", [[1e-13, 1e-9], [1e-10, 1e-13]])
    return {"gains": Gains("g.npy", axes="bs,user")}


def channels():
    np.save("h.npy", native_channels(24, users=1)[:, :, ::-1, 0])
    return {"channels": Channels("h.npy", axes="slot,bs,user,antenna", attach="strongest")}


def parts():
    return {"channels": Channels(split_channels(Request(**channels()), Path("parts"), False))}


MOVED = [
    (lambda: gains(0, 1), "0", "1"),
    (lambda: gains("Ann", "Bob"), "Ann", "Bob"),
    (lambda: {"gains": write("g.csv", "user,A (dB),B (dB)", "5,-130,-100", "3,-90,-130")}, "5", "3"),
    (lambda: positions("user,x,y", "1,800,0", "2,100,0"), "1", "2"),
    (lambda: positions("x,y", "800,0", "100,0"), "0", "1"),
    (matrix, "0", "1"),
    (channels, "0", "1"),
    (parts, "0", "1"),
]


@pytest.mark.parametrize(("source", "first", "second"), MOVED)
def test_a_trace_means_the_users_of_the_file(source, first, second):
    assert users_of(f"{first.upper()} {second} {first}", **source()) == ([1, 0, 1], "")


@pytest.mark.parametrize(("source", "first", "second"), MOVED)
def test_a_list_by_user_says_who_gets_what(source, first, second):
    request = source()
    keys = request.pop("keys", {}) | {"traffic_model": "ftp3", "weights": [[1], [3]], "load_bps": [[20], [40]]}
    found = prepare(Request(keys, None, "mrt", **request))
    assert found.inputs["user_labels"] == [[second], [first]]
    assert [text.partition(": ")[2] for text in found.notices if "cell by cell" in text] == [
        f"it gives 1 to user {second}, 3 to user {first}",
        f"it gives 20 to user {second}, 40 to user {first}",
    ]


def test_a_list_gets_no_warning_in_the_files_own_order():
    assert prepare(Request({"weights": [[1], [3]]}, None, "mrt", **gains(1, 0))).notices == []


def test_results_show_the_labels_and_the_saved_scenario_repeats_them():
    keys = SMALL | positions("user,x,y", "Ann,800,0", "Bob,100,0")["keys"]
    quick_run(keys | {"traffic_model": write("t.csv", "time,cell,user,size", "0,9,ann,500")}, "mrt", out="run")
    Path("s.csv").unlink()
    Path("u.csv").unlink()
    for results in load("run"), load(quick_run("run/scenario.toml", "mrt")):
        assert {row["label"]: row["rate_bps"] for row in results.users} == {"Bob": 0, "Ann": pytest.approx(4e5)}
    with pytest.raises(InputError, match="--set user_labels=none"):
        quick_run("run/scenario.toml", overrides={"user_positions": None, "users_per_cell": 2})


def test_a_sweep_does_not_resume_after_the_labels_have_changed():
    keys = SMALL | {"traffic_model": write("t.csv", HEADER, "0,a,500")}
    options = {"over": {"antennas": [2]}, "schemes": ["mrt"], "out": "sweep", "jobs": 1}
    sweep(keys, **options, **gains("a", "b"))
    with pytest.raises(InputError, match="the input files"):
        sweep(keys, **options, **gains("b", "a"))


def repeated():
    return {"gains": write("g.csv", "cell,user,A (dB),B (dB)", "A,1,-90,-130", "B,1,-130,-90")}


@pytest.mark.parametrize(
    ("who", "source", "users", "warning"),
    [
        ("0/2 1/0 2/1", dict, [2, 3, 7], ""),
        ("0/2 1/3 2/7", dict, [2, 3, 7], ""),
        ("2.000000e+00 0.000000e+00", dict, [2, 0], ""),
        ("1/0 2/0", dict, [3, 6], "cells seem to count from 1"),
        ("1 2 3", dict, [1, 2, 3], "users seem to count from 1"),
        ("0/1 2/2", dict, [1, 8], "users seem to count from 1"),
        ("10.0.0.9 10.0.0.2 10.0.0.9", dict, [0, 1, 0], "10.0.0.9 is user 0, 10.0.0.2 is user 1"),
        ("1/a 0/a 1/b", dict, [3, 0, 4], "a is user 3, a is user 0, b is user 4"),
        ("2/5 1/6", lambda: gains(5, 6, "12"), [1, 0], ""),
        ("2/0 1/0", lambda: gains(5, 6, "12"), [1, 0], "counted from 0 within each cell, which is 6, 5"),
        ("1/5 0/6", lambda: gains(5, 6, "AB"), [1, 0], "counted from 0, which is A, B"),
        ("0 1", lambda: gains("Ann", "Bob"), [0, 1], "counted from 0, cell by cell, which is Bob, Ann"),
        ("b/1 a/1", repeated, [1, 0], ""),
        ("1 0", repeated, [1, 0], "give their labels and a cell column"),
    ],
)
def test_cells_numbers_and_names(who, source, users, warning):
    found, notices = users_of(who, **source())
    assert (found, bool(notices)) == (users, bool(warning))
    assert warning in notices


@pytest.mark.parametrize(
    ("who", "source", "message"),
    [
        ("1 9", dict, "line 3: user is '9', and this network has 0 to 8. The trace's users seem to count from 1"),
        ("-1 2.5", dict, "line 2: user is '-1', and this network has 0 to 8"),
        ("0/0 0/3", dict, "line 3: user is '3', and its cell has no such user.* traffic_columns=cell:none"),
        ("1/0 3/0", dict, "line 3: cell is '3', and the network's cells are 0, 1, 2.* count from 1"),
        ("0 1", lambda: gains(1, 2), "line 2: user is '0', and the network's users are 2, 1"),
        ("0/5", lambda: gains(5, 6), "user is '5', and its cell has no such user"),
        ("2", repeated, "labels repeat from cell to cell: add a cell column"),
        (" ".join("abcdefghij"), dict, "line 11: user is 'j', and no user is left for it"),
    ],
)
def test_a_user_that_the_network_lacks_is_refused(who, source, message):
    with pytest.raises(InputError, match=message):
        users_of(who, **source())


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (["Time,Length", "0.001,70", "0.008,90"], "user:none,bytes:Length"),
        (["0.001 70", "0.008 90"], "time_s:#1,bytes:#2,user:none"),
        (["# made by me", "70;0;0,001", "90;0;0,008"], "time_s:#3,bytes:#1,user:#2"),
        (["0.001, 70, x", "0.008, 90, y"], "time_s:#1,bytes:#2,user:none"),
        (["#2,#1", "0.001,70", "0.008,90"], "time_s:#2,bytes:#1,user:none"),
        (["timestamp,time,user,size", "5,0.001,0,70", "6,0.008,0,90"], None),
    ],
)
def test_a_trace_needs_no_header_and_no_user(rows, columns):
    assert checked(*rows, keys={"traffic_columns": columns}).job.trace == [[0.001, 0, 70], [0.008, 0, 90]]


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        (["0 70"], None, "user:none.* With no header, the titles are #1, #2"),
        (["0 70"], "time_s:#1,bytes:#3,user:none", "has no column '#3'"),
        (["0,001 1400"], "time_s:#1,bytes:#2,user:none", "by commas or by spaces"),
        ([HEADER, "0,0,1"], "bytes:none", "a trace needs that column"),
        (["time,from,user,size", "0,a,b,9", "0,b,a,9"], None, "'a' is under both from and user, so this has both dir"),
    ],
)
def test_a_capture_is_refused_with_the_cause(rows, columns, message):
    with pytest.raises(InputError, match=message):
        checked(*rows, keys={"traffic_columns": columns})


def test_a_binary_capture_and_a_large_trace_are_refused_with_what_to_do(monkeypatch):
    with pytest.raises(InputError, match="export it from Wireshark as CSV"):
        checked(keys={"traffic_model": write("a.pcapng", "\0")})
    monkeypatch.setattr(table_file, "_MAX_BYTES", 20)
    with pytest.raises(InputError, match="keep only the rows that arrive within one drop"):
        checked(HEADER, "0,0,1")


def test_unix_times_count_from_the_first_row_and_rounded_sizes_become_whole():
    found = checked("timestamp,user,size_KiB", "1700000000.001,0,1.46", "1700000000.009,2,1")
    assert found.job.trace == [[0, 0, 1495], [0.008, 2, 1024]]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([f"{HEADER},no,host", "0,0,5e4,1,a", "0.003,0,5e4,2,a", "0.006,0,5e4,3,a"], None),
        ([f"{HEADER},way,rv", "0,0,5e4,DL,0", "0.003,0,5e4,UL,0", "0.006,0,5e4,DL,1"], "'way' (DL, UL), 'rv' (0, 1)"),
        ([f"{HEADER},end(s)", "0.006,0,5e4,0.25"], "'end(s)': if a row is the total of an interval"),
        ([HEADER, "0,0,1500", "0.006,0,1500"], "latency is the figure to read"),
        ([HEADER, "0.006,0,6e4", "0.0061,0,6e4", "0.0062,0,6e4"], "look like packets"),
        ([HEADER, "0.006,0,6e4", "0.006,1,6e4", "0.006,2,6e4"], None),
        ([HEADER, "0.004,0,5e4"], "comes at 0.004 s, and a drop ends after 0.01 s"),
    ],
)
def test_rows_that_are_no_downlink_files_and_a_short_trace_get_a_warning(rows, warning):
    assert [warning in text for text in checked(*rows).notices] == [True] * bool(warning)


@pytest.mark.parametrize(("slots", "advice"), [(10, "raise slots"), (12, "give a longer channel file")])
def test_more_slots_are_advised_only_where_there_are_more(slots, advice):
    with pytest.raises(InputError, match=advice):
        checked(HEADER, "5,0,1", keys={"slots": slots}, **channels())


def converted(recipe, keys):
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/traces.md").read_text(), re.DOTALL)[recipe], {})
    found = prepare(Request({"traffic_model": "trace.csv"} | keys, None, "mrt"))
    assert [text for text in found.notices if "packets" not in text] == []
    return found.job.trace


def test_the_recipe_for_wireshark():
    rows = [
        "No.,Time,Source,Destination,Protocol,Length,Info",
        "1,0.000000,192.0.2.11,198.51.100.1,TCP,66,request",
        "2,0.002000,198.51.100.1,192.0.2.11,TCP,1514,data, more data",
        "3,0.003000,00:00:5e:00:53:01,Broadcast,ARP,42,question",
        "4,0.007000,198.51.100.1,192.0.2.10,UDP,300,data",
    ]
    write("capture.csv", *('"' + '","'.join(row.split(",", 6)) + '"' for row in rows))
    assert converted(0, SMALL) == [[0.002, 1, 1514], [0.007, 0, 300]]


def test_the_recipe_for_ns3():
    """Its rows end in a tab, and its header does not."""
    header = "% start,end,CellId,IMSI,RNTI,LCID,nTxPDUs,TxBytes,nRxPDUs,RxBytes,delay,stdDev,min,max"
    rows = [
        "0.1,0.101,1,1,1,1,1,40,1,40",
        "0.3,0.301,1,1,1,3,2,3000,0,0",
        "0.304,0.305,1,1,1,3,0,0,2,3000",
        "0.307,0.308,2,5,1,4,1,700,0,0",
    ]
    lines = f"{header},PduSize,stdDev,min,max", *(f"{row},{'0,' * 8}" for row in rows)
    write("DlPdcpStats.txt", *(line.replace(",", "\t") for line in lines))
    assert converted(1, SMALL) == [[0, 0, 3000], [0.007, 4, 700]]


def test_the_recipe_for_many_users():
    write("one.csv", "time_s,bytes", "0.1,100", "58,200", "61,300")
    trace = converted(2, {"users_per_cell": 4, "slots": 60_000})
    assert len(trace) == 24
    assert [row for row in trace if row[1] in (0, 11)] == [[0.1, 0, 100], [53, 11, 200], [55.1, 11, 100], [58, 0, 200]]
