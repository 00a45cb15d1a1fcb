"""The rows of cells in a CSV file or a workbook, before anything is known of their header."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...checks.errors import InputError

Row = tuple[int, list[str]]
"""The line on which a row ends, counted from 1, and its cells."""

_SEPARATORS = ",;\t| "
_PIECE_LETTERS = 2**16


@dataclass(frozen=True)
class Grid:
    """One sheet of a workbook, or a text as it splits at one separator."""

    rows: Callable[[], Iterator[Row]]
    """Each call starts at the first row."""
    separator: str = ""
    sheet: str | None = None
    hidden: bool = False


def text_grids(text: str, path: Path) -> list[Grid]:
    """One for each separator that the text may have, the likeliest first."""
    return [Grid(partial(text_rows, text, separator, path), separator) for separator in _SEPARATORS]


def text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def lines_of(text: str) -> Iterator[str]:
    """The text is split piece by piece, since a list of all lines takes several times its memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_LETTERS)
        if end < 0:
            end = len(text)
        for line in text[start:end].split("\n"):
            yield line + "\n"
        start = end + 1
