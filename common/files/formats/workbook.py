"""The sheets of an .xlsx workbook, with each cell as the text that a CSV file would have for it."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...checks.errors import InputError
from .array_files import naming_read_errors
from .grids import Grid, Row
from .workbook_styles import WORKBOOK_PART, percent_rows, stated_cell_count

_MAX_UNPACKED_BYTES = 2**30
_MAX_CELLS = 10**8
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
"""A workbook counts its days from one of these, so the time of day 24:00 comes as a date in that year."""


def workbook_grids(data: bytes, path: Path) -> list[Grid]:
    """One for each sheet. A sheet is loaded when its rows are first asked for."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        raise InputError(f"{path} is a workbook that is damaged or cut off: copy it again, or save a table as CSV")
    with naming_read_errors(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if WORKBOOK_PART not in archive.namelist():
            raise InputError(f"{path} is an archive, or a workbook that is not .xlsx: save the table as .xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to over 1 GiB: delete the sheets and the columns that are not used")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    grids = []
    for entry in workbook.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet:
            sheet = _Sheet(path, archive, workbook, entry.name)
            grids.append(Grid(sheet.rows, sheet=entry.name, hidden=entry.visible != SheetVisibleEnum.Visible))
    return grids


class _Sheet:
    def __init__(self, path: Path, archive: zipfile.ZipFile, workbook: CalamineWorkbook, name: str) -> None:
        self._path = path
        self._archive = archive
        self._workbook = workbook
        self._name = name

    @cached_property
    def _values(self) -> CalamineSheet:
        with naming_read_errors(self._path):
            # The library allocates the whole rectangle, and ends the process if it cannot.
            if stated_cell_count(self._archive, self._name) > _MAX_CELLS:
                raise InputError(
                    f"{self._path}: the sheet '{self._name}' spans over 10^8 cells: copy the table into a new workbook"
                )
            return self._workbook.get_sheet_by_name(self._name)

    @cached_property
    def _percent_rows(self) -> dict[int, set[int]]:
        with naming_read_errors(self._path):
            return percent_rows(self._archive, self._name)

    def rows(self) -> Iterator[Row]:
        if self._values.start is None:
            return
        # The library gives the empty rows above the first value, and leaves out the empty columns before it.
        first_column = self._values.start[1]
        continued = self._continued_cells(first_column)
        in_percent = [(column - first_column, rows) for column, rows in self._percent_rows.items()]
        above: list[str] = []
        for row, values in enumerate(self._values.iter_rows()):
            cells = list(map(_text, values))
            for column, rows in in_percent:
                if row in rows and 0 <= column < len(values) and type(values[column]) in (int, float):
                    cells[column] = f"{Decimal(cells[column]).scaleb(2):f}%"
            for column in continued.get(row, ()):
                cells[column] = above[column]
            above = cells
            yield row + 1, cells

    def _continued_cells(self, first_column: int) -> dict[int, list[int]]:
        """Row → the columns in which it is merged with the row above, as a site's name is over its sectors."""
        continued = defaultdict(list)
        for (top, left), (bottom, _) in self._values.merged_cell_ranges or ():
            if 0 <= left - first_column < self._values.width:
                for row in range(top + 1, min(bottom, self._values.total_height) + 1):
                    continued[row].append(left - first_column)
        return continued


@lru_cache(maxsize=2**14, typed=True)
def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits, and so hides the rounding errors of its formulas.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, datetime):
        return _clock_text(value - _DAY_ZERO[value.year]) if value.year in _DAY_ZERO else value.isoformat(" ")
    if isinstance(value, date):
        return _text(datetime.combine(value, time()))
    if isinstance(value, timedelta):
        return _clock_text(value)
    return str(value)


def _clock_text(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(since_midnight.total_seconds(), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours:02}:{minutes:02}:{seconds:06.3f}".removesuffix(".000")
