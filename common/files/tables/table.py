"""The columns of a table as labels and as numbers, with decimal commas, digit grouping and units."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...errors import InputError
from ...notices import some
from .columns import Columns, bare_title

Label = int | str

_MINUS = str.maketrans("−–—‐‑", "-----")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")


def label(cell: str) -> Label:
    """What identifies a BS or a user: 7, 07 and 7.0 are one number, and letter case does not count."""
    whole = re.fullmatch(r"'?\+?([0-9]{1,18})([.,]0{0,2})?", cell)
    return int(whole[1]) if whole else cell.casefold()


def as_float(cell: str) -> float:
    """For a rough look at one cell: NaN if it is no number."""
    try:
        return float(cell.translate(_MINUS).replace(",", ".").strip("' °"))
    except ValueError:
        return math.nan


def in_order(labels: Iterable[Label]) -> list[Label]:
    """Numbers in rising order, and names in the order in which they first appear."""
    distinct = list(dict.fromkeys(labels))
    return sorted(distinct) if all(isinstance(each, int) for each in distinct) else distinct


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    stated: Columns
    lines: list[int]
    columns: dict[str, list[str]]
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns that have one in a row under the header."""
    titles: dict[str, str] = field(default_factory=dict)
    """What the file calls each of the columns."""
    unused: dict[str, list[str]] = field(default_factory=dict)
    """The file's other columns, by their titles."""

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def remarks(self) -> list[str]:
        """Which columns were taken for what, where their titles do not say so, and which were passed over."""
        taken = [f"{name} is '{title}'" for name, title in self.titles.items() if bare_title(name) != bare_title(title)]
        return [", ".join(taken)] * bool(taken) + [f"not used: {some(list(self.unused), 12)}"] * bool(self.unused)

    def only(self, rows: Sequence[int]) -> "Table":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, lines=[self.lines[row] for row in rows], columns=columns)

    def labels(self, column: str) -> list[Label]:
        if "" in self.columns[column]:
            raise self.error(self.columns[column].index(""), f"{column} is empty")
        return [label(cell) for cell in self.columns[column]]

    def numbers(self, *columns: str, unit: str = "") -> list[list[float]]:
        """The columns as numbers, which may carry the unit. One decimal mark holds for all of them."""
        for column in columns:
            if unit and self.units.get(column, unit) != unit:
                raise InputError(
                    f"{self.path}: the row of units has {column} in {self.units[column]}: give it in {unit}"
                )
        cells = [[self._bare(cell, unit) for cell in self.columns[column]] for column in columns]
        # No value in dB or in degrees reaches a thousand, so there a mark can only be the decimal one.
        may_group = unit not in ("db", "dbm", "°")
        point = self._decimal_mark(cells, may_group)
        return [
            [self._number(row, column, cell, point, may_group) for row, cell in enumerate(values)]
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
