"""Finds the table in a CSV file or a workbook: its separator or its sheet, its header, and a row of units."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import dropwhile, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from ...checks.errors import InputError
from ...checks.notices import some
from ..formats.grids import Grid, Row, lines_of, text_grids, text_rows
from ..formats.text import as_text, read_bytes
from .body import with_rows
from .cells import clean
from .columns import Columns, bare_title, matching
from .table import Table
from .units import unit_named, without_unit

HeaderRule = Callable[[list[str], list[str]], list[str] | None]
"""From a row's cells and the units under them: our name for each column or '', or None if that is no header."""

_MAX_BYTES = 2**26
_HEADER_WITHIN_ROWS = 100
_COLUMN_NUMBER = re.compile("#[1-9][0-9]{0,3}")
_STARTS_AS_NUMBER = re.compile(r"\W*[0-9]")


class _Header(NamedTuple):
    grid: Grid
    line: int
    last_line: int
    """That of the row of units, if there is one."""
    titles: list[str]
    names: list[str]
    units: list[str]


class TableFile:
    def __init__(
        self,
        path: Path,
        stated: Columns,
        if_too_large: str = "delete the columns that are not used",
        max_bytes: int | None = None,
    ) -> None:
        self.path = path
        self.stated = stated
        self._text: str | None = None
        data = read_bytes(path, max_bytes or _MAX_BYTES, if_too_large)
        if data.startswith(b"PK\x03\x04"):
            # Imported here, so that a process that reads no workbook never loads the library.
            from ..formats.workbook import workbook_grids

            grids = self._wanted_sheets(workbook_grids(data, path))
        elif "sheet" in stated.options:
            raise InputError(f"{path} is no workbook: leave sheet out of {stated.key}")
        else:
            self._text = as_text(data, path)
            grids = text_grids(self._text, path)
        self._tops = {grid: _leading_rows(grid) for grid in grids}
        self._numbers_as_titles()

    def table(
        self,
        names: Mapping[str, Sequence[str]],
        is_header: Callable[[list[str]], bool],
        bases: Mapping[str, str] | None = None,
    ) -> Table | None:
        """Read the columns in `names` (our name → its usual titles), or those that the user has stated for them.

        The header is the first row whose list of our names satisfies `is_header`. `bases` has our unit for the names
        whose titles may end in another, as time_ms does.
        """

        def header_of(titles: list[str], units: list[str]) -> list[str] | None:
            header = self.stated.header(titles, usual_names(titles, units, names, bases or {}))
            return header if header is not None and is_header(header) else None

        return self.table_under(header_of) if self.stated.named <= set(names) else None

    def table_under(self, header_of: HeaderRule) -> Table | None:
        header = self._header(header_of)
        if header is None:
            return None
        grid = header.grid
        units = {name: unit for name, unit in zip(header.names, header.units, strict=True) if name and unit}
        table = Table(self.path, grid.separator, self.stated, [], {}, units, sheet=grid.sheet)
        _refuse_duplicates(table, header)
        rows = dropwhile(lambda row: row[0] <= header.last_line, grid.rows())
        return with_rows(table, header.names, header.titles, rows)

    def _wanted_sheets(self, sheets: list[Grid]) -> list[Grid]:
        """The one that the user names, or else all that are not hidden."""
        wanted = self.stated.options.get("sheet")
        if wanted is None:
            return [sheet for sheet in sheets if not sheet.hidden]
        names = [str(sheet.sheet) for sheet in sheets]
        places = matching(wanted, names)
        if not places:
            raise InputError(f"{self.path} has no sheet '{wanted}', which {self.stated.key} names: {some(names, 12)}")
        return [sheets[at] for at in places]

    def _header(self, header_of: HeaderRule) -> _Header | None:
        """In a text the first separator that gives a header counts. In a workbook only one sheet may have one."""
        numbered = self._numbered_columns()
        found = []
        for grid in numbered or self._tops:
            if numbered:
                titles = numbered[grid]
                no_units = [""] * len(titles)
                names = header_of(titles, no_units)
                header = _Header(grid, 0, 0, titles, names, no_units) if names else None
            else:
                header = _header_among(grid, self._tops[grid], header_of)
            if header is not None and grid.sheet is None:
                return header
            if header is not None:
                found.append(header)
        if len(found) > 1:
            sheets = [str(header.grid.sheet) for header in found]
            choices = " or ".join(self.stated.flag(sheet=sheet) for sheet in sheets[:3])
            raise InputError(f"{self.path} has such a table on the sheets {some(sheets, 12)}: choose with {choices}")
        return found[0] if found else None

    def _column_numbers(self) -> list[str]:
        """The stated titles such as #2, unless the file itself has them."""
        numbers = [title for title in self.stated.all_titles if _COLUMN_NUMBER.fullmatch(title)]
        cells = (cell for top in self._tops.values() for _, row in top for cell in row)
        return [] if numbers and numbers[0] in cells else numbers

    def _numbers_as_titles(self) -> None:
        """Where the user numbers the columns of a file that does have titles, those take the numbers' place."""
        numbers = self._column_numbers()
        if not numbers:
            return
        places = [int(number[1:]) - 1 for number in numbers]
        others = [title for title in self.stated.all_titles if title not in numbers]
        for top in self._tops.values():
            for (_, row), (_, below) in pairwise(top):
                if min(len(row), len(below)) <= max(places):
                    continue
                titles = [row[at] for at in places]
                if others:
                    is_header = all(titles) and all(matching(title, row) for title in others)
                else:
                    is_header = _are_titles(titles, [below[at] for at in places])
                if is_header:
                    self.stated = self.stated.retitled(dict(zip(numbers, titles, strict=True)))
                    return
                if not others:
                    break

    def _numbered_columns(self) -> dict[Grid, list[str]]:
        """Titles from #1 on, if the user names the columns of a file with no header in that way."""
        numbers = self._column_numbers()
        if not numbers or numbers != self.stated.all_titles:
            return {}
        if self._text is None:
            return {grid: _numbered(len(top[0][1])) for grid, top in self._tops.items() if top}
        lines = islice(lines_of(self._text), _HEADER_WITHIN_ROWS)
        first = next((line.strip() for line in lines if line.strip() and line[0] != "#"), "")
        grids = {grid.separator: grid for grid in self._tops}
        for separator in "\t;|, ":
            for _, cells in text_rows(first, separator, self.path):
                if len(cells) < 2:
                    continue
                if separator == "," and re.search("[0-9] +[0-9]+(?![0-9:])", first):
                    raise InputError(f"{self.path} may be separated by commas or by spaces: give it a header")
                return {grids[separator]: _numbered(len(cells))}
        return {}

    def lacks_header(self, wanted: str, more_advice: str = "", **example: str) -> InputError:
        """The refusal, with an example of the entries that would name the columns."""
        start = self._start()
        if start is None:
            return InputError(f"{self.path} needs a header with the columns {wanted}; the file is empty")
        rows = list(self._numbered_columns().values()) or [row for top in self._tops.values() for _, row in top]
        cells = [cell for row in rows for cell in row]
        if absent := [title for title in self.stated.all_titles if not matching(title, cells)]:
            return InputError(f"{self.path} has no column '{absent[0]}', which {self.stated.key} names; {start}")
        flag = self.stated.flag(**{name: title for name, title in example.items() if name not in self.stated.named})
        return InputError(
            f"{self.path} needs a header with the columns {wanted}; {start}. Say which column is what, as in {flag}. "
            f"The names are {', '.join(self.stated.names)}; + joins titles, and * stands for any letters. "
            f"With no header, the titles are #1, #2 and so on{more_advice}"
        )

    def _start(self) -> str | None:
        """How the file starts, for a message. None if it is empty."""
        if self._text is not None:
            first = next((line.rstrip("\n") for line in lines_of(self._text) if line.strip()), None)
            return None if first is None else f"the file starts with '{first[:200]}'"
        starts = []
        for grid, top in self._tops.items():
            if top:
                fullest = max((row for _, row in top), key=lambda row: sum(map(bool, row)))
                starts.append(f"the sheet '{grid.sheet}' has '{','.join(fullest)[:200]}'")
        return some(starts, 3) or None


def usual_names(
    titles: list[str], units: list[str], names: Mapping[str, Sequence[str]], bases: Mapping[str, str]
) -> list[str]:
    """Our name for each title that is a usual one, and '' for the others."""
    ours = {bare_title(spelling): name for name, others in names.items() for spelling in (name, *others)}
    usual = []
    for title, unit in zip(map(bare_title, titles), map(unit_named, units), strict=True):
        with_unit = title + unit.symbol if unit else title
        usual.append(ours.get(with_unit, ours.get(title, "")) if title else "")
    for name, base in bases.items():
        if name not in usual:
            for at, title in enumerate(titles):
                if not usual[at] and ours.get(bare_title(without_unit(title, base))) == name:
                    usual[at] = name
    return usual


def _leading_rows(grid: Grid) -> list[Row]:
    """The rows that may be the header or its units. With a wrong separator they may end early."""
    rows = ((line, [clean(cell) for cell in cells]) for line, cells in grid.rows())
    filled = islice((row for row in rows if any(row[1])), _HEADER_WITHIN_ROWS + 1)
    if grid.sheet is not None:
        return list(filled)
    top = []
    with suppress(InputError):
        for row in filled:
            top.append(row)
    return top


def _header_among(grid: Grid, top: list[Row], header_of: HeaderRule) -> _Header | None:
    for at, (line, titles) in enumerate(top[:_HEADER_WITHIN_ROWS]):
        last_line = line
        units = [""] * len(titles)
        if at + 1 < len(top) and (unit_row := _units(top[at + 1][1], titles)) is not None:
            last_line = top[at + 1][0]
            units = (unit_row + units)[: len(titles)]
        names = header_of(titles, units)
        if names is not None:
            return _Header(grid, line, last_line, titles, names, units)
    return None


def _units(cells: list[str], titles: list[str]) -> list[str] | None:
    """Each column's unit or '', if this is a row of units: one with some unit and no number, or with only dashes."""
    # A title that is merged over both rows stands in both.
    words = ["" if cell in titles[at : at + 1] else cell.strip("[]() ") for at, cell in enumerate(cells)]
    words = ["" if word in ("-", "–") else word for word in words]
    if any(words) and (any(re.search(r"[0-9]", word) for word in words) or not any(map(unit_named, words))):
        return None
    return words


def _numbered(columns: int) -> list[str]:
    return [f"#{at + 1}" for at in range(columns)]


def _are_titles(cells: list[str], below: list[str]) -> bool:
    """Whether these are different words over at least two numbers or times. One word may mark a missing value."""
    if not all(cells) or len(set(cells)) < len(cells) or any(map(_STARTS_AS_NUMBER.match, cells)):
        return False
    return sum(1 for cell in below if _STARTS_AS_NUMBER.match(cell)) >= 2


def _refuse_duplicates(table: Table, header: _Header) -> None:
    for name, count in Counter(header.names).items():
        if name and count > 1 and name not in table.stated.named:
            pairs = zip(header.names, header.titles, strict=True)
            duplicates = dict.fromkeys(title for each, title in pairs if each == name)
            choices = " or ".join(table.stated.flag(**{name: title}) for title in duplicates)
            cure = f"choose with {choices}" if len(duplicates) > 1 else "keep one"
            raise InputError(f"{table.at_line(header.line)}: two columns mean '{name}': {cure}")
