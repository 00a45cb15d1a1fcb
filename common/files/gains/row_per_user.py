"""Gain tables with a row for each user and a column for each BS."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...algebra.arrays import Floats, Ints
from ...checks.errors import InputError
from ...checks.notices import notice, some
from ..tables.columns import Columns, bare_title
from ..tables.table import Label, Table, label
from ..tables.table_file import TableFile
from .gain_table import Gains, GainTable, by_cell, check_links, without_unheard
from .quantities import QUANTITIES, LinkValues, check_unit, is_unheard, quantity_named

_USER = re.compile(r"(user|ue|point|rx|receiver|location|sample|terminal)(id|no|name|index)?|id|name|index")
_CELL = re.compile(r"cell|serving(bs|cell|site)?|bestserver")
_ROW_FOR_EACH_LINK = re.compile(r"(bs|basestation|site|tx|ap)(id)?|(path)?(gain|loss)(db)?|(rsrp|rssi|snr|sinr)(dbm?)?")
_NO_BS = re.compile(
    r"([xyz]|easting|northing|height|altitude|elevation|distance)(k?m)?|(lat|latitude|lon|long|lng|longitude)(deg)?"
    r"|time|timestamp|date|floor|speed(kmh)?|weight|notes?|comments?"
)
_QUANTITY_WORDS = re.compile(
    r"(?i)(?<![a-z])(dbm?|rsrp|rssi?|path[ _]?(loss|gain)|loss|gain|pl|lin(ear)?|(?<=[(\[])m?w)(?![a-z])"
)


def read_row_per_user(file: TableFile, options: Gains) -> GainTable | None:
    """None if the file has no such header."""
    columns = file.stated
    stated = next(iter(columns.named & set(QUANTITIES)), None)
    if columns.named - {"user", "cell", stated}:
        return None
    table = file.table_under(partial(_header, columns, stated)) or file.table_under(
        partial(_header_with_empty_corner, columns)
    )
    if table is None:
        return None
    titles, named = _stations(table, options, stated)
    if stated and options.quantity is None:
        for title in titles:
            check_unit(table, title, stated)
    users = _users(table)
    check_links(table.path, len(titles), len(users))
    links = LinkValues(
        str(table.path),
        _values(table, titles, options),
        lambda index: f"{table.place(index % len(users))}: {titles[index // len(users)]}",
        "" if stated else f". If a column is no BS, {_name_the_stations(columns, options.quantity or named)}",
    )
    quantity = options.quantity or stated or links.quantity(named, options.tx_power_dbm)
    gains = links.gains(quantity, options.tx_power_dbm)
    stations = [_QUANTITY_WORDS.sub("", title).strip(" _-()[]") or title for title in titles]
    serving = _serving(table, stations) if "cell" in table.columns else None
    return by_cell(gains, stations, users, serving).described(table.path, quantity, table.remarks())


def _name_the_stations(columns: Columns, quantity: str | None = None) -> str:
    flag = columns.flag(**{quantity if quantity in QUANTITIES else "QUANTITY": "TITLE+TITLE"})
    advice = f"name those that are with {flag}"
    if "QUANTITY" in flag:
        advice += f" (QUANTITY is one of {', '.join(QUANTITIES)})"
    return advice


def _header(columns: Columns, stated: str | None, titles: list[str], _units: list[str]) -> list[str] | None:
    """'user', 'cell', or for a column that may be a BS its own title."""
    bare = [bare_title(title) for title in titles]
    users = [at for at, title in enumerate(bare) if _USER.fullmatch(title)]
    usual = ["cell" if _CELL.fullmatch(each) else title for each, title in zip(bare, titles, strict=True)]
    for at in users:
        usual[at] = "user" if at == users[0] else ""
    header = columns.header(titles, usual)
    if header is None:
        return None
    if stated is None:
        has_links = "bs" not in columns.titles and any(map(_ROW_FOR_EACH_LINK.fullmatch, bare))
        return header if (users or "user" in header) and sum(map(bool, titles)) > 1 and not has_links else None
    # One column of values belongs to a table of links, whose bs the user has yet to name.
    if header.count(stated) == 1 and "bs" not in columns.titles:
        return None
    labels = [name if name in ("user", "cell") else "" for name in header]
    return [title if name == stated else label for name, title, label in zip(header, titles, labels, strict=True)]


def _header_with_empty_corner(columns: Columns, titles: list[str], units: list[str]) -> list[str] | None:
    """The users' column has no title."""
    is_such = len(titles) > 2 and not titles[0] and all(titles[1:]) and not columns.named & set(QUANTITIES)
    return _header(columns, None, ["user", *titles[1:]], units) if is_such else None


def _stations(table: Table, options: Gains, stated: str | None) -> tuple[list[str], str | None]:
    """The titles of the columns that are BSs, and what they say of the quantity."""
    others = [title for title in table.columns if title not in ("user", "cell")]
    heard = {title: [cell for cell in table.columns[title] if not _is_blank(cell, options)] for title in others}
    numeric = [title for title in others if any(re.match(r"\W*[0-9]", cell) for cell in heard[title])]
    quantities = {title: stated or _quantity_of_column(table, title) for title in numeric}
    titles = [title for title in numeric if stated or not _NO_BS.fullmatch(bare_title(title))]
    titles = [title for title in titles if quantities[title] not in (None, "other")] or titles
    if not titles:
        raise InputError(f"{table.path} has no column of numbers for a BS, beside that of the users")
    if all(re.fullmatch(r"(user|ue)[0-9]+.*", bare_title(title)) for title in titles) and not stated:
        raise InputError(f"{table.path} has a column for each user: transpose it, so that each row is a user")
    if len({quantities[title] for title in titles}) > 1:
        cure = f"if only some are BSs, {_name_the_stations(table.stated)}"
        raise InputError(f"{table.path} has columns of different quantities, among {some(titles)}: {cure}")
    if unused := [title for title in others if title not in titles and (title in numeric or not heard[title])]:
        notice(f"{table.path}: the columns {some(unused)} are not taken for BSs, and are not used")
    return titles, quantities[titles[0]]


def _quantity_of_column(table: Table, title: str) -> str | None:
    in_cells = (quantity_named(cell) for cell in table.columns[title] if cell[-2:].lower() in ("db", "bm"))
    return quantity_named(f"{title} ({table.units.get(title, '')})") or next(in_cells, None)


def _is_blank(cell: str, options: Gains) -> bool:
    return cell.casefold() == "nan" or is_unheard(cell, options.missing)


def _users(table: Table) -> list[str]:
    users = table.columns.get("user") or list(map(str, range(len(table.lines))))
    each_row = f"if each row is a user of its own, add {table.stated.flag(user='none')}"
    if "" in users:
        raise table.error(users.index(""), f"the user has no label: {each_row}")
    seen: dict[tuple[Label, Label], int] = {}
    cells = table.columns.get("cell", [""] * len(users))
    for row, (cell, user) in enumerate(zip(cells, users, strict=True)):
        key = (label(cell), label(user))
        if key in seen:
            each_link = f"If each is a link, give {table.stated.flag(bs='TITLE', rx_power_dbm='TITLE')}"
            raise table.error(row, f"user '{user}' is on line {seen[key]} too: {each_row}. {each_link}")
        seen[key] = table.lines[row]
    return users


def _values(table: Table, titles: list[str], options: Gains) -> Floats:
    """(bs, user), with NaN for a link that was not heard."""
    blank = np.array([[_is_blank(cell, options) for cell in table.columns[title]] for title in titles])
    filled = without_unheard(table, titles, blank)
    bare = {title: [re.sub(r"(?i)\s*dbm$", "", cell) for cell in filled.columns[title]] for title in titles}
    # As in dB, no value reaches a thousand.
    return np.where(blank, np.nan, replace(table, columns=bare, units={}, titles={}).numbers(*titles, unit="db"))


def _serving(table: Table, stations: list[str]) -> Ints:
    index_of = {label(station): index for index, station in enumerate(stations)}
    cells = table.columns["cell"]
    for row, cell in enumerate(cells):
        if label(cell) not in index_of:
            cure = f"label each cell as its BS, or attach users to the strongest with {table.stated.flag(cell='none')}"
            raise table.error(row, f"cell '{cell}' is none of the columns {some(stations)}: {cure}")
    return np.array([index_of[label(cell)] for cell in cells])
