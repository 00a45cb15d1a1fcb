"""Tables of loads as operators export them. Wherever a message gives a flag, the flag is tried."""

import re
import shlex
import tracemalloc
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.tables.loads import read_loads

pytestmark = pytest.mark.usefixtures("here")
MONDAY = datetime(2026, 3, 2)
NIGHT_AND_DAY = {0: [0.1], 8: [0.8]}


def read(lines, load_columns=None, load_gaps="skip", labels=("A", "B"), cells=None):
    Path("loads.csv").write_text("\n".join(lines))
    with collect_notices(quiet=True) as said:
        loads = read_loads(Path("loads.csv"), load_columns, cells or len(labels), labels, load_gaps)
    return loads, " ".join(said)


def steps(loads):
    """The loads at each hour at which they change."""
    changes = np.r_[True, np.diff(loads.factors, axis=0).any(axis=1)]
    return dict(zip(loads.starts_h[changes].tolist(), loads.factors[changes].tolist(), strict=True))


def quietly(lines, **keys):
    loads, said = read(lines, **keys)
    assert not said
    return steps(loads)


def refusal(lines, **keys):
    with pytest.raises(InputError) as error:
        read(lines, **keys)
    return str(error.value)


def advice(message):
    """The key that each --set in the message sets."""
    flags = [shlex.split(each)[0] for each in re.findall(r"--set ('[^']*'|\S*[^\s.,;])", message)]
    return [dict([flag.split("=", 1)]) for flag in flags]


def at(hour):
    return MONDAY + timedelta(hours=float(hour))


def load_at(hour):
    return 0.1 if hour % 24 < 8 else 0.8


@pytest.mark.parametrize("step_h", [0.25, 1, 4])
def test_a_lost_day_is_left_out_of_the_mean_with_a_warning(step_h):
    hours = [hour for hour in np.arange(0, 72, step_h) if not 24 <= hour < 48]
    lines = ["time,load", *(f"{at(hour)},{load_at(hour)}" for hour in hours)]
    loads, said = read(lines)
    assert steps(loads) == NIGHT_AND_DAY
    assert f"line {24 / step_h + 1:g}: no load in the 24 h after this row. Gaps are 33.3% of the time" in said
    zeroed, said = read(lines, **advice(said)[0])
    assert zeroed.factors == pytest.approx(loads.factors * 2 / 3)
    assert "no row at all for a day" in said


@pytest.mark.parametrize("asleep", [range(1, 7), range(6), range(18, 24)])
@pytest.mark.parametrize("mark", ["", "/0", "#DIV/0!", "NIL", None])
def test_a_cell_that_reports_nothing_at_night_is_zero_only_when_that_is_asked_for(asleep, mark):
    lines = ["time,cell,load (%)", *(f"{at(hour)},A,60" for hour in range(24))]
    lines += [f"{at(hour)},B,60" for hour in range(24) if hour not in asleep]
    lines += [f"{at(hour)},B,{mark}" for hour in asleep if mark is not None]
    loads, said = read(lines)
    assert steps(loads) == {0: [0.6, 0.6]}
    assert "no load for the cell B" in said and "Only 18 of the 24 hours were ever measured in the cell B" in said
    loads, said = read(lines, **advice(said)[0])
    assert loads.factors.tolist() == [[0.6, 0 if hour in asleep else 0.6] for hour in range(24)]
    assert not said


def test_a_gap_is_left_out_of_its_own_hour_and_does_not_take_the_hour_before():
    lines = ["time,load", *(f"{at(hour)},{'' if hour == 32 else load_at(hour)}" for hour in range(48))]
    assert steps(read(lines)[0]) == NIGHT_AND_DAY
    assert quietly(lines, load_gaps="zero") == {0: [0.1], 8: [0.4], 9: [0.8]}


def test_a_cell_with_no_load_at_all_is_refused_unless_gaps_are_zero():
    lines = ["hour,cell,load", "0,A,0.5", "0,B,"]
    assert "no load in any row of the cells B" in refusal(lines)
    assert quietly(lines, **advice(refusal(lines))[0]) == {0: [0.5, 0]}
    assert 'give "skip" or "zero"' in refusal(lines, load_gaps="hold")


def test_missing_rows_are_not_hidden_in_the_mean_of_all_cells():
    lines = ["hour,cell,load", "0,x,0.2", "0,y,0.4", "12,y,0.8"]
    loads, said = read(lines, "cell:none")
    assert steps(loads) == {0: [0.3], 12: [0.8]}
    assert quietly(lines, load_columns="cell:none", **advice(said)[0]) == {0: [0.3], 12: [0.4]}


@pytest.mark.parametrize("gaps", ["skip", "zero"])
@pytest.mark.parametrize(
    "hours",
    [
        (0, 8),
        (0, 8, 16),
        (0, 6, 7, 8, 9, 17, 18, 19, 22),
        (0, 5, 6, 7, 8, 9, 21),
        (0, 4, 8, 12, 16),
        (0, 8, 24, 32, 48, 56),
    ],
)
def test_a_table_of_steps_has_no_gap(hours, gaps):
    assert quietly(["hour,load", *(f"{hour},{load_at(hour)}" for hour in hours)], load_gaps=gaps) == NIGHT_AND_DAY


def test_late_stamps_and_cells_with_different_periods_make_no_gap():
    lines = ["time,cell,load", *(f"{at(hour)},A,{load_at(hour)}" for hour in np.arange(0, 24, 0.25))]
    lines += [f"{at(hour + hour % 3 / 3600)},B,0.5" for hour in range(24)]
    loads, said = read(lines)
    assert steps(loads) == {0: [0.1, 0.5], 8: [0.8, 0.5]}
    assert "gap" not in said


def test_a_report_of_busy_hours_is_no_day():
    lines = ["time,load", *(f"{at(24 * day + 19 + day % 3)},0.8" for day in range(7))]
    assert "only 3 of the 24 hours were measured" in refusal(lines)
    assert "only 1 of the 24 hours were measured" in read(lines[:2])[1]


@pytest.mark.parametrize("hours", [5, 10])
def test_office_hours_alone_get_a_warning(hours):
    lines = ["time,load", *(f"{at(hour)},0.8" for hour in range(120) if 8 <= hour % 24 < 8 + hours)]
    assert f"Only {hours} of the 24 hours were ever measured" in read(lines)[1]


CARRIERS = ["hour,cell,carrier,load (%)", "0,A,1,10", "0,A,2,30", "0,B,1,10", "0,Far,1,90"]


def test_several_rows_for_a_cell_are_refused_and_each_advice_works():
    message = refusal(CARRIERS)
    assert "line 3: an earlier row has the same time and cell (line 2)" in message
    assert [steps(read(CARRIERS, **keys)[0]) for keys in advice(message)] == [{0: [0.2, 0.1]}, {0: [0.1, 0.1]}]


def test_the_mean_of_all_rows_says_that_it_has_cells_outside_the_network():
    loads, said = read(CARRIERS, "cell:none")
    assert steps(loads) == {0: [0.35]}
    assert steps(read(CARRIERS, **advice(said)[0])[0]) == {0: [0.2, 0.1]}


@pytest.mark.parametrize(
    "columns", ["Site,Cell ID,Cell Name|T,7,A|T,8,B", "eNB,Objekt|T,A|T,B", "Site,Sector,Cell|T,1,a|T,2,b"]
)
def test_the_column_with_the_networks_labels_names_the_cells(columns):
    lines = map(",".join, zip(["hour,load", "0,0.2", "0,0.6"], columns.split("|"), strict=True))
    assert quietly(lines) == {0: [0.2, 0.6]}


def test_two_columns_that_disagree_on_the_cells_are_refused():
    lines = ["hour,cell,sector,load", "0,A,B,0.2", "0,B,A,0.6"]
    assert [quietly(lines, **keys) for keys in advice(refusal(lines))] == [{0: [0.2, 0.6]}, {0: [0.6, 0.2]}]


@pytest.mark.parametrize("first", [0, 1])
def test_numbers_count_the_cells_of_a_labelled_network_with_a_warning(first):
    loads, said = read(["hour,cell,load", f"0,{first + 1},0.6", f"0,{first},0.2"])
    assert steps(loads) == {0: [0.2, 0.6]}
    assert f"counted from {first}, which is A, B" in said


@pytest.mark.parametrize("step_h", [0.25, 1])
def test_the_hour_that_comes_twice_in_autumn_gets_the_mean_of_both(step_h):
    lines = ["time,cell,load", *(f"{at(hour)},{cell},0.2" for hour in np.arange(0, 24, step_h) for cell in "AB")]
    lines += [f"{at(hour)},B,0.6" for hour in np.arange(2, 3, step_h)]
    loads, said = read(lines)
    assert steps(loads) == {0: [0.2, 0.2], 2: [0.2, 0.4], 3: [0.2, 0.2]}
    assert "summer time" in said
    assert "the same time and cell" in refusal([*lines, f"{at(14)},A,0.2"])


@pytest.mark.parametrize("days", [("Mon", "Tue"), ("Montag", "Freitag"), (1, 2), ("2026-03-02", "2026-03-03")])
def test_a_column_of_days_tells_equal_hours_apart(days):
    lines = ["day,hour,cell,load"]
    for day, factor in zip(days, (0.5, 1.5), strict=True):
        lines += [f"{day},{hour},{cell},{factor * load}" for hour in (0, 12) for cell, load in (("A", 0.2), ("B", 0.6))]
    assert quietly(lines) == {0: [0.2, 0.6]}


@pytest.mark.parametrize("zones", [("+01:00", "+02:00"), ("-0500", "-0400"), (" CET", " CEST")])
@pytest.mark.parametrize("gaps", ["skip", "zero"])
def test_the_peak_stays_at_its_local_hour_when_summer_time_starts(zones, gaps):
    hours = [hour for hour in range(96) if hour != 26]
    lines = ["time,load", *(f"{at(hour).isoformat()}{zones[hour > 26]},{load_at(hour)}" for hour in hours)]
    assert quietly(lines, load_gaps=gaps) == NIGHT_AND_DAY


TIMES = {
    "0800": ("hour", lambda hour: f"{hour:02}00"),
    "800": ("time", lambda hour: 100 * hour),
    "serial": ("time", lambda hour: round(46083 + hour / 24, 4)),
    "serial hour": ("hour", lambda hour: 46083 + hour / 24),
    "part of a day": ("time", lambda hour: round(hour / 24, 5)),
    "compact": ("time", lambda hour: f"20260302{hour:02}"),
    "compact minutes": ("Begin Time", lambda hour: f"20260302{hour:02}00"),
    "interval": ("time", lambda hour: f"{hour:02}:00-{hour + 1:02}:00"),
    "dated interval": ("time", lambda hour: f"2026-03-02 {hour:02}:00 - {hour + 1:02}:00"),
    "interval of hours": ("hour", lambda hour: f"{hour}-{hour + 1}"),
    "one zone": ("time", lambda hour: f"{hour:02}:00-05:00"),
    "weekday": ("time", lambda hour: f"Mon 2 Mar 2026 {hour}:00"),
    "date and time": ("date,time", lambda hour: f"{at(hour + 12):%Y%m%d},{hour}:00"),
    "stamp and hour": ("date,hour", lambda hour: f"{at(hour)},{hour}"),
}


@pytest.mark.parametrize("form", TIMES)
def test_each_way_of_writing_the_time(form):
    title, written = TIMES[form]
    lines = [f"{title},load", *(f"{written(hour)},{load_at(hour)}" for hour in range(24))]
    assert steps(read(lines)[0]) == NIGHT_AND_DAY


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_times_are_said_to_be_utc(per_second):
    loads, said = read(["time,load", *(f"{(1772409600 + 3600 * h) * per_second},{load_at(h)}" for h in range(5, 29))])
    assert steps(loads) == NIGHT_AND_DAY
    assert "UTC" in said


def test_a_week_of_running_hours_is_not_read_as_hours_and_minutes():
    assert quietly(["hour,load", *(f"{hour},{load_at(hour)}" for hour in range(168))]) == NIGHT_AND_DAY


def test_times_in_another_unit_need_it_in_their_title():
    assert "end its title with its unit" in refusal(["time,load", "0,0.1", "480,0.8"])
    assert quietly(["time (min),load", "0,0.1", "480,0.8"]) == NIGHT_AND_DAY


@pytest.mark.parametrize(
    ("lines", "columns", "choice"),
    [
        (["time,load", "0,0.1", "8,0.8"], None, 0),
        (["Stunde,Last", "0,0.1", "8,0.8"], "time:Stunde,load:Last", 0),
        (["0,0.1", "8,0.8"], "time:#1,load:#2", 0),
        (["Stunde,Last", "0:00,10", "8:00,80"], "time:#1,load:#2", 0),
        (["hour,load", "0,10", "8,80"], None, 0),
        (["hour,load", "0,0.1", "4,kaputt", "8,0.8"], None, 0),
        (["hour,load", "0,0.1", "4,-1", "8,0.8"], None, 0),
        (["hour,DL PRB usage (%),DL volume (GB)", "0,10,1", "8,80,1"], None, 1),
        (["hour,cell,load", "0,x,0.1", "8,x,0.8"], None, 1),
    ],
)
def test_the_advice_of_a_refusal_works(lines, columns, choice):
    loads, _ = read(lines, **advice(refusal(lines, load_columns=columns))[choice])
    assert loads.factors[0] == 0.1
    assert loads.factors[-1] == 0.8


def test_dates_that_could_be_read_two_ways_take_the_order_that_is_given():
    lines = ["time,load", *(f"{day}/2/2026 {hour}:00,{load_at(hour)}" for day in (1, 5) for hour in range(24))]
    day_first, month_first = (read(lines, **keys) for keys in advice(refusal(lines)))
    assert steps(day_first[0]) == steps(month_first[0]) == NIGHT_AND_DAY
    assert "in the 72 h after" in day_first[1] and "in the 2,856 h after" in month_first[1]


@pytest.mark.parametrize("columns", ["time:#1,load:#2", "time:#1,load:Last (%)"])
def test_numbered_columns_may_have_titles(columns):
    assert quietly(["Zeit,Last (%)", "00:00,10", "08:00,80"], load_columns=columns) == NIGHT_AND_DAY


@pytest.mark.parametrize(
    ("title", "usual", "mark"),
    [
        ("load (%)", 30, 65535),
        ("load (%)", 30, 255),
        ("load", 0.3, 9999),
        ("load (%)", 30, 12345),
        ("utilisation %", 30, 400),
    ],
)
def test_a_counters_filler_is_refused_with_its_line_and_can_be_a_gap(title, usual, mark):
    lines = [f"hour,{title}", *(f"{hour},{mark if hour == 3 else usual}" for hour in range(24))]
    message = refusal(lines)
    assert f"line 5: '{mark}' is too large" in message
    loads, said = read(lines, **advice(message)[0])
    assert steps(loads) == {0: [0.3]}
    assert "line 5: no load" in said


def test_a_factor_may_be_over_100_percent():
    assert quietly(["hour,load (%)", "0,150", "8,400"]) == {0: [1.5], 8: [4]}


@pytest.mark.parametrize(
    ("title", "kind"), [("load (%)", "factor"), ("DL PRB Utilization(%)", "resource_share"), ("volume (MB)", "volume")]
)
def test_the_title_gives_the_kind(title, kind):
    assert read([f"hour,{title}", "0,40"])[0].kind == kind


@pytest.mark.parametrize(
    ("title", "value", "step_h"),
    [
        ("DL volume (GB)", "4", 1),
        ("volume_MB", "1000", 0.25),
        ("volume (Gbit)", "192", 6),
        ("volume", "4 GB", 1),
        ("volume (TB)", "0.004", 1),
        ("volume (Mbit/s)", str(32e3 / 3600), 1),
        ("volume (MB/s)", str(4e3 / 3600), 8),
    ],
)
def test_a_volume_is_a_rate_over_its_period(title, value, step_h):
    loads, said = read([f"hour,{title}", *(f"{hour},{value}" for hour in np.arange(0, 24, step_h))])
    assert steps(loads) == {0: [pytest.approx(4e9 * 8 / 3600)]}
    assert (loads.kind, loads.per_cell, said) == ("volume", False, "")


def test_a_volume_before_a_gap_keeps_its_own_period_and_cells_add_up():
    lines = ["hour,cell,volume (GB)", *(f"{hour},A,0.45" for hour in range(24))]
    lines += [f"{hour},B,0.9" for hour in range(24) if not 1 <= hour < 7]
    assert read(lines)[0].per_cell
    assert quietly(lines, load_gaps="zero") == {0: [1e6, 2e6], 1: [1e6, 0], 7: [1e6, 2e6]}
    assert quietly(lines, load_columns="cell:none", load_gaps="zero") == {0: [3e6], 1: [1e6], 7: [3e6]}


def test_volumes_with_no_regular_period_get_a_warning():
    loads, said = read(["hour,volume (GB)", "0,3.6", "8,14.4"])
    assert steps(loads) == {0: [1e6], 8: [2e6]}
    assert "up to 16 hours" in said


@pytest.mark.parametrize(
    ("title", "columns"), [("volume", None), ("Daten (Gb)", "volume:Daten*"), ("Daten (GB)", "load:Daten*")]
)
def test_a_volume_in_no_clear_unit_is_refused_with_advice_that_works(title, columns):
    lines = [f"hour,{title}", *(f"{hour},0.45" for hour in range(24))]
    assert quietly(lines, **advice(refusal(lines, load_columns=columns))[0]) == {0: [1e6]}


@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        (["hour,B,A,Total", "0,0.6,0.2,0.8", "12,0.8,0.4,1.2"], None),
        (["date,time,A (%),B (%)", "2026-03-02,00:00,20,60", "2026-03-02,12:00,40,80"], None),
        (["hour,load_A,load_B", ",%,%", "0,20,60", "12,40,80"], None),
        (["hour,A,B", "0,20,60", "12,40,80"], "percent:A+B"),
        (["hour,A,B", "0,20,60", "12,40,80"], "unit:percent"),
        (["hour,A,B", "0,1.08,3.24", "12,2.16,4.32"], "unit:kB"),
        (["Cell Name,00:00,12:00", "B,0.6,0.8", "A,0.2,0.4"], None),
        (["cell,0,12", "A,20%,40%", "B,60%,80%"], None),
    ],
)
def test_a_column_for_each_cell_or_for_each_time(lines, columns):
    assert quietly(lines, load_columns=columns) == {0: [0.2, 0.6], 12: [0.4, 0.8]}


def test_columns_that_are_not_the_networks_cells_must_be_named():
    lines = ["hour,x,y", "0,0.2,0.6"]
    assert "load:TITLE+TITLE" in refusal(lines, labels=None, cells=2)
    loads, said = read(lines, "load:x+y", labels=None, cells=2)
    assert steps(loads) == {0: [0.2, 0.6]}
    assert "x is 0, y is 1" in said
    assert "no load for the cells B" in refusal(["hour,A,y", "0,0.2,0.6"])


def test_a_row_takes_under_250_bytes_of_memory():
    labels = [f"cell {number}" for number in range(200)]
    lines = [f"{at(hour)},{cell},{hour % 100}.5,100%" for hour in range(240) for cell in labels]
    Path("loads.csv").write_text("\n".join(["time,cell,load (%),integrity", *lines]))
    tracemalloc.start()
    try:
        read_loads(Path("loads.csv"), None, len(labels), labels)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 250 * len(lines)
