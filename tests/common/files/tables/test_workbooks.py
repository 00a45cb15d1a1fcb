"""Every kind of table as an .xlsx workbook, and the footers of exported reports."""

import re
import shlex
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from joulebeam import InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains
from joulebeam.common.files.tables.loads import read_loads
from joulebeam.common.files.tables.trace import read_trace, trace_columns
from joulebeam.common.files.tables.trace_users import Roster
from joulebeam.common.model.scenario_input import load_scenario

pytestmark = pytest.mark.usefixtures("here")
BOOK = Path("book.xlsx")
STEPS = [["hour", "load"], [0, 0.1], [8, 0.8]]


def workbook(**sheets):
    """Each table starts in the cell B4, under a title and an empty row."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        sheet["B2"] = "Exported on Monday"
        for row, values in enumerate(rows, 4):
            for column, value in enumerate(values, 2):
                sheet.cell(row, column, value)
    book.save(BOOK)
    return book


def loads(columns=None, path=BOOK):
    with collect_notices(quiet=True) as said:
        found = read_loads(path, columns, 1, None)
    assert not said
    return dict(zip(found.starts_h.tolist(), found.factors[:, 0].tolist(), strict=True))


def test_sites_and_users_come_from_two_sheets_of_one_workbook():
    sites = [["bs", "x (km)", "y (km)", "azimuth"], [7, 0, 0, 90], [9, 1.234, 0, 270]]
    workbook(Sites=sites, Test_points=[["x", "y", "cell"], [1000, 5.5, 9]])
    keys = {"site_positions": str(BOOK), "user_positions": str(BOOK), "site_columns": "sheet:sites"}
    with pytest.raises(InputError, match="on the sheets Sites, Test points") as refusal:
        load_scenario(keys)
    key, value = shlex.split(str(refusal.value))[-1].split("=")
    scenario = load_scenario(keys | {key: value})
    assert scenario.site_positions == [[0, 0, 0, 90], [1234, 0, 0, 270]]
    assert (scenario.bs_labels, scenario.users, scenario.user_positions) == (["7", "9"], (0, 1), [[1000, 5.5, 0]])


@pytest.mark.parametrize(
    "rows",
    [
        [["bs", "user", "pathloss_db"], ["A", 1, 100], ["B", 1, 110.5]],
        [["user", "A", "B"], [None, "dB", "dB"], [1, 100, 110.5]],
    ],
)
def test_gains(rows):
    workbook(Gains=rows)
    np.testing.assert_allclose(read_gains(BOOK).gains, [[1e-10], [10**-11.05]])


def test_a_trace_keeps_the_milliseconds_of_its_date_cells_and_its_sheet():
    start = datetime(2026, 3, 2)
    rows = [["time", "user", "bytes"], [start, 0, 1500], [start + timedelta(milliseconds=12), 1, 2e6]]
    workbook(Up=rows[:2], Down=rows)
    saved_key = trace_columns({"sheet": "Down"}).text()
    assert read_trace(BOOK, saved_key, Roster([2])).tolist() == [[0, 0, 1500], [0.012, 1, 2e6]]


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "load"], [datetime(2026, 3, 2), 0.1], [datetime(2026, 3, 2, 8), 0.8]],
        [["date", "time", "load"], [date(2026, 3, 2), time(0), 0.1], [date(2026, 3, 2), time(8), 0.8]],
        [["time", "load"], [timedelta(hours=8), 0.8], [timedelta(hours=24), 0.1]],
        [["hour", "load", "remark"], [0, 0.1, "1,5"], ["8", "0.800"]],
        [*STEPS, [], ["Total 2 Records"]],
    ],
)
def test_dates_times_and_numbers_are_read_as_the_sheet_shows_them(rows):
    workbook(Loads=rows)
    assert loads() == {0: 0.1, 8: 0.8}


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_a_whole_day_in_a_cell_for_times_is_midnight(epoch):
    book = workbook(Loads=[["time", "load"], [time(8), 0.8], [1, 0.1]])
    book.active["B6"].number_format = "h:mm"
    book.epoch = epoch
    book.save(BOOK)
    assert loads() == {0: 0.1, 8: 0.8}


@pytest.mark.parametrize(("number_format", "held"), [("0%", 0.8), ("0.0%;-0.0%", 0.8), ('0"%"', 80), (r"0\%", 80)])
def test_a_cell_that_shows_80_percent_is_80_percent(number_format, held):
    book = workbook(Notes=[], Loads=[["hour", "load (%)"], [0, 10], [8, held]])
    book["Loads"]["C6"].number_format = number_format
    book.save(BOOK)
    assert loads() == {0: 0.1, 8: 0.8}


def test_a_cell_that_is_merged_downwards_holds_for_each_of_its_rows():
    book = workbook(Sites=[["x", "y", "azimuth"], [None, "m"], [5, 6, 0], [None, None, 120]])
    for cells in ("B4:B5", "B6:B7", "C6:C7", "B2:H2"):
        book.active.merge_cells(cells)
    book.save(BOOK)
    assert load_scenario({"site_positions": str(BOOK)}).site_positions == [[5, 6, 0, 0], [5, 6, 0, 120]]


def test_sheets_with_no_such_table_and_hidden_ones_are_passed_over():
    book = workbook(Cover=[["Vendor", "X"]], Old=[["hour", "load"], [0, 1]], Hourly=STEPS)
    book["Old"].sheet_state = "hidden"
    book.create_sheet("Empty")
    book.save(BOOK)
    assert loads() == {0: 0.1, 8: 0.8}
    assert loads("sheet:Old") == {0: 1}


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        ([*STEPS, [9, "high"]], None, "book.xlsx, sheet 'Loads', line 7: load is 'high'"),
        (STEPS, "sheet:Hourly", "has no sheet 'Hourly', which load_columns names: Loads"),
        ([["Stunde", "Last"], [0, 1]], None, "needs a header .* the sheet 'Loads' has 'Stunde,Last'"),
    ],
)
def test_a_refusal_names_the_sheet(rows, columns, message):
    workbook(Loads=rows)
    with pytest.raises(InputError, match=message):
        loads(columns)


def test_a_stray_cell_far_from_the_table_is_refused_before_it_takes_all_memory():
    book = workbook(Loads=STEPS)
    book.active["XFD1000000"] = "x"
    book.save(BOOK)
    with pytest.raises(InputError, match="copy the table into a new workbook"):
        loads()


def test_files_that_are_no_whole_xlsx_workbook_are_refused():
    workbook(Loads=STEPS)
    BOOK.write_bytes(BOOK.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged or cut off"):
        loads()
    with zipfile.ZipFile(BOOK, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"save the table as \.xlsx or CSV"):
        loads()
    BOOK.write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(InputError, match=r"is an \.xls workbook, or has a password"):
        loads()
    BOOK.write_text("hour,load\n0,1\n")
    with pytest.raises(InputError, match="is no workbook: leave sheet out"):
        loads("sheet:A")


def test_the_library_is_not_loaded_with_the_readers():
    code = "import sys, joulebeam.common.files.tables.loads; print('python_calamine' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def with_footer(footer):
    Path("t.csv").write_text(f"hour,cell,load\n0,0,0.1\n8,0,0.8\n{footer}\n")
    return Path("t.csv")


@pytest.mark.parametrize("footer", ["Total 2 Records", "(2 rows affected),,", "\nEnd of report\nSaved March 3, 2026"])
def test_a_footer_is_no_row(footer):
    assert loads(path=with_footer(footer)) == {0: 0.1, 8: 0.8}


@pytest.mark.parametrize(
    ("footer", "warning"),
    [
        ('"Total 1,200 Records"', "line 4: the footer says 'Total 1,200 Records', and the table has 2 rows"),
        ("Ende des Berichts", "line 4: 'Ende des Berichts' is taken for a footer"),
    ],
)
def test_a_doubtful_footer_gets_a_warning(footer, warning):
    with collect_notices(quiet=True) as said:
        assert read_loads(with_footer(footer), None, 1, None).factors.tolist() == [[0.1], [0.8]]
    assert re.search(warning, said[0])


@pytest.mark.parametrize("rest", ["9", "9,0", "Total 2 Records\n9,0,0.5"])
def test_a_row_that_is_cut_off_and_a_footer_with_rows_under_it_are_refused(rest):
    with pytest.raises(InputError, match=r"line 4: .* cut off"):
        loads(path=with_footer(rest))
