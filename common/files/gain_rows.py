"""Gain tables with a row for each link from a BS to a user."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..notices import notice, some
from .gain_table import BLANKS, UNITS, GainTable, by_cell, check_links, linear
from .sheet import Sheet
from .table import Label, Table, in_order

_LABELS = {"bs": ("base station", "site"), "cell": ("serving bs", "serving cell"), "user": ("ue",)}
_GAINS = {
    "gain_db": ("path gain db",),
    "pathloss_db": ("loss db", "pl db"),
    "gain": ("gain linear", "linear gain", "gain lin"),
}
_RECEIVED = ("rsrp", "rssi", "rss", "rx power", "received power", "prx", "rx level")
_POWERS = {
    "rx_power_dbm": (*_RECEIVED, *(f"{each} dbm" for each in (*_RECEIVED, "rx", "power"))),
    "tx_power_dbm": ("tx dbm", "ptx dbm", "transmit power dbm"),
}
_OTHER_LABELS = _LABELS | {
    "bs": (*_LABELS["bs"], "bs id", "site id", "ap", "gnb", "enb", "tx"),
    "user": (*_LABELS["user"], "user id", "ue id", "point", "rx"),
}


def read_rows(sheet: Sheet, tx_power_dbm: float | None) -> GainTable | None:
    """None if the file has no such header."""
    table = _found(sheet)
    if table is None:
        return None
    values, heard = _linear_gains(table, tx_power_dbm)
    stations, users = table.labels("bs"), table.labels("user")
    station_at = {each: index for index, each in enumerate(in_order(stations))}
    cells = _cells(table, station_at)
    keys = list(zip(cells, users, strict=True))
    user_at = {key: index for index, key in enumerate(_in_cell_order(keys))}
    check_links(table.path, len(station_at), len(user_at))

    rows = np.full((len(station_at), len(user_at)), -1)
    for row, (bs, key) in enumerate(zip(stations, keys, strict=True)):
        place = station_at[bs], user_at[key]
        if rows[place] >= 0:
            cure = "keep one" if "cell" in table.columns else "keep one, or add a cell column if users count by cell"
            raise table.error(row, f"this link is on line {table.lines[rows[place]]} too: {cure}")
        rows[place] = row
    gains = np.where(rows < 0, 0.0, values[rows])
    if "cell" in table.columns:
        serving = np.array([cell for cell, _ in user_at])
        _check_own_links(table, rows, serving, heard)
        idle = [bs for bs, index in station_at.items() if index not in serving]
        if named := [f"'{bs}' (line {table.lines[stations.index(bs)]})" for bs in idle]:
            notice(f"{table.path}: the bs {some(named)} serves no user, and only draws power: is the label misspelt?")
    else:
        serving = np.where(rows < 0, -1, gains).argmax(axis=0)
    if missing := int((rows < 0).sum()):
        notice(f"{table.path} lacks {missing} of the {rows.size - len(user_at)} cross links: they are taken as zero")
    bs_labels = [table.columns["bs"][stations.index(each)] for each in station_at]
    user_labels = [table.columns["user"][row] for row in rows[serving, np.arange(len(serving))].tolist()]
    return by_cell(gains, bs_labels, user_labels, serving)


def _found(sheet: Sheet) -> Table | None:
    """Our own names come first, so that a table that has them may have any other columns."""
    for labels in (_LABELS, _OTHER_LABELS):
        for values in (_GAINS, _POWERS):
            table = sheet.table(labels | values, lambda found: {"bs", "user"} <= found and bool(found & set(UNITS)))
            if table is not None:
                return table
    return None


def _cells(table: Table, station_at: dict[Label, int]) -> list[int]:
    """The serving BS of each row, or 0 for all where the table does not say."""
    if "cell" not in table.columns:
        return [0] * len(table.lines)
    cells = table.labels("cell")
    for row, cell in enumerate(cells):
        if cell not in station_at:
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is no bs: label each cell as its own BS")
    return [station_at[cell] for cell in cells]


def _in_cell_order(keys: list[tuple[int, Label]]) -> list[tuple[int, Label]]:
    members: dict[int, list[Label]] = {}
    for cell, user in keys:
        members.setdefault(cell, []).append(user)
    return [(cell, user) for cell in sorted(members) for user in in_order(members[cell])]


def _check_own_links(table: Table, rows: Ints, serving: Ints, heard: list[int]) -> None:
    filled = set(heard)
    for user, own in enumerate(rows[serving, np.arange(len(serving))].tolist()):
        if own not in filled:
            row = own if own >= 0 else int(rows[:, user].max())
            who = f"user '{table.columns['user'][row]}' of cell '{table.columns['cell'][row]}'"
            raise table.error(row, f"{who} has no {'value' if own >= 0 else 'row'} for its own BS")


def _linear_gains(table: Table, tx_power_dbm: float | None) -> tuple[Floats, list[int]]:
    """The gain of each row, and the rows that have a value."""
    column, *others = sorted(set(UNITS) & set(table.columns))
    if others:
        raise InputError(f"{table.path} has both {column} and {others[0]}: keep one")
    if column == "gain" and table.units.get(column, "linear") != "linear":
        raise InputError(f"{table.path} has gain in {table.units[column]}: give it in dB, or name it rx_power_dbm")
    heard = [row for row, cell in enumerate(table.columns[column]) if cell.casefold() not in BLANKS]
    filled, gains = table.only(heard), np.zeros(len(table.lines))
    sent: float | Floats | None = tx_power_dbm
    if "tx_power_dbm" in table.columns:
        if tx_power_dbm is not None:
            raise InputError(f"{table.path} has the transmit power in a column: drop --tx-power-dbm")
        sent = np.array(filled.numbers("tx_power_dbm", unit="dbm")[0])
    values = np.array(filled.numbers(column, unit=UNITS[column])[0])
    gains[heard] = linear(table.path, column, values, sent, filled.error)
    return gains, heard
