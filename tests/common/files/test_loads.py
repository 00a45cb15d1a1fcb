from pathlib import Path

import numpy as np
import pytest

from joulebeam import InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.tables.loads import read_loads


def read(text, columns=None, cells=2, labels=None):
    Path("loads.csv").write_text(text)
    with collect_notices(quiet=True) as said:
        loads = read_loads(Path("loads.csv"), columns, cells, labels)
    return dict(zip(loads.starts_h.tolist(), loads.factors.tolist(), strict=True)), " ".join(said)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("hour,load\n6,0.5\n18,0.25\n", None),
        ("Hour;Load (%)\n18;25,0\n6;50,0\n", None),
        ("hour,load_pct\n6,50\n18,25\n", None),
        ("time,load\n06:00,50%\n18:00,25%\n", None),
        ("time,load\n,%\n6:00 AM,50\n6:00 PM,25\n", None),
        (
            "Timestamp,PRB utilization\n2026-03-01T06:00:00+01:00,0.5\n2026-03-01T17:00:00Z,0.25\n".replace(
                "Z", "+00:00"
            ),
            None,
        ),
        ("Date,Hour,load\n2026-03-01,6,0.5\n2026-03-01,18,0.25\n", None),
        ("Stunde,Last,x\n6,0.5,a\n18,0.25,b\n", "hour:Stunde,load:Last"),
        ("hour,PRB\n6,50\n18,25\n", "percent:PRB"),
        ("hour,load\n6,50\n18,25\n", "load:none,percent:load"),
    ],
)
def test_a_row_holds_until_the_next_and_the_last_goes_round_midnight(here, text, columns):
    assert read(text, columns) == ({0: [0.25], 6: [0.5], 18: [0.25]}, "")


@pytest.mark.parametrize(("stamp", "first"), [("1/{day}/2023 {hour}:00", "month"), ("{day}/1/2023 {hour}:00", "day")])
def test_a_week_with_names_and_gaps_is_folded_to_its_mean_day(here, caplog, stamp, first):
    caplog.set_level("INFO", "joulebeam.input")
    rows = [
        f"{stamp.format(day=day, hour=hour)},{cell},Cell0,{load * day / 4 if hour < 12 else load}"
        for day in range(1, 8)
        for hour in range(24)
        for cell, load in (("B_12", 0.2), ("B_3", 0.4))
        if hour != 15 or cell == "B_3"
    ]
    loads, said = read("\n".join(["Time,BS,CellName,load", *rows]), labels=["b_3", "b_12"])
    assert np.array(list(loads.values())) == pytest.approx(np.tile([0.4, 0.2], (24, 1)))
    assert f"with the {first} first" in said and "folded to its mean day" in caplog.text


def test_the_last_row_of_a_long_table_lasts_as_long_as_the_others(here):
    loads, _ = read("hour,load\n0,0.1\n12,0.2\n24,0.3\n36,0.8\n")
    assert loads == {0: [0.2], 12: [0.5]}


def test_cells_are_matched_in_order_or_averaged_only_when_that_is_said(here):
    text = "hour,cell,load\n0,x,0.2\n0,y,0.4\n12,x,n/a\n12,y,1\n"
    loads, said = read(text)
    assert loads == {0: [0.2, 0.4], 12: [0.2, 1]}
    assert "x is 0, y is 1" in said and "loads.csv, line 4: no load" in said
    assert read(text, "cell:none")[0] == {0: [0.3], 12: [1]}
    assert "y of loads.csv are not in the network" in read(text, cells=1, labels=["x"])[1]


def test_minutes_are_averaged_over_each_hour(here):
    loads, said = read("hour,load\n" + "".join(f"{minute / 60},{minute % 2}\n" for minute in range(1440)))
    assert np.ravel(list(loads.values())) == pytest.approx([0.5] * 24) and "averaged over each hour" in said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("hour,load\n0,45\n12,80\n", "line 3: 'load' reaches 80, which may be percent"),
        ("hour,load\n0,45%\n12,0.8\n", "line 3: this load has no % sign"),
        ("hour,load (Mbit/s)\n0,1\n", "needs a header"),
        ("hour,load\n0,-1\n", "cannot be negative"),
        ("hour,load\n-1,1\n", "from a midnight"),
        ("hour,load\n0,\n", "no load in any row"),
        ("hour,load\n0,1\n0,0.5\n", "line 3: an earlier row has the same time"),
        ("time,load\n3,1\n", "load_columns=hour:time"),
        ("date,load\n2026-01-01,1\n2026-01-02,1\n", "whole days and no hours"),
        ("time,load\n1/2/2026 1:00,1\n1/5/2026 2:00,1\n", "the day or the month first"),
        ("hour,cell,load\n0,0,1\n", "no load for the cells 1"),
        ("a,b\n0,1\n", "needs a header"),
    ],
)
def test_what_is_in_doubt_is_refused(here, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("hour,load\n0,1.5\n12,1\n", "may be percent"),
        ("hour,load (%)\n0,0.5\n12,1\n", "if it holds shares"),
        ("hour,load\n0,0.5\n1,1\n2,1\n", "only 2 hours after the first"),
    ],
)
def test_what_is_odd_is_said(here, text, said):
    assert said in read(text)[1]
