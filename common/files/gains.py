"""Gain tables: one row for each link from a BS to a user."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import number_array
from ..arrays import Floats
from ..errors import InputError
from ..notices import notice, some
from .table import Label, Table, in_order, read_table

_COLUMNS = {
    "bs": ("base station", "site"),
    "cell": ("serving bs", "serving cell"),
    "user": ("ue",),
    "gain_db": ("path gain db",),
    "pathloss_db": ("loss db", "pl db"),
    "gain": ("gain linear", "linear gain", "gain lin"),
}
_VALUES = {"gain_db", "pathloss_db", "gain"}
_MAX_LINKS = 10**7


@dataclass(frozen=True, eq=False)
class GainTable:
    gains: Floats
    """(bs, user), linear."""
    bs_labels: list[str]
    user_labels: list[list[str]]
    """[cell][user]"""


def read_gains(path: Path) -> GainTable:
    table = read_table(
        path,
        _COLUMNS,
        lambda found: {"bs", "cell", "user"} <= found and bool(found & _VALUES),
        "bs, cell, user and one of gain_db, pathloss_db or gain",
    )
    values = _linear_gains(table)
    stations, cells, users = table.labels("bs"), table.labels("cell"), table.labels("user")
    station_at = {each: index for index, each in enumerate(in_order(stations))}
    members: dict[Label, list[Label]] = {each: [] for each in station_at}
    for row, (cell, user) in enumerate(zip(cells, users, strict=True)):
        if cell not in members:
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is no bs: label each cell as its own BS")
        members[cell].append(user)
    members = {cell: in_order(labels) for cell, labels in members.items()}
    user_at = {key: index for index, key in enumerate((c, u) for c, labels in members.items() for u in labels)}
    if len(station_at) * len(user_at) > _MAX_LINKS:
        raise InputError(f"{path}: {len(station_at)} BSs and {len(user_at)} users are over the limit of 10^7 links")

    rows = np.full((len(station_at), len(user_at)), -1)
    for row, (bs, cell, user) in enumerate(zip(stations, cells, users, strict=True)):
        place = station_at[bs], user_at[cell, user]
        if rows[place] >= 0:
            raise table.error(row, f"this link is on line {table.lines[rows[place]]} too: keep one")
        rows[place] = row
    serving = {}
    for (cell, user), index in user_at.items():
        serving[cell, user] = int(rows[station_at[cell], index])
        if serving[cell, user] < 0:
            raise table.error(int(rows[:, index].max()), f"user '{user}' of cell '{cell}' has no row for its own BS")
    if idle := [f"'{bs}' (line {table.lines[stations.index(bs)]})" for bs, labels in members.items() if not labels]:
        notice(f"{path}: the bs {some(idle)} serves no user, and only draws power: is the label misspelt?")
    if missing := int((rows < 0).sum()):
        notice(f"{path} lacks {missing} of the {rows.size - len(user_at)} cross links: they are taken as zero")
    return GainTable(
        np.where(rows < 0, 0.0, values[rows]),
        [table.columns["bs"][stations.index(each)] for each in station_at],
        [[table.columns["user"][serving[cell, user]] for user in labels] for cell, labels in members.items()],
    )


def _linear_gains(table: Table) -> Floats:
    column, *others = sorted(_VALUES & set(table.columns))
    if others:
        raise InputError(f"{table.path} has both {column} and {others[0]}: keep one")
    values = np.array(table.numbers(column, unit="" if column == "gain" else "db")[0])
    wrong, cure = {
        "gain": (
            (values < 0) | (values > 1),
            "outside 0 to 1: if it is in dB, name the column gain_db or pathloss_db",
        ),
        "gain_db": (values > 0, "above 0 dB: if it is a loss, name the column pathloss_db"),
        "pathloss_db": (values < 0, "below 0 dB: if it is a gain, name the column gain_db"),
    }[column]
    if wrong.any():
        raise table.error(int(wrong.argmax()), f"{column} is {values[wrong.argmax()]:g}, {cure}")
    return values if column == "gain" else 10 ** (-np.abs(values) / 10)


def gain_array(gains: ArrayLike, users_per_cell: Any) -> tuple[Floats, tuple[int, ...]]:
    """A caller's linear gains as (bs, user), and the users in each cell. Unequal cells need the scenario's list."""
    table = number_array("gains", gains)
    if table.dtype.kind == "c" or table.ndim not in (2, 3) or not table.size:
        raise InputError(f"gains must be real numbers of shape (bs, cell, user) or (bs, user), not {table.shape}")
    if not ((table >= 0) & (table <= 1)).all():
        raise InputError("gains must be linear path gains from 0 to 1: not in dB, and not divided by the noise")
    cells, flat = len(table), table.reshape(len(table), -1).astype(float)
    if table.ndim == 2 and isinstance(users_per_cell, list) and all(isinstance(n, int) for n in users_per_cell):
        if (len(users_per_cell), sum(users_per_cell)) != flat.shape:
            raise InputError(f"gains of shape {table.shape} do not fit users_per_cell = {users_per_cell}")
        return flat, tuple(users_per_cell)
    if flat.shape[1] % cells or (table.ndim == 3 and table.shape[1] != cells):
        raise InputError(f"gains of shape {table.shape} do not make {cells} equal cells: set users_per_cell")
    return flat, (flat.shape[1] // cells,) * cells
