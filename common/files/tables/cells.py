"""The text of cells: cleaned of odd spaces, and kept in little memory where a table is long."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...algebra.arrays import Ints

_MOST_REMEMBERED = 2**16
_NEEDS_NO_CLEANING = re.compile("[!-~]*")
_BETWEEN_CELLS = "\0"
"""No table holds this letter."""


def clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())


class CleanCells(dict[str, str]):
    """Raw text → clean text. Times and labels recur, so each is cleaned once, and its rows share one string."""

    recurring = True

    def of(self, cells: Sequence[str]) -> Iterable[str]:
        """Cells that do not recur, such as precise numbers, are kept as they are if they need no cleaning."""
        if not self.recurring and _NEEDS_NO_CLEANING.fullmatch("".join(cells)):
            return cells
        return map(self.__getitem__, cells)

    def __missing__(self, raw: str) -> str:
        if len(self) >= _MOST_REMEMBERED:
            self.recurring = False
            self.clear()
        self[raw] = cleaned = clean(raw)
        return cleaned


def distinct(cells: Sequence[str]) -> tuple[Ints, Ints]:
    """The first row of each different cell, and for each row its place in that list."""
    place_of = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    places = np.fromiter(map(place_of.__getitem__, cells), dtype=int, count=len(cells))
    return np.unique(places, return_index=True)[1], places


def pack(cells: Sequence[str]) -> str:
    return _BETWEEN_CELLS.join(cells)


@dataclass(frozen=True, eq=False)
class PackedColumns(Mapping[str, list[str]]):
    """Title → cells, for the columns that are seldom looked at. A vendor's report has dozens.

    A string for each cell would take ten times the memory of the file, so many cells share one until they are needed.
    """

    pieces: dict[str, list[str]] = field(default_factory=dict)
    rows: Ints | None = None
    """The rows that are kept, if not all are."""

    def __getitem__(self, title: str) -> list[str]:
        cleaned = CleanCells()
        cells = [cleaned[cell] for piece in self.pieces[title] for cell in piece.split(_BETWEEN_CELLS)]
        return cells if self.rows is None else [cells[row] for row in self.rows]

    def __contains__(self, title: object) -> bool:
        return title in self.pieces

    def __iter__(self) -> Iterator[str]:
        return iter(self.pieces)

    def __len__(self) -> int:
        return len(self.pieces)

    def only(self, rows: Ints) -> "PackedColumns":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def without(self, titles: Collection[str]) -> "PackedColumns":
        return replace(self, pieces={title: pieces for title, pieces in self.pieces.items() if title not in titles})

    def cells_with(self, letter: str) -> Iterator[str]:
        """Those of all columns and all of the file's rows."""
        for pieces in self.pieces.values():
            for piece in pieces:
                if letter in piece:
                    yield from (clean(cell) for cell in piece.split(_BETWEEN_CELLS) if letter in cell)
