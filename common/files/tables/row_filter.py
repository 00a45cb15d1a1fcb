"""Keeps only the rows of a table that have given values, as site_rows = "band:N78" asks."""

from fnmatch import fnmatchcase

import numpy as np

from ...checks.errors import InputError
from ...checks.notices import some
from .cells import clean, distinct
from .columns import matching
from .table import Table, label


def rows_with(table: Table, key: str, title: str, wanted: str) -> Table:
    """In `wanted`, + joins several values, and * stands for any letters. `key` is the setting that asks for them."""
    cells = _column(table, key, title)
    first_rows, places = distinct(cells)
    values = [cells[row] for row in first_rows]
    wanted = clean(wanted)
    patterns = [wanted] if any(_fits(value, wanted) for value in values) else list(map(clean, wanted.split("+")))
    for pattern in patterns:
        if not any(_fits(value, pattern) for value in values):
            has = some([value or "empty" for value in values], 12)
            raise InputError(f"{key}: no row of {table.path} has '{pattern}' under '{title}', which holds {has}")
    is_kept = np.array([any(_fits(value, pattern) for pattern in patterns) for value in values])
    return table.only(np.flatnonzero(is_kept[places]))


def _column(table: Table, key: str, title: str) -> list[str]:
    name_of = {used: name for name, used in table.titles.items()}
    titles = [*name_of, *table.unused]
    found = [titles[at] for at in matching(title, titles)]
    if not found and title in table.columns:
        return table.columns[title]
    if len(found) != 1:
        problem = "several columns" if found else "no column"
        raise InputError(f"{table.path} has {problem} '{title}', which {key} names: it has {some(titles, 40)}")
    return table.columns[name_of[found[0]]] if found[0] in name_of else table.unused[found[0]]


def _fits(value: str, pattern: str) -> bool:
    """A comma separates entries, so a space may stand for one."""
    if "*" in pattern:
        return fnmatchcase(value.casefold(), pattern.casefold().replace("[", "[[]"))
    return label(pattern) in (label(value), label(clean(value.replace(",", " "))))
