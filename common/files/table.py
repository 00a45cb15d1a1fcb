"""CSV tables as spreadsheets save them: any separator, a title above the header, decimal commas."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import InputError
from .text import read_text

Label = int | str

_MAX_BYTES = 2**26
_HEADER_WITHIN_ROWS = 100
_SEPARATORS = ",;\t| "
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_MINUS = str.maketrans("−–—‐‑", "-----")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def label(cell: str) -> Label:
    """What identifies a BS or a user: 7, 07 and 7.0 are one number, and letter case does not count."""
    whole = re.fullmatch(r"'?\+?([0-9]{1,18})([.,]0{0,2})?", cell)
    return int(whole[1]) if whole else cell.casefold()


def in_order(labels: Iterable[Label]) -> list[Label]:
    """Numbers in rising order, and names in the order in which they first appear."""
    distinct = list(dict.fromkeys(labels))
    return sorted(distinct) if all(isinstance(each, int) for each in distinct) else distinct


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    lines: list[int]
    columns: dict[str, list[str]]

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def only(self, rows: Sequence[int]) -> "Table":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return Table(self.path, self.separator, [self.lines[row] for row in rows], columns)

    def labels(self, column: str) -> list[Label]:
        if "" in self.columns[column]:
            raise self.error(self.columns[column].index(""), f"{column} is empty")
        return [label(cell) for cell in self.columns[column]]

    def numbers(self, *columns: str, unit: str = "") -> list[list[float]]:
        """The columns as numbers, which may carry the unit. One decimal mark holds for all of them."""
        cells = [[self._bare(cell, unit) for cell in self.columns[column]] for column in columns]
        # No value in dB reaches a thousand, so there a mark can only be the decimal one.
        point = self._decimal_mark(cells, may_group=unit != "db")
        return [
            [self._number(row, column, cell, point, unit != "db") for row, cell in enumerate(values)]
            for column, values in zip(columns, cells, strict=True)
        ]

    @staticmethod
    def _bare(cell: str, unit: str) -> str:
        text = cell.translate(_MINUS).lower().removesuffix(unit).strip().removeprefix("'")
        return re.sub(r"(?<=[0-9])[ '’](?=[0-9]{3})|(?<=^[+-]) ", "", text)

    def _decimal_mark(self, cells: list[list[str]], may_group: bool) -> str:
        doubtful = None
        for values in cells:
            for row, cell in enumerate(values):
                marks = re.findall("[.,]", cell)
                if marks and not (may_group and _GROUPED.fullmatch(cell)):
                    return str(marks[-1])
                if len(marks) > 1:
                    return "." if marks[0] == "," else ","
                if marks and (marks[0] == "," or self.separator == ";"):
                    doubtful = doubtful or (row, cell)
        if doubtful:
            raise self.error(doubtful[0], f"'{doubtful[1]}' may be decimals or thousands: save without digit grouping")
        return "."

    def _number(self, row: int, column: str, cell: str, point: str, may_group: bool) -> float:
        whole, mark, fraction = cell.partition(point)
        group = "," if point == "." else "."
        if may_group and group in whole and _GROUPED.fullmatch(whole):
            whole = whole.replace(group, "")
        text = whole + "." * bool(mark) + fraction
        if group in whole + fraction or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            hint = f"; other rows have '{point}' as the decimal mark" if group in cell else ""
            raise self.error(row, f"{column} is '{self.columns[column][row][:40]}', which is not a finite number{hint}")
        return float(text)


def read_table(
    path: Path, names: Mapping[str, Sequence[str]], is_header: Callable[[set[str]], bool], wanted: str
) -> Table:
    """Read the columns in `names` (our name → other spellings). Other columns are passed over.

    The header is the first row whose set of our names satisfies `is_header`; `wanted` describes it.
    """
    text = read_text(path, _MAX_BYTES).split("\n")
    ours = {_column_name(spelling): name for name, others in names.items() for spelling in (name, *others)}
    for separator in _SEPARATORS:
        rows = _rows(text, separator, path)
        titled = ((n, cells, [ours.get(_column_name(cell), "") for cell in cells]) for n, cells in rows)
        try:
            line, cells, header = next(row for row in islice(titled, _HEADER_WITHIN_ROWS) if is_header(set(row[2])))
        except (StopIteration, InputError):
            continue
        for name in names:
            if header.count(name) > 1:
                raise InputError(f"{path}, line {line}: two columns mean '{name}': keep one")
        return _body(Table(path, separator, [], {name: [] for name in header if name}), header, cells, rows)
    first = next((line for line in text if line.strip()), None)
    found = "the file is empty" if first is None else f"the file starts with '{first[:60]}'"
    raise InputError(f"{path} needs a header with the columns {wanted}; {found}")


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
