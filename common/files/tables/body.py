"""The rows under a header, without comments, repeated headers and a report's footer, as the columns of a table."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice

from ...checks.errors import InputError
from ...checks.notices import notice
from ..formats.grids import Row
from .cells import CleanCells, clean, pack
from .table import Table

_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_USUAL_FOOTER = re.compile(
    r"(?i)\W*((total|end of|generated|exported|printed|created|saved|source|notes?|page|copyright)\b"
    r"|[0-9]+ (rows?|records?)\b)"
)
_ROW_COUNT = re.compile(r"(?i)\b([0-9][0-9,.]*) (?:rows|records)\b")
_SENTENCE = re.compile(r"[^\W\d]{2,}\W+[^\W\d]{2,}\W+[^\W\d]{2,}")
_ROWS_AT_ONCE = 512
_MOST_NARROW_COLUMNS = 8


def with_rows(table: Table, header: list[str], titles: list[str], rows: Iterator[Row]) -> Table:
    """`header` has our name for each column, or ''.

    Where several columns have one name, their cells are joined, as two coordinates make one label.
    """
    body = _Body(table, header, titles)
    data = body.data_rows(rows)
    used: dict[int, list[str]] = {at: [] for at, name in enumerate(header) if name}
    unused: dict[int, list[str]] = {at: [] for at, title in enumerate(titles) if title and at not in used}
    # The many columns of a wide table hold like values, and a memory for each would outweigh the table.
    common = CleanCells()
    cleaned = {at: CleanCells() if len(used) <= _MOST_NARROW_COLUMNS else common for at in used}
    while block := list(islice(data, _ROWS_AT_ONCE)):
        columns = list(zip(*block, strict=False))
        for at, cells in used.items():
            cells.extend(cleaned[at].of(columns[at]))
        for at, pieces in unused.items():
            pieces.append(pack(columns[at]))
    if not body.lines:
        raise InputError(f"{table.path} has a header and no rows")
    for at, cells in used.items():
        name = header[at]
        if name in table.columns:
            table.columns[name] = joined(table.columns[name], cells)
            table.titles[name] += f"+{titles[at]}"
        else:
            table.columns[name] = cells
            table.titles[name] = titles[at] or name
    table.unused.pieces.update({titles[at]: pieces for at, pieces in unused.items()})
    return replace(table, lines=body.lines, footer=body.checked_footer())


def joined(first: list[str], second: list[str]) -> list[str]:
    """Two columns as one column of labels."""
    shared = CleanCells()
    return [shared[f"{a}/{b}"] if a or b else "" for a, b in zip(first, second, strict=True)]


class _Body:
    def __init__(self, table: Table, header: list[str], titles: list[str]) -> None:
        self.lines = array("q")
        self._table = table
        self._titles = titles
        self._width = max(at for at, title in enumerate(titles) if title) + 1
        self._needed = max((at for at, name in enumerate(header) if name), default=0) + 1
        self._footer: list[Row] = []

    def data_rows(self, rows: Iterator[Row]) -> Iterator[list[str]]:
        """Each has a cell for every title. Its line is added to `lines`."""
        starts_data = lru_cache(maxsize=2**16)(self._starts_data)
        width = len(self._titles)
        has_spare_cells = width > self._width
        for line, cells in rows:
            is_ordinary = len(cells) == width and starts_data(cells[0]) and not self._footer
            if is_ordinary and not (has_spare_cells and any(cells[self._width :])):
                self.lines.append(line)
                yield cells
            else:
                yield from self._other_row(line, [clean(cell) for cell in cells])

    def _starts_data(self, raw: str) -> bool:
        """Whether a row with this first cell can only be data."""
        cell = clean(raw)
        if not cell or cell == self._titles[0] or cell.startswith("#"):
            return False
        return not (_is_summary(cell) or _USUAL_FOOTER.match(cell) or _SENTENCE.search(cell))

    def _other_row(self, line: int, cells: list[str]) -> Iterator[list[str]]:
        if not any(cells) or cells == self._titles or self._is_comment(cells):
            return
        if self._may_be_footer(cells):
            self._footer.append((line, cells))
            return
        # Whatever has data under it was no footer.
        for row in (*self._footer, (line, cells)):
            yield self._checked(*row)
        self._footer.clear()

    def _is_comment(self, cells: list[str]) -> bool:
        is_short = len(cells) < self._needed if self._table.sheet is None else not any(cells[1:])
        return cells[0].startswith("# ") or (cells[0].startswith("#") and is_short)

    def _may_be_footer(self, cells: list[str]) -> bool:
        if self._needed == 1 or not self.lines:
            return False
        if not any(cells[1:]):
            return bool(_USUAL_FOOTER.match(cells[0]) or _SENTENCE.search(cells[0]))
        return len(cells) < self._needed and bool(_USUAL_FOOTER.match(cells[0])) and not _is_summary(cells[0])

    def _checked(self, line: int, cells: list[str]) -> list[str]:
        place = self._table.at_line(line)
        if any(cells[self._width :]):
            cure = "quote decimal commas, or separate with ;" if self._table.sheet is None else "give each a title"
            raise InputError(f"{place}: {len(cells)} cells under a header of {self._width}: {cure}")
        if len(cells) < self._needed:
            raise InputError(f"{place}: {len(cells)} cells under a header of {self._width}: is the file cut off?")
        if _is_summary(cells[0]):
            raise InputError(f"{place}: '{cells[0]}' looks like a summary row: delete it")
        self.lines.append(line)
        return cells + [""] * (len(self._titles) - len(cells))

    def checked_footer(self) -> str:
        """The first line of the footer, or ''. A footer that counts the rows shows whether some were lost."""
        for line, cells in self._footer:
            place = self._table.at_line(line)
            count = _ROW_COUNT.search(cells[0])
            if count and int(re.sub("[,.]", "", count[1])) != len(self.lines):
                notice(f"{place}: the footer says '{cells[0][:80]}', and the table has {len(self.lines):,} rows")
            elif not _USUAL_FOOTER.match(cells[0]):
                notice(f"{place}: '{cells[0][:80]}' is taken for a footer, and is not read")
        return self._footer[0][1][0] if self._footer else ""


def _is_summary(cell: str) -> bool:
    return cell.casefold().rstrip(":") in _SUMMARIES
