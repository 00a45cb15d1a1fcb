"""CSV files as spreadsheets save them: any separator, a title above the header, and a row of units under it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from pathlib import Path

from ..errors import InputError
from .table import Table
from .text import read_text

Namer = Callable[[list[str], list[str]], list[str] | None]
"""From a row's cells and the units under them: our name for each column or '', or None if that is no header."""

_MAX_BYTES = 2**26
_HEADER_WITHIN_ROWS = 100
_SEPARATORS = ",;\t| "
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_UNITS = {each: each for each in ("db", "dbm", "dbw", "w", "mw", "linear", "m", "km", "ft", "°", "rad")}
_UNITS |= {"lin": "linear", "deg": "°", "degree": "°", "degrees": "°", "°n": "°", "°e": "°"}
_UNITS |= dict.fromkeys(("metre", "metres", "meter", "meters"), "m")


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())


def column_name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


class Sheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path, _MAX_BYTES).split("\n")

    def table(self, names: Mapping[str, Sequence[str]], is_header: Callable[[set[str]], bool]) -> Table | None:
        """Read the columns in `names` (our name → other spellings). Other columns are passed over.

        The header is the first row whose set of our names satisfies `is_header`.
        """
        ours = {column_name(spelling): name for name, others in names.items() for spelling in (name, *others)}

        def namer(titles: list[str], units: list[str]) -> list[str] | None:
            bare = map(column_name, titles)
            header = [ours.get(title + unit, ours.get(title, "")) for title, unit in zip(bare, units, strict=True)]
            header = [name if title else "" for name, title in zip(header, titles, strict=True)]
            return header if is_header(set(header)) else None

        return self.named_by(namer)

    def named_by(self, namer: Namer) -> Table | None:
        for separator in _SEPARATORS:
            rows = _rows(self._text, separator, self.path)
            top = _top(rows)
            for at, (line, titles) in enumerate(top[:_HEADER_WITHIN_ROWS]):
                stated = _units(top[at + 1][1]) if at + 1 < len(top) else None
                units = [unit for _, unit in zip_longest(titles, (stated or [])[: len(titles)], fillvalue="")]
                if (header := namer(titles, units)) is None:
                    continue
                if twice := [name for name, count in Counter(header).items() if name and count > 1]:
                    raise InputError(f"{self.path}, line {line}: two columns mean '{twice[0]}': keep one")
                with_unit = {name: unit for name, unit in zip(header, units, strict=True) if name and unit}
                table = Table(self.path, separator, [], {name: [] for name in header if name}, with_unit)
                body = islice(_rows(self._text, separator, self.path), at + 1 + (stated is not None), None)
                return _body(table, header, titles, body)
        return None

    def lacks_header(self, wanted: str) -> InputError:
        first = next((line for line in self._text if line.strip()), None)
        found = "the file is empty" if first is None else f"the file starts with '{first[:60]}'"
        return InputError(f"{self.path} needs a header with the columns {wanted}; {found}")


def _top(rows: Iterator[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The rows that may be the header or its units. With a wrong separator they may end early."""
    top = []
    with suppress(InputError):
        for row in islice(rows, _HEADER_WITHIN_ROWS + 1):
            top.append(row)
    return top


def _units(cells: list[str]) -> list[str] | None:
    """Each column's unit or '', if this is a row of units: one with some unit and no number, or with only dashes."""
    words = [cell.casefold().strip("[]() ").removeprefix("in ") for cell in cells]
    if all(word in ("", "-", "–") for word in words):
        return [""] * len(words)
    if any(re.search(r"[0-9]", word) for word in words) or not any(word in _UNITS for word in words):
        return None
    return [_UNITS.get(word, "") for word in words]


def _rows(text: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_clean(cell) for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _body(table: Table, header: list[str], titles: list[str], rows: Iterator[tuple[int, list[str]]]) -> Table:
    width = max(index for index, title in enumerate(titles) if title) + 1
    needed = max(index for index, name in enumerate(header) if name) + 1
    for line, cells in rows:
        if cells == titles or (cells[0].startswith("#") and (len(cells) < needed or cells[0].startswith("# "))):
            continue
        if len(cells) < needed or any(cells[width:]):
            hint = "quote decimal commas, or separate with ;" if any(cells[width:]) else "is the file cut off?"
            raise InputError(f"{table.path}, line {line}: {len(cells)} cells under a header of {width}: {hint}")
        if cells[0].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(f"{table.path}, line {line}: '{cells[0]}' looks like a summary row: delete it")
        table.lines.append(line)
        for name, cell in zip(header, cells, strict=False):
            if name:
                table.columns[name].append(cell)
    if not table.lines:
        raise InputError(f"{table.path} has a header and no rows")
    return table
