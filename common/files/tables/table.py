"""The columns of a table as labels and as numbers, with decimal commas, digit grouping and units."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from ...algebra.arrays import Floats, Ints
from ...checks.errors import InputError
from ...checks.notices import notice, some
from .cells import PackedColumns, distinct
from .columns import Columns, bare_title
from .units import Unit, convertible_to, in_brackets, unit_in_title, unit_named

Label = int | str

_MINUS = str.maketrans("−–—‐‑", "-----")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_DECIMAL_COMMA = re.compile(r"\W?[0-9.]+,[0-9]+([eE][+-]?[0-9]+)?( ?[^0-9]{1,5})?")
_SPACING = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3})|(?<=^[+-]) ")
_PLAIN_NUMBER = {mark: re.compile(rf"-?[0-9]{{1,20}}(?:[{mark}][0-9]+)?(?:[eE]-[0-9]{{1,3}})?") for mark in ".,"}
_HEIGHT_OR_TILT = re.compile(r"(?i:tilt|height|hgt|altitude|elevation|(?<![a-z])(agl|ret)(?![a-z]))")
_MOST_NAMED = 12
_SUFFIX = re.compile(r"(?<=[0-9., ])[^0-9., ]+$")


def label(cell: str) -> Label:
    """What identifies a BS or a user: 7, 07, 7.0 and 7e+00 are one number, and letter case does not count."""
    if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+0?0?[0-9]", cell) and as_float(cell).is_integer():
        return int(as_float(cell))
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


def _picked(cells: list[str], rows: Ints) -> list[str]:
    return list(map(cells.__getitem__, rows))


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    stated: Columns
    lines: Sequence[int]
    columns: dict[str, list[str]]
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns that have one in a row under the header."""
    titles: dict[str, str] = field(default_factory=dict)
    """What the file calls each of the columns."""
    unused: PackedColumns = field(default_factory=PackedColumns)
    """The file's other columns, by their titles."""
    sheet: str | None = None
    """Where a workbook has the table."""
    footer: str = ""

    def at_line(self, line: int) -> str:
        if self.sheet is None:
            return f"{self.path}, line {line}"
        return f"{self.path}, sheet '{self.sheet}', line {line}"

    def place(self, row: int) -> str:
        return self.at_line(self.lines[row])

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def remarks(self) -> list[str]:
        """Which columns were taken for what, where their titles do not say so, and which were passed over."""
        taken = [f"{name} is '{title}'" for name, title in self.titles.items() if bare_title(name) != bare_title(title)]
        remarks = []
        if self.sheet is not None:
            remarks.append(f"the sheet is '{self.sheet}'")
        if taken:
            remarks.append(", ".join(taken))
        if self.unused:
            remarks.append(f"not used: {self._unused_titles()}")
        if self.footer:
            remarks.append(f"the footer '{self.footer[:80]}' is no row")
        return remarks

    def _unused_titles(self) -> str:
        """A long list is cut short, but never by a height or a tilt, since those would change the result."""
        if len(self.unused) <= _MOST_NAMED:
            return ", ".join(self.unused)
        weighty = [title for title in self.unused if _HEIGHT_OR_TILT.search(title)]
        others = [title for title in self.unused if title not in weighty]
        return some(weighty + others, max(len(weighty), _MOST_NAMED))

    def only(self, rows: Sequence[int] | Ints) -> "Table":
        kept = np.asarray(rows, dtype=int)
        columns = {name: _picked(cells, kept) for name, cells in self.columns.items()}
        lines = array("q", np.asarray(self.lines, dtype=np.int64)[kept].tobytes())
        return replace(self, lines=lines, columns=columns, unused=self.unused.only(kept))

    def taking(self, **titles: str) -> "Table":
        """The table with these unused columns under our names."""
        columns = self.columns | {name: self.unused[title] for name, title in titles.items()}
        return replace(self, columns=columns, titles=self.titles | titles, unused=self.unused.without(titles.values()))

    def distinct(self, column: str) -> tuple["Table", Ints]:
        """This column alone, with the first row of each different cell, and each row's place in that shorter table."""
        first_rows, places = distinct(self.columns[column])
        # The other columns stay in sight, since they may show the file's decimal mark.
        cells = self.columns | {column: _picked(self.columns[column], first_rows)}
        return replace(self, lines=[self.lines[row] for row in first_rows], columns=cells), places

    def labels(self, column: str) -> list[Label]:
        if "" in self.columns[column]:
            raise self.error(self.columns[column].index(""), f"{column} is empty")
        return [label(cell) for cell in self.columns[column]]

    def unit(self, column: str, ours: str) -> Unit:
        """The unit that the row of units or the title gives the column, or else `ours`."""
        default = unit_named(ours)
        title = self.titles.get(column, "")
        assert default is not None
        in_row = unit_named(self.units.get(column, ""))
        in_title = unit_in_title(title, default.base)
        if in_title and (in_title.symbol, ours) == ("db", "dbm"):  # powers are often titled so
            in_title = None
        if in_row and in_title and in_row != in_title and default.size:
            problem = f"the row of units has '{title}' in {in_row.symbol}, and its title says {in_title.symbol}"
            raise InputError(f"{self.path}: {problem}: keep one")
        unit = in_row or in_title or default
        text = self.units.get(column) or in_brackets(title)
        if text and not unit_named(text) and default.base not in ("°", "db"):
            notice(f"{self.path}: '{text}' is no unit that we know, so '{title}' is read in {unit.symbol}")
        return unit

    def wrong_unit(self, column: str, unit: Unit, cure: str) -> InputError:
        where = "the row of units" if unit_named(self.units.get(column, "")) else f"the title '{self.titles[column]}'"
        return InputError(f"{self.path}: {where} has {column} in {unit.symbol}: {cure}")

    def numbers(self, *columns: str, unit: str) -> list[list[float]]:
        """The columns in this unit, from the one that the file states. One decimal mark holds for all of them."""
        return [list(map(float, values)) for values in self.decimals(*columns, unit=unit)]

    def bare_numbers(self, column: str) -> Floats | None:
        """A long column quickly and with no unit applied, or None unless every cell is just a number."""
        cells = self.columns[column]
        for mark, plain in _PLAIN_NUMBER.items():
            if all(map(plain.fullmatch, cells)):
                self._decimal_mark([cells], may_group=True)  # It refuses what may be thousands.
                with_points = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
                return np.fromiter(map(float, with_points), dtype=float, count=len(cells))
        return None

    def decimals(self, *columns: str, unit: str) -> list[list[Decimal]]:
        """The same with no rounding, which could move a time into the next slot."""
        split = [self._with_factors(column, unit) for column in columns]
        # No value in dB or in degrees reaches a thousand, so there a mark can only be the decimal one.
        may_group = unit not in ("db", "dbm", "°")
        point = self._decimal_mark([cells for cells, _ in split], may_group)
        return [
            [self._number(row, column, cell, point, may_group) * factors[row] for row, cell in enumerate(cells)]
            for column, (cells, factors) in zip(columns, split, strict=True)
        ]

    def _with_factors(self, column: str, ours: str) -> tuple[list[str], list[Decimal]]:
        """Each cell's bare number, and what converts it. A cell may have a unit of its own."""
        unit = self.unit(column, ours)
        if (usual := unit.factor_to(ours)) is None:
            raise self.wrong_unit(column, unit, f"give it in {convertible_to(ours)}")
        cells = []
        factors = []
        for cell in self.columns[column]:
            suffix = _SUFFIX.search(cell)
            factor = own.factor_to(ours) if suffix and (own := unit_named(suffix[0])) else None
            text = (cell[: suffix.start()] if suffix and factor else cell).translate(_MINUS).strip().removeprefix("'")
            cells.append(_SPACING.sub("", text))
            factors.append(factor or usual)
        return cells, factors

    @cached_property
    def _has_decimal_commas(self) -> bool:
        if self.sheet is not None:  # A workbook's numbers have a decimal point, whatever its text cells have.
            return False
        cells = chain(*self.columns.values(), self.unused.cells_with(","))
        return any("," in cell and _DECIMAL_COMMA.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def _decimal_mark(self, cells: list[list[str]], may_group: bool) -> str:
        doubtful = None
        for values in cells:
            for row, cell in enumerate(values):
                if "." not in cell and "," not in cell:
                    continue
                marks = re.findall("[.,]", cell)
                if not (may_group and _GROUPED.fullmatch(cell)):
                    return str(marks[-1])
                if len(marks) > 1:
                    return "." if marks[0] == "," else ","
                if marks[0] == "," or self.separator == ";" or self._has_decimal_commas:
                    doubtful = doubtful or (row, cell)
        if doubtful:
            raise self.error(doubtful[0], f"'{doubtful[1]}' may be decimals or thousands: save without digit grouping")
        return "."

    def _number(self, row: int, column: str, cell: str, point: str, may_group: bool) -> Decimal:
        whole, mark, fraction = cell.partition(point)
        group = "," if point == "." else "."
        if may_group and group in whole and _GROUPED.fullmatch(whole):
            whole = whole.replace(group, "")
        text = whole + "." * bool(mark) + fraction
        if group in whole + fraction or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            hint = f"; other rows have '{point}' as the decimal mark" if group in cell else ""
            raise self.error(row, f"{column} is '{self.columns[column][row][:40]}', which is not a finite number{hint}")
        return Decimal(text)
