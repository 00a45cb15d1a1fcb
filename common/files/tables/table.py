"""The columns of a table as labels and as numbers, with decimal commas, digit grouping and units."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import chain
from pathlib import Path

from ...errors import InputError
from ...notices import notice, some
from .columns import Columns, bare_title
from .units import Unit, convertible_to, in_brackets, unit_in_title, unit_named

Label = int | str

_MINUS = str.maketrans("−–—‐‑", "-----")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_DECIMAL_COMMA = re.compile(r"\W?[0-9.]+,[0-9]+([eE][+-]?[0-9]+)?( ?[^0-9]{1,5})?")
_SPACING = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3})|(?<=^[+-]) ")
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

    def unit(self, column: str, ours: str) -> Unit:
        """The unit that the row of units or the title gives the column, or else `ours`."""
        default, title = unit_named(ours), self.titles.get(column, "")
        assert default is not None
        in_row, in_title = unit_named(self.units.get(column, "")), unit_in_title(title, default.base)
        if in_title and (in_title.symbol, ours) == ("db", "dbm"):  # powers are often titled so
            in_title = None
        if in_row and in_title and in_row != in_title and default.size:
            problem = f"the row of units has '{title}' in {in_row.symbol}, and its title says {in_title.symbol}"
            raise InputError(f"{self.path}: {problem}: keep one")
        unit, text = in_row or in_title or default, self.units.get(column) or in_brackets(title)
        if text and not unit_named(text) and default.base not in ("°", "db"):
            notice(f"{self.path}: '{text}' is no unit that we know, so '{title}' is read in {unit.symbol}")
        return unit

    def wrong_unit(self, column: str, unit: Unit, cure: str) -> InputError:
        where = "the row of units" if unit_named(self.units.get(column, "")) else f"the title '{self.titles[column]}'"
        return InputError(f"{self.path}: {where} has {column} in {unit.symbol}: {cure}")

    def numbers(self, *columns: str, unit: str) -> list[list[float]]:
        """The columns in this unit, from the one that the file states. One decimal mark holds for all of them."""
        return [list(map(float, values)) for values in self.decimals(*columns, unit=unit)]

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
        cells, factors = [], []
        for cell in self.columns[column]:
            suffix = _SUFFIX.search(cell)
            factor = own.factor_to(ours) if suffix and (own := unit_named(suffix[0])) else None
            text = (cell[: suffix.start()] if suffix and factor else cell).translate(_MINUS).strip().removeprefix("'")
            cells.append(_SPACING.sub("", text))
            factors.append(factor or usual)
        return cells, factors

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = chain(*self.columns.values(), *self.unused.values())
        return any("," in cell and _DECIMAL_COMMA.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def _decimal_mark(self, cells: list[list[str]], may_group: bool) -> str:
        doubtful = None
        for values in cells:
            for row, cell in enumerate(values):
                marks = re.findall("[.,]", cell)
                if marks and not (may_group and _GROUPED.fullmatch(cell)):
                    return str(marks[-1])
                if len(marks) > 1:
                    return "." if marks[0] == "," else ","
                if marks and (marks[0] == "," or self.separator == ";" or self._has_decimal_commas):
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
