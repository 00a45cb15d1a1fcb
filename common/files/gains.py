"""Path gains from a table, from a matrix in a file, or from a caller's array."""

import os
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..arguments import number_array
from ..arrays import Floats
from ..errors import InputError
from .formats import holds_arrays
from .gain_matrix import read_matrix
from .gain_rows import read_rows
from .gain_table import GainTable
from .gain_wide import read_wide
from .sheet import Sheet

_WANTED = "bs, user and one of gain_db, pathloss_db, gain or rx_power_dbm; or with user and then a column for each BS"


@dataclass(frozen=True)
class Gains:
    """A file of path gains, and how to read it. Each field is a flag of `joulebeam run`."""

    file: str | os.PathLike[str]
    _: KW_ONLY
    axes: str | None = None
    variable: str | None = None
    tx_power_dbm: float | None = None

    def __fspath__(self) -> str:
        if not isinstance(self.file, str | os.PathLike):
            raise InputError(f"Gains takes a path, not {type(self.file).__name__}: pass an array as it is")
        return os.fspath(self.file)


def read_gains(source: str | os.PathLike[str]) -> GainTable:
    gains, path = source if isinstance(source, Gains) else Gains(source), Path(source)
    if not isinstance(gains.tx_power_dbm, Real | None) or not abs(gains.tx_power_dbm or 0) <= 200:
        raise InputError(f"--tx-power-dbm {gains.tx_power_dbm} is not between -200 and 200")
    if not isinstance(gains.axes, str | None) or not isinstance(gains.variable, str | None):
        raise InputError("axes and variable must each be one string")
    if holds_arrays(path):
        return read_matrix(path, gains.variable, gains.axes, gains.tx_power_dbm)
    sheet = Sheet(path)
    if gains.axes is not None or gains.variable is not None:
        raise InputError(f"{path} is a table, whose header names its columns: drop --axes and --variable")
    table = read_rows(sheet, gains.tx_power_dbm) or read_wide(sheet, gains.tx_power_dbm)
    if table is None:
        raise sheet.lacks_header(_WANTED)
    return table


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
