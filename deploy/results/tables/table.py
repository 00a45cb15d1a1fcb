"""A table as a list of columns, and its forms: plain text, Markdown and HTML."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

from ....common.checks.notices import printable
from ..templates import filled

WIDTH = 80
"""What a table fits, unless the terminal is wider."""
_LETTER_PX = 8.5
"""In a report, in the widest of the usual fonts."""
_PADDING_PX = 12


@dataclass(frozen=True)
class Column:
    title: str
    """It may have several lines."""
    value: Callable[[Any], Any]
    """From a record. None is shown as a dash, and a column with nothing else is left out."""
    format: Callable[[Any], str] = str
    explanation: str = ""
    """One line, shown under the table."""
    unit: str = ""
    spare: int = 0
    """Where there is no room, the columns with the highest number go first. Those with 0 stay, even on a phone."""
    words: bool = False
    """It holds words, which are set to the left."""

    @property
    def name(self) -> str:
        return self.title.replace("\n", " ")

    @property
    def heading(self) -> str:
        return f"{self.title}\n{self.unit}".strip()


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    records: Sequence[Any]
    """One for each row."""
    notes: Sequence[str] = ()
    """Sentences on these results."""

    @classmethod
    def of_texts(cls, titles: Sequence[str], rows: Sequence[Sequence[str]], word_columns: int = 1) -> "Table":
        return cls([Column(title, itemgetter(i), words=i < word_columns) for i, title in enumerate(titles)], rows)

    @cached_property
    def cells(self) -> dict[Column, list[str]]:
        """Of each column that has something to show."""
        cells = {}
        for column in self.columns:
            values = [column.value(record) for record in self.records]
            if not values or any(value is not None for value in values):
                texts = ["-" if value is None else printable(column.format(value), kept="") for value in values]
                cells[column] = texts if column.words else _lined_up(texts)
        return cells

    def _width_of(self, column: Column) -> int:
        return max(map(len, [*column.heading.split("\n"), *self.cells[column]]))

    def fitted(self, width: int) -> "Table":
        last = max(column.spare for column in self.cells)
        if sum(self._width_of(column) + 1 for column in self.cells) - 1 <= width or not last:
            return self
        return replace(self, columns=[column for column in self.cells if column.spare < last]).fitted(width)

    def text(self, width: int = WIDTH, *, wrap: bool = False) -> str:
        """With its notes and explanations. Only `wrap` folds cells, so numbers are never cut."""
        table = self if wrap else self.fitted(width)
        notes = [textwrap.fill(printable(note), WIDTH, break_on_hyphens=False) for note in self.notes]
        explained = {printable(column.name): column.explanation for column in table.cells if column.explanation}
        indent = max(map(len, explained), default=0) + 2
        legend = [
            textwrap.fill(name.ljust(indent) + printable(text), width, subsequent_indent=" " * indent)
            for name, text in explained.items()
        ]
        return "\n\n".join("\n".join(part) for part in (table._grid(width, wrap), legend, notes) if part)

    def _grid(self, width: int, wrap: bool) -> list[str]:
        from rich import box, console, table, text

        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, wrap), show_lines=wrap)
        # Numbers are set to the right here, since rich would drop the spaces that line up their intervals.
        sizes = [0 if column.words else self._width_of(column) for column in self.cells]
        for column, size in zip(self.cells, sizes, strict=True):
            grid.add_column(text.Text("\n".join(line.rjust(size) for line in printable(column.heading).split("\n"))))
        for row in zip(*self.cells.values(), strict=True):
            grid.add_row(*(text.Text(cell.rjust(size)) for cell, size in zip(row, sizes, strict=True)))
        page = io.StringIO()
        console.Console(file=page, width=width if wrap else 1000, color_system=None, force_jupyter=False).print(grid)
        return [line.rstrip() for line in page.getvalue().splitlines()]

    def markdown(self) -> str:
        lines = [
            [column.name for column in self.cells],
            ["---"] * len(self.cells),
            *zip(*self.cells.values(), strict=True),
        ]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines) + "".join(f"\n{note}\n" for note in self.notes)

    @cached_property
    def needs_px(self) -> dict[Column, int]:
        """For each spare column, the width of a page that holds it and all the columns that matter as much."""
        widths = {column: _LETTER_PX * self._width_of(column) + _PADDING_PX for column in self.cells}
        return {
            spare: math.ceil(sum(width for column, width in widths.items() if column.spare <= spare.spare))
            for spare in self.cells
            if spare.spare
        }

    def html(self) -> str:
        rows = list(zip(*self.cells.values(), strict=True))
        return filled("table.html", columns=list(self.cells), rows=rows, notes=self.notes, needs_px=self.needs_px)


def _lined_up(texts: list[str]) -> list[str]:
    """Padded so that every ± is in the same place."""
    tails = [len(text) - len(text.partition("±")[0]) for text in texts]
    return [text + " " * (max(tails) - tail) for text, tail in zip(texts, tails, strict=True)]
