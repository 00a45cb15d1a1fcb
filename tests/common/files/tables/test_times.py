"""Time stamps and Unix times."""

from pathlib import Path

import pytest

from joulebeam import InputError
from joulebeam.common.files.tables.columns import Columns
from joulebeam.common.files.tables.table import Table
from joulebeam.common.files.tables.times import elapsed_seconds, stamp_seconds

DAY = 86400


def column(cells, title="time"):
    cells = cells.split(" | ")
    lines = list(range(2, len(cells) + 2))
    return Table(Path("t.csv"), ",", Columns("", [], {}), lines, {"time": cells}, titles={"time": title})


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        ("1700000000.02 | 1700000000.00 | 1700000000.05", [0.02, 0, 0.05]),
        ("2023-12-31T23:59:59.999Z | 2024-01-01T00:00:00.000000001Z", [0, 0.001000001]),
        ("2023-10-29 02:59:59+02:00 | 2023-10-29 02:00:00+01:00", [0, 1]),
        ("2023-10-29 02:59:59 -0400 | 2023-10-29 02:00:00 -0500", [0, 1]),
        ("Jan 31, 2023 23:59:59.5 CET | Feb 1, 2023 00:00:00.0 CET", [0, 0.5]),
        ("31-Jan-2023 | 01-Feb-2023 0:01", [0, DAY + 60]),
        ("31.01.2023 23:59:59,75 | 01.02.2023 00:00:00", [0, 0.25]),
        ("1/31/2023 11:00 PM | 2/1/2023 12:00 AM | 2/1/2023 12:00 PM", [0, 3600, 13 * 3600]),
        ("3/4/2023 1:00 | 3/4/2023 2:00", [0, 3600]),
        ("2023/03/04/10:00:00 | 2023/03/05/10:00:00", [0, DAY]),
        ("10:15:00.25 | 10:15:01", [0, 0.75]),
    ],
)
def test_they_count_from_the_earliest_row(cells, seconds):
    assert elapsed_seconds(column(cells), "time") == (seconds, True)


def test_a_unit_is_applied_first_and_other_numbers_keep_their_start():
    assert elapsed_seconds(column("1700000000000000001 | 1700000000020000001", "time_ns"), "time") == ([0, 0.02], True)
    assert elapsed_seconds(column("2.5 | 3"), "time") == ([2.5, 3], False)


def test_a_stamp_keeps_its_hour_of_the_day():
    hours = stamp_seconds(column("1/1/2023 1:00 | 1/2/2023 0:00 | 1/13/2023 24:00"), "time")
    assert hours == [3600, DAY, 13 * DAY]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1/1/2023 23:00 | 1/2/2023 0:00", "1/1/2023 and 1/2/2023 may have the day or the month first"),
        ("13/01/23 1:00 | 14/01/23 1:00", "may have the day or the month first"),
        ("13/1/2023 | 1/13/2023", "line 3: '1/13/2023' is no date, or is unlike the dates above it"),
        ("2023-02-30 1:00", "line 2: '2023-02-30' is no date"),
        ("23:59:59 | 00:00:01", "line 3: time seems to pass midnight"),
        ("2023-10-29 2:59 CEST | 2023-10-29 2:00 CET", "line 3: .* time zone"),
        ("2023-01-01 1:00 | 2:00", "line 3: .* in having a date"),
        ("1:00 | 5", "line 3: time is '5', which is no time stamp"),
        ("1700000000000", "line 2: .* over 300 years: .* as in time_ms"),
    ],
)
def test_what_could_mean_two_things_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        elapsed_seconds(column(cells), "time")
