"""Gain tables with a row for each link from a BS to a user."""

from dataclasses import replace

import numpy as np

from ...algebra.arrays import Bools, Floats, Ints
from ...checks.errors import InputError
from ...checks.notices import notice, some
from ..tables.table import Label, Table, in_order
from ..tables.table_file import TableFile
from .gain_table import Gains, GainTable, by_cell, check_links, without_unheard
from .quantities import OVER_NOISE, QUANTITIES, RECEIVED_POWER_TITLES, LinkValues, check_unit, is_unheard

_LABELS = {"bs": ("base station", "site"), "cell": ("serving bs", "serving cell"), "user": ("ue",)}
_GAINS = {
    "gain_db": ("path gain db",),
    "pathloss_db": ("loss db", "pl db"),
    "gain": ("gain linear", "linear gain", "gain lin"),
}
_SENT = {"tx_power_dbm": ("tx dbm", "ptx dbm", "transmit power dbm")}
_POWERS = {"rx_power_dbm": (*RECEIVED_POWER_TITLES, *(f"{x} dbm" for x in (*RECEIVED_POWER_TITLES, "rx", "power")))}
_LINEAR_POWERS: dict[str, tuple[str, ...]] = {"rx_power_w": (), "rx_power_mw": ()}
_OVER_NOISE: dict[str, tuple[str, ...]] = dict.fromkeys(OVER_NOISE, ())
_OTHER_LABELS = _LABELS | {
    "bs": (*_LABELS["bs"], "bs id", "site id", "ap", "gnb", "enb", "tx"),
    "user": (*_LABELS["user"], "user id", "ue id", "point", "rx"),
}


def read_row_per_link(file: TableFile, options: Gains) -> GainTable | None:
    """None if the file has no such header."""
    table = _find_table(file)
    if table is None:
        return None
    if "user" not in table.columns:
        table.columns["user"] = list(map(str, range(len(table.lines))))
    quantity, values, heard = _linear_gains(table, options)
    stations = table.labels("bs")
    users = table.labels("user")
    station_at = {each: index for index, each in enumerate(in_order(stations))}
    cells = _cells(table, station_at)
    keys = list(zip(cells, users, strict=True))
    user_at = {key: index for index, key in enumerate(_in_cell_order(keys))}
    check_links(table.path, len(station_at), len(user_at))

    rows = np.full((len(station_at), len(user_at)), -1)
    for row, (bs, key) in enumerate(zip(stations, keys, strict=True)):
        place = station_at[bs], user_at[key]
        if rows[place] >= 0:
            user = f"{table.titles['user']}+TITLE"
            cure = f"keep one, or name a column that tells the users apart, as in {table.stated.flag(user=user)}"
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
    return by_cell(gains, bs_labels, user_labels, serving).described(table.path, quantity, table.remarks())


def _find_table(file: TableFile) -> Table | None:
    """Our own names come first, so that a table that has them may have any other columns."""
    stated = file.stated
    needed = {"bs"} if "user" in stated.titles else {"bs", "user"}
    forms = [_GAINS, _POWERS | _SENT, _LINEAR_POWERS | _SENT, _OVER_NOISE]
    if named := stated.named & set(QUANTITIES):
        forms = [{name: titles for name, titles in form.items() if name in (*named, *_SENT)} for form in forms]

    def is_header(header: list[str]) -> bool:
        several = any(header.count(name) > 1 for name in named)  # then each is a BS
        return needed <= set(header) and not set(header).isdisjoint(QUANTITIES) and not several

    for labels in (_LABELS, _OTHER_LABELS):
        for values in forms:
            table = file.table(labels | values, is_header)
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
            cure = f"label each cell as its BS, or attach users to the strongest with {table.stated.flag(cell='none')}"
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is no bs: {cure}")
    return [station_at[cell] for cell in cells]


def _in_cell_order(keys: list[tuple[int, Label]]) -> list[tuple[int, Label]]:
    members: dict[int, list[Label]] = {}
    for cell, user in keys:
        members.setdefault(cell, []).append(user)
    return [(cell, user) for cell in sorted(members) for user in in_order(members[cell])]


def _check_own_links(table: Table, rows: Ints, serving: Ints, heard: Bools) -> None:
    for user, own in enumerate(rows[serving, np.arange(len(serving))].tolist()):
        if own < 0 or not heard[own]:
            row = own if own >= 0 else int(rows[:, user].max())
            who = f"user '{table.columns['user'][row]}' of cell '{table.columns['cell'][row]}'"
            raise table.error(row, f"{who} has no {'value' if own >= 0 else 'row'} for its own BS")


def _linear_gains(table: Table, options: Gains) -> tuple[str, Floats, Bools]:
    """The quantity, the gain of each row, and the rows whose link was heard."""
    column, *others = found = sorted(set(QUANTITIES) & set(table.columns))
    if others:
        choices = " or ".join(table.stated.flag(**{name: table.titles[name]}) for name in found)
        raise InputError(f"{table.path} has both {column} and {others[0]}: choose with {choices}")
    quantity = options.quantity or column
    unit = QUANTITIES[quantity].unit
    if options.quantity is None:
        check_unit(table, column, quantity)
    heard = np.array([not is_unheard(cell, options.missing) for cell in table.columns[column]])
    rows = np.flatnonzero(heard).tolist()
    sent: float | Floats | None = options.tx_power_dbm
    if "tx_power_dbm" in table.columns and quantity.startswith("rx_power"):
        if sent is not None:
            raise InputError(f"{table.path} has the transmit power in a column: drop --tx-power-dbm")
        sent = np.array(table.only(rows).numbers("tx_power_dbm", unit="dbm")[0])
    filled = replace(without_unheard(table, [column], ~heard[None]), units={}, titles={}).only(rows)
    links = LinkValues(str(table.path), np.array(filled.numbers(column, unit=unit)[0]), filled.place)
    gains = np.zeros(len(table.lines))
    gains[heard] = links.gains(quantity, sent)
    return quantity, gains, heard
