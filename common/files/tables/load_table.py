"""Finds the columns of a table of loads, and brings each of its layouts to one row for each time and cell."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from ...checks.errors import InputError
from .columns import Columns, bare_title
from .identifiers import cell_titles, site_titles
from .row_filter import rows_with
from .table import Label, Table, label
from .table_file import TableFile, usual_names
from .times import is_stamp
from .units import Unit, in_brackets, unit_in_title, unit_named

_Titles = Mapping[str, Sequence[str]]

_NAMES = ("hour", "time", "date", "day", "load", "percent", "volume", "cell")
_OPTIONS = ("unit", "missing", "rows", "repeats", "dates")
_ROLES = ("percent", "load", "volume")
_CLOCKS: _Titles = {
    "hour": ("hours", "hr", "hour of day"),
    "time": ("timestamp", "date time", "start time", "period start time"),
    "date": (),
}
_VENDORS_CLOCKS = {**_CLOCKS, "time": (*_CLOCKS["time"], "begin time", "result time", "time utc", "time of day")}
_SHARES: _Titles = {
    "load": ("utilisation", "utilization", "prb utilisation", "prb utilization", "relative load"),
    "percent": (),
}
_VENDORS_LOADS: _Titles = {
    "load": [
        f"{link} prb {use}"
        for link in ("dl", "downlink")
        for use in ("utilisation", "utilization", "usage", "utilisation rate", "utilization rate")
    ],
    "volume": [f"{link} {kind} volume" for link in ("", "dl", "downlink") for kind in ("", "data", "traffic")],
}
_BASES = {"load": "share", "volume": "bytes"}
_DAY_TITLES = ("day", "weekday", "dayofweek")
_WORDS_OF_A_LOAD = re.compile(r"(?i)[(\[].*?[)\]]|%|(?<![a-z0-9])(load|dl|prb|utili[sz]ation|volume|pct)(?![a-z0-9])")
_SPREAD = "spread "
"""Starts our name for each of the many columns of loads that a wide table has."""
_MAX_BYTES = 2**28


@dataclass(frozen=True)
class LoadTable:
    table: Table
    """Its column `load` has the values, whatever their role."""
    role: str
    """load, percent or volume."""
    layout: str | None = None
    """How the file had the loads, if not in one column."""

    def remarks(self, cell_title: str | None) -> list[str]:
        """What was taken for what, once it is known which columns name the cells."""
        titles = {name: title for name, title in self.table.titles.items() if name != "load"}
        if self.layout is None:
            titles[self.role] = self.table.titles["load"]
        unused = self.table.unused
        if cell_title is not None:
            titles["cell"] = cell_title
            unused = unused.without([cell_title, *cell_title.split("+")])
        remarks = replace(self.table, titles=titles, unused=unused).remarks()
        return [self.layout, *remarks] if self.layout else remarks


def load_table(path: Path, columns: object, labels: Collection[Label]) -> LoadTable:
    """`labels` are those of the network's cells, by which the columns of a wide table are known."""
    file = TableFile(path, Columns.parse("load_columns", _NAMES, columns, _OPTIONS), max_bytes=_MAX_BYTES)
    named = [role for role in _ROLES if role in file.stated.named]
    if "volume" in named and len(named) > 1:
        raise InputError(f"load_columns has both {named[0]} and volume: keep one")
    role = named[0] if named else "load"
    if (table := _row_for_each_load(file, named)) is not None:
        role = role if named else _only_role(table)
        return LoadTable(_renamed(_prepared(table), role), role)
    if (table := file.table_under(partial(_column_for_each_cell, file.stated, role, labels))) is not None:
        return _stacked(_prepared(table), role, "cell", labels)
    if not named and (table := file.table_under(partial(_column_for_each_time, file.stated))) is not None:
        return _stacked(_prepared(table), role, "hour", labels)
    more = ". If each cell has a column, name those as in load:TITLE+TITLE"
    example = {} if file.stated.named & set(_CLOCKS) else {"time": "TITLE"}
    if not named:
        example["load"] = "TITLE"
    raise file.lacks_header("load or volume, and hour or time", more, **example)


def _names(stated: Columns, known: _Titles, titles: list[str], units: list[str]) -> list[str] | None:
    bases = {name: base for name, base in _BASES.items() if name in known}
    if known.get("time") == _VENDORS_CLOCKS["time"]:
        bases["time"] = "s"
    return stated.header(titles, usual_names(titles, units, known, bases))


def _has_clock(names: list[str]) -> bool:
    return not _CLOCKS.keys().isdisjoint(names)


def _row_for_each_load(file: TableFile, named: list[str]) -> Table | None:
    """Our own titles come first, so that a table that has them may have any other columns."""

    def header_of(known: _Titles, titles: list[str], units: list[str]) -> list[str] | None:
        names = _names(file.stated, known, titles, units)
        if names is None or not _has_clock(names) or set(_ROLES).isdisjoint(names):
            return None
        is_wide = any(names.count(role) > 1 for role in named)
        return None if is_wide else names

    for values in [{}] if named else [_SHARES, _VENDORS_LOADS]:
        for clocks in (_CLOCKS, _VENDORS_CLOCKS):
            if (table := file.table_under(partial(header_of, {**clocks, **values}))) is not None:
                return table
    return None


def _only_role(table: Table) -> str:
    if "load" in table.columns and "volume" in table.columns:
        volume = table.stated.flag(volume=table.titles["volume"])
        load = table.stated.flag(load=table.titles["load"])
        problem = f"{table.path} has both a share and a volume, which needs no guess at load_bps"
        raise InputError(f"{problem}: choose with {volume} or {load}")
    return next(role for role in ("load", "percent", "volume") if role in table.columns)


def _prepared(table: Table) -> Table:
    """With its column of days, and only the rows that the user wants."""
    days = [title for title in table.unused if bare_title(title) in _DAY_TITLES]
    if days and "day" not in table.stated.titles and "date" not in table.columns:
        table = table.taking(day=days[0])
    if "rows" not in table.stated.options:
        return table
    title, _, wanted = table.stated.options["rows"].partition("=")
    if not title or not wanted:
        raise InputError(f"load_columns has rows:{table.stated.options['rows']}: write rows:TITLE=VALUE")
    return rows_with(table, "load_columns", title.strip(), wanted)


def _renamed(table: Table, role: str) -> Table:
    """With the column of this role as `load`."""
    columns = table.columns | {"load": table.columns[role]}
    titles = table.titles | {"load": table.titles[role]}
    return replace(table, columns=columns, titles=titles, units=table.units | {"load": table.units.get(role, "")})


def _cell_of(title: str, labels: Collection[Label]) -> str:
    """The label in a title such as 'North-1 load (%)'."""
    without_unit = title.removesuffix(f"({in_brackets(title)})").strip()
    for candidate in (title, without_unit):
        if label(candidate) in labels:
            return candidate
    return _WORDS_OF_A_LOAD.sub("", title).strip(" _-:") or title


def _column_for_each_cell(
    stated: Columns, role: str, labels: Collection[Label], titles: list[str], units: list[str]
) -> list[str] | None:
    names = _names(stated, _VENDORS_CLOCKS, titles, units)
    if names is None or not _has_clock(names) or "cell" in names:
        return None
    others = [at for at, name in enumerate(names) if not name]
    if role in stated.named:
        places = [at for at, name in enumerate(names) if name == role]
    elif cell_titles(titles[at] for at in others):
        return None
    else:
        places = [at for at in others if label(_cell_of(titles[at], labels)) in labels]
    return _with_spread(names, places) if places else None


def _column_for_each_time(stated: Columns, titles: list[str], units: list[str]) -> list[str] | None:
    names = _names(stated, {"date": ()}, titles, units)
    if names is None or not ("cell" in names or cell_titles(titles) or site_titles(titles)):
        return None
    places = [at for at, title in enumerate(titles) if is_stamp(title) or label(title) in range(25)]
    return _with_spread(names, places) if len(places) > 1 else None


def _with_spread(names: list[str], places: list[int]) -> list[str]:
    spread = set(places)
    return [f"{_SPREAD}{at}" if at in spread else name for at, name in enumerate(names)]


def _stacked(table: Table, role: str, across: str, labels: Collection[Label]) -> LoadTable:
    """The columns of loads one under another. Their titles become the column `across`."""
    spread = [name for name in table.columns if name.startswith(_SPREAD)]
    titles = [table.titles[name] for name in spread]
    units = {_unit_of(table, name) for name in spread}
    if len(units) > 1:
        raise InputError(f"{table.path} has columns of loads in different units: give them all in one")
    others = [name for name in table.columns if name not in spread]
    narrow = replace(
        table,
        columns={name: table.columns[name] for name in others},
        titles={name: table.titles[name] for name in others},
    )
    rows = len(table.lines)
    stacked = narrow.only(np.tile(np.arange(rows), len(spread)))
    heads = [_cell_of(title, labels) for title in titles] if across == "cell" else titles
    if across == "hour" or "cell" not in table.stated.titles:
        stacked.columns[across] = [head for head in heads for _ in range(rows)]
    stacked.columns["load"] = list(chain.from_iterable(table.columns[name] for name in spread))
    stacked = replace(
        stacked,
        titles=stacked.titles | {across: across, "load": titles[0]},
        units=table.units | {"load": table.units.get(spread[0], "")},
    )
    if role == "load" and any(unit and unit.base == "bytes" for unit in units):
        role = "volume"
    layout = f"each {'cell' if across == 'cell' else 'time'} has a column"
    return LoadTable(stacked, role, layout)


def _unit_of(table: Table, name: str) -> Unit | None:
    unit = unit_named(table.units.get(name, "")) or unit_in_title(table.titles[name], "share")
    return unit if unit and unit.base in ("share", "bytes") else None
