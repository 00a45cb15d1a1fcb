"""Gain tables with a row for each user and a column for each BS."""

import re
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..notices import notice, some
from .gain_table import BLANKS, GainTable, by_cell, check_links, linear, quantity_named, quantity_of
from .sheet import Sheet, column_name
from .table import Label, Table, label

_BLANKS = (*BLANKS, "nan")
_USER = re.compile(r"(user|ue|point|rx|receiver|location|sample|terminal)(id|no|name|index)?|id|name|index")
_CELL = re.compile(r"cell|serving(bs|cell|site)?|bestserver")
_ROW_FOR_EACH_LINK = re.compile(r"(bs|basestation|site|tx|ap)(id)?|(path)?(gain|loss)(db)?|(rsrp|rssi|snr|sinr)(dbm?)?")
_ASIDE = re.compile(
    r"([xyz]|easting|northing|height|altitude|distance)(k?m)?|(lat|latitude|lon|long|lng|longitude)(deg)?"
    r"|time|timestamp|date|floor|speed(kmh)?|weight|notes?|comments?"
)
_QUANTITY_WORDS = re.compile(r"(?<![a-z])(dbm?|rsrp|rssi?|path[ _]?(loss|gain)|loss|gain|pl|lin(ear)?)(?![a-z])", re.I)
# Our names for the columns that are no BS. A title cannot be one of them, since it has no space at its start.
_USER_COLUMN, _CELL_COLUMN = " user", " cell"


def read_wide(sheet: Sheet, tx_power_dbm: float | None) -> GainTable | None:
    """None if the file has no such header."""
    table = sheet.named_by(_header) or sheet.named_by(_header_with_empty_corner)
    if table is None:
        return None
    titles, said = _stations(table)
    users = _users(table)
    check_links(table.path, len(titles), len(users))
    values = _values(table, titles)

    def complaint(index: int, problem: str) -> InputError:
        return table.error(index % len(users), f"{titles[index // len(users)]}: {problem}")

    gains = linear(table.path, quantity_of(table.path, said, values, tx_power_dbm), values, tx_power_dbm, complaint)
    stations = [_QUANTITY_WORDS.sub("", title).strip(" _-()[]") or title for title in titles]
    return by_cell(gains, stations, users, _serving(table, stations) if _CELL_COLUMN in table.columns else None)


def _header(titles: list[str], _units: list[str]) -> list[str] | None:
    names = [column_name(title) for title in titles]
    users = [at for at, name in enumerate(names) if _USER.fullmatch(name)]
    if not users or sum(map(bool, titles)) < 2 or any(map(_ROW_FOR_EACH_LINK.fullmatch, names)):
        return None
    header = [_CELL_COLUMN if _CELL.fullmatch(name) else title for name, title in zip(names, titles, strict=True)]
    return [_USER_COLUMN if at == users[0] else "" if at in users else name for at, name in enumerate(header)]


def _header_with_empty_corner(titles: list[str], units: list[str]) -> list[str] | None:
    return _header(["user", *titles[1:]], units) if len(titles) > 2 and not titles[0] and all(titles[1:]) else None


def _stations(table: Table) -> tuple[list[str], str | None]:
    """The titles of the columns that are BSs, and what they say of the quantity."""
    others = [title for title in table.columns if title not in (_USER_COLUMN, _CELL_COLUMN)]
    said = {title: quantity_named(f"{title} ({table.units.get(title, '')})") for title in others}
    for title in others:  # the cells may carry the unit
        units = {quantity_named(cell) for cell in table.columns[title] if cell[-2:].lower() in ("db", "bm")}
        said[title] = said[title] or next(iter(units), None)
    titles = [title for title in others if not _ASIDE.fullmatch(column_name(title)) and _has_numbers(table, title)]
    if any(said[title] not in (None, "other") for title in titles):
        titles = [title for title in titles if said[title] not in (None, "other")]
    if not titles:
        raise InputError(f"{table.path} has no column of numbers for a BS, beside that of the users")
    if all(re.fullmatch(r"(user|ue)[0-9]+.*", column_name(title)) for title in titles):
        raise InputError(f"{table.path} has a column for each user: transpose it, so that each row is a user")
    quantities = {said[title] for title in titles}
    if len(quantities) > 1:
        raise InputError(f"{table.path} has columns of different quantities, among {some(titles)}: keep one kind")
    if unused := [title for title in others if title not in titles and not _is_text(table, title)]:
        notice(f"{table.path}: the columns {some(unused)} are not taken for BSs, and are not used")
    return titles, next(iter(quantities), None)


def _has_numbers(table: Table, title: str) -> bool:
    return any(re.match(r"\W*[0-9]", cell) for cell in table.columns[title])


def _is_text(table: Table, title: str) -> bool:
    return not _has_numbers(table, title) and any(cell.casefold() not in _BLANKS for cell in table.columns[title])


def _users(table: Table) -> list[str]:
    users = table.columns[_USER_COLUMN]
    if "" in users:
        raise table.error(users.index(""), "the user has no label: give one, or delete the row")
    seen: dict[tuple[Label, Label], int] = {}
    cells = table.columns.get(_CELL_COLUMN, [""] * len(users))
    for row, (cell, user) in enumerate(zip(cells, users, strict=True)):
        if (key := (label(cell), label(user))) in seen:
            cure = "keep one row for each user, or give the columns bs, user and gain_db"
            raise table.error(row, f"user '{user}' is on line {seen[key]} too: {cure}")
        seen[key] = table.lines[row]
    return users


def _values(table: Table, titles: list[str]) -> Floats:
    """(bs, user), with NaN for an empty cell."""
    blank = np.array([[cell.casefold() in _BLANKS for cell in table.columns[title]] for title in titles])
    columns = {
        title: [
            "0" if empty else re.sub(r"(?i)\s*dbm$", "", cell)
            for cell, empty in zip(table.columns[title], row, strict=True)
        ]
        for title, row in zip(titles, blank.tolist(), strict=True)
    }
    # As in dB, no value reaches a thousand.
    return np.where(blank, np.nan, replace(table, columns=columns, units={}).numbers(*titles, unit="db"))


def _serving(table: Table, stations: list[str]) -> Ints:
    index_of = {label(station): index for index, station in enumerate(stations)}
    cells = table.columns[_CELL_COLUMN]
    for row, cell in enumerate(cells):
        if label(cell) not in index_of:
            raise table.error(row, f"cell '{cell}' is none of the columns {some(stations)}: label each cell as its BS")
    return np.array([index_of[label(cell)] for cell in cells])
