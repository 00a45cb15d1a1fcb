"""Path gains from a table, from a matrix in a file, or from a caller's array."""

import os
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ...algebra.arrays import Floats
from ...checks.arguments import number_array
from ...checks.errors import InputError, unknown
from ..formats.array_files import holds_arrays
from ..tables.columns import Columns
from ..tables.table_file import TableFile
from .gain_table import Gains, GainTable
from .matrix import read_matrix
from .quantities import QUANTITIES
from .row_per_link import read_row_per_link
from .row_per_user import read_row_per_user

_NAMES = ("bs", "user", "cell", *QUANTITIES, "tx_power_dbm")
_WANTED = "bs, user and one of gain_db, pathloss_db, gain or rx_power_dbm; or with user and then a column for each BS"


def gain_columns(given: object) -> Columns:
    """From the value of the scenario key."""
    columns = Columns.parse("gain_columns", _NAMES, given)
    quantities = sorted(columns.named & set(QUANTITIES))
    if len(quantities) > 1:
        raise InputError(f"gain_columns has both {quantities[0]} and {quantities[1]}: keep one")
    return columns


def read_gains(source: str | os.PathLike[str], columns: object = None) -> GainTable:
    """`columns` is the value of the scenario key gain_columns."""
    options = _checked(source if isinstance(source, Gains) else Gains(source))
    path = Path(source)
    if holds_arrays(path):
        if columns is not None:
            raise InputError(f"{path} holds a matrix, which has no titles: drop gain_columns, and give --axes")
        return read_matrix(path, options)
    file = TableFile(path, gain_columns(columns))
    if options.axes is not None or options.variable is not None:
        raise InputError(f"{path} is a table, whose header names its columns: drop --axes and --variable")
    table = read_row_per_link(file, options) or read_row_per_user(file, options)
    if table is None:
        values = {} if file.stated.named & set(QUANTITIES) else {"rx_power_dbm": "TITLE"}
        raise file.lacks_header(_WANTED, bs="TITLE", user="TITLE", **values)
    return table


def _checked(options: Gains) -> Gains:
    if not isinstance(options.tx_power_dbm, Real | None) or not abs(options.tx_power_dbm or 0) <= 200:
        raise InputError(f"--tx-power-dbm {options.tx_power_dbm} is not between -200 and 200")
    if not isinstance(options.axes, str | None) or not isinstance(options.variable, str | None):
        raise InputError("axes and variable must each be one string")
    if not isinstance(options.missing, Real | str | None):
        raise InputError(f"missing must be one number or one word, not {options.missing!r}")
    if options.quantity is None:
        return options
    quantity = str(options.quantity).strip().lower()
    if quantity not in QUANTITIES:
        raise unknown("--quantity", quantity, QUANTITIES)
    return replace(options, quantity=quantity)


def gain_array(gains: ArrayLike, users_per_cell: Any) -> tuple[Floats, tuple[int, ...]]:
    """A caller's linear gains as (bs, user), and the users in each cell. Unequal cells need the scenario's list."""
    table = number_array("gains", gains)
    if table.dtype.kind == "c" or table.ndim not in (2, 3) or not table.size:
        raise InputError(f"gains must be real numbers of shape (bs, cell, user) or (bs, user), not {table.shape}")
    if not ((table >= 0) & (table <= 1)).all():
        raise InputError("gains must be linear path gains from 0 to 1: not in dB, and not divided by the noise")
    cells = len(table)
    flat = table.reshape(cells, -1).astype(float)
    if table.ndim == 2 and isinstance(users_per_cell, list) and all(isinstance(n, int) for n in users_per_cell):
        if (len(users_per_cell), sum(users_per_cell)) != flat.shape:
            raise InputError(f"gains of shape {table.shape} do not fit users_per_cell = {users_per_cell}")
        return flat, tuple(users_per_cell)
    if flat.shape[1] % cells or (table.ndim == 3 and table.shape[1] != cells):
        raise InputError(f"gains of shape {table.shape} do not make {cells} equal cells: set users_per_cell")
    return flat, (flat.shape[1] // cells,) * cells
