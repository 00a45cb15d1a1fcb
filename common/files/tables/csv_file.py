"""CSV files as spreadsheets save them: any separator, a title above the header, and a row of units under it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from pathlib import Path

from ...errors import InputError
from ..formats.text import read_text
from .columns import Columns, bare_title, matching
from .table import Table
from .units import unit_named, without_unit

HeaderRule = Callable[[list[str], list[str]], list[str] | None]
"""From a row's cells and the units under them: our name for each column or '', or None if that is no header."""

_MAX_BYTES = 2**26
_HEADER_WITHIN_ROWS = 100
_SEPARATORS = ",;\t| "
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())


class CsvFile:
    def __init__(self, path: Path, stated: Columns, if_too_large: str = "delete the columns that are not used") -> None:
        self.path, self.stated = path, stated
        self._text = read_text(path, _MAX_BYTES, if_too_large).split("\n")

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
        ours = {bare_title(spelling): name for name, others in names.items() for spelling in (name, *others)}

        def header_of(titles: list[str], units: list[str]) -> list[str] | None:
            symbols = (unit.symbol if unit else "" for unit in map(unit_named, units))
            pairs = zip(map(bare_title, titles), symbols, strict=True)
            usual = [ours.get(title + unit, ours.get(title, "")) if title else "" for title, unit in pairs]
            for name, base in (bases or {}).items():
                if name not in usual:
                    stems = (ours.get(bare_title(without_unit(title, base))) for title in titles)
                    usual = [each or name * (stem == name) for each, stem in zip(usual, stems, strict=True)]
            header = self.stated.header(titles, usual)
            return header if header is not None and is_header(header) else None

        return self.table_under(header_of) if self.stated.named <= set(names) else None

    def table_under(self, header_of: HeaderRule) -> Table | None:
        if (numbered := self._numbered_columns()) is not None:
            separator, titles = numbered
            header = header_of(titles, [""] * len(titles))
            table = Table(self.path, separator, self.stated, [], {})
            return _with_rows(table, header, titles, _rows(self._text, separator, self.path)) if header else None
        for separator in _SEPARATORS:
            top = _leading_rows(_rows(self._text, separator, self.path))
            for at, (line, titles) in enumerate(top[:_HEADER_WITHIN_ROWS]):
                unit_row = _units(top[at + 1][1]) if at + 1 < len(top) else None
                units = [unit for _, unit in zip_longest(titles, (unit_row or [])[: len(titles)], fillvalue="")]
                if (header := header_of(titles, units)) is None:
                    continue
                self._refuse_duplicates(line, header, titles)
                with_unit = {name: unit for name, unit in zip(header, units, strict=True) if name and unit}
                rows = islice(_rows(self._text, separator, self.path), at + 1 + (unit_row is not None), None)
                return _with_rows(Table(self.path, separator, self.stated, [], {}, with_unit), header, titles, rows)
        return None

    def _numbered_columns(self) -> tuple[str, list[str]] | None:
        """The separator, and titles from #1 on, if the user names the columns of a file with no header in that way."""
        stated = [title for titles in self.stated.titles.values() for title in titles]
        if not stated or not all(re.fullmatch("#[1-9][0-9]{0,3}", title) for title in stated):
            return None
        if any(stated[0] in line for line in self._text[:_HEADER_WITHIN_ROWS]):
            return None
        first = [line.strip() for line in self._text[:_HEADER_WITHIN_ROWS] if line.strip() and line[0] != "#"][:1]
        rows = {each: cells for each in "\t;|, " for _, cells in _rows(first, each, self.path) if len(cells) > 1}
        if not rows:
            return None
        separator, cells = next(iter(rows.items()))
        if separator == "," and re.search("[0-9] +[0-9]+(?![0-9:])", first[0]):
            raise InputError(f"{self.path} may be separated by commas or by spaces: give it a header")
        return separator, [f"#{at + 1}" for at in range(len(cells))]

    def lacks_header(self, wanted: str, **example: str) -> InputError:
        """The refusal, with an example of the entries that would name the columns."""
        first = next((line for line in self._text if line.strip()), None)
        if first is None:
            return InputError(f"{self.path} needs a header with the columns {wanted}; the file is empty")
        start = f"the file starts with '{first[:200]}'"
        rows = (row for each in _SEPARATORS for _, row in _leading_rows(_rows(self._text, each, self.path)))
        cells = numbered[1] if (numbered := self._numbered_columns()) else [cell for row in rows for cell in row]
        if absent := [each for titles in self.stated.titles.values() for each in titles if not matching(each, cells)]:
            return InputError(f"{self.path} has no column '{absent[0]}', which {self.stated.key} names; {start}")
        flag = self.stated.flag(**{name: title for name, title in example.items() if name not in self.stated.named})
        return InputError(
            f"{self.path} needs a header with the columns {wanted}; {start}. Say which column is what, as in {flag}. "
            f"The names are {', '.join(self.stated.names)}; + joins titles, and * stands for any letters. "
            "With no header, the titles are #1, #2 and so on"
        )

    def _refuse_duplicates(self, line: int, header: list[str], titles: list[str]) -> None:
        for name, count in Counter(header).items():
            if name and count > 1 and name not in self.stated.named:
                duplicates = dict.fromkeys(title for each, title in zip(header, titles, strict=True) if each == name)
                choices = " or ".join(self.stated.flag(**{name: title}) for title in duplicates)
                cure = f"choose with {choices}" if len(duplicates) > 1 else "keep one"
                raise InputError(f"{self.path}, line {line}: two columns mean '{name}': {cure}")


def _leading_rows(rows: Iterator[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The rows that may be the header or its units. With a wrong separator they may end early."""
    top = []
    with suppress(InputError):
        for row in islice(rows, _HEADER_WITHIN_ROWS + 1):
            top.append(row)
    return top


def _units(cells: list[str]) -> list[str] | None:
    """Each column's unit or '', if this is a row of units: one with some unit and no number, or with only dashes."""
    words = ["" if cell.strip("[]() ") in ("-", "–") else cell.strip("[]() ") for cell in cells]
    if any(words) and (any(re.search(r"[0-9]", word) for word in words) or not any(map(unit_named, words))):
        return None
    return words


def _rows(text: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_clean(cell) for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _with_rows(table: Table, header: list[str], titles: list[str], rows: Iterator[tuple[int, list[str]]]) -> Table:
    """Where several columns have one name, their cells are joined, as two coordinates make one label."""
    kept = []
    width = max(index for index, title in enumerate(titles) if title) + 1
    needed = max((index for index, name in enumerate(header) if name), default=0) + 1
    for line, cells in rows:
        if cells == titles or (cells[0].startswith("#") and (len(cells) < needed or cells[0].startswith("# "))):
            continue
        if len(cells) < needed or any(cells[width:]):
            hint = "quote decimal commas, or separate with ;" if any(cells[width:]) else "is the file cut off?"
            raise InputError(f"{table.path}, line {line}: {len(cells)} cells under a header of {width}: {hint}")
        if cells[0].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(f"{table.path}, line {line}: '{cells[0]}' looks like a summary row: delete it")
        table.lines.append(line)
        kept.append(cells + [""] * (len(header) - len(cells)))
    if not table.lines:
        raise InputError(f"{table.path} has a header and no rows")
    for name, title, column in zip(header, titles, map(list, zip(*kept, strict=False)), strict=False):
        if name in table.columns:
            table.columns[name] = [
                f"{a}/{b}" if a or b else "" for a, b in zip(table.columns[name], column, strict=True)
            ]
            table.titles[name] += f"+{title}"
        elif name:
            table.columns[name], table.titles[name] = column, title or name
        elif title:
            table.unused[title] = column
    return table
