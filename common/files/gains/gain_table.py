"""The options for reading a file of path gains, and the labelled gains that every reader returns."""

import os
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from ...algebra.arrays import Bools, Floats, Ints
from ...checks.errors import InputError
from ...checks.notices import some
from ..tables.table import Table
from ..tables.user_order import UserOrder
from .quantities import OVER_NOISE, QUANTITIES, if_unheard

_MAX_LINKS = 10**7


@dataclass(frozen=True)
class Gains:
    """A file of path gains, and how to read it, for `gains=`.

    The scenario key `gain_columns` says which column of a table is what.

    Args:
        file: A CSV table, or a matrix in a .mat, .npy, .npz or HDF5 file.
        axes: Those of a matrix: "bs,user", "user,bs" or "bs,cell,user".
        variable: The matrix's name in the file.
        tx_power_dbm: What each BS sent, if the values are received powers.
        quantity: What the values are, such as "pathloss_db" or "rx_power_w".
        missing: The value that marks a link that was not heard.

    >>> import numpy as np
    >>> from joulebeam import Gains, run
    >>> np.save("losses.npy", [[100.0, 105, 130], [135, 125, 110]])
    >>> gains = Gains("losses.npy", axes="bs,user", quantity="pathloss_db")
    >>> run(gains=gains, schemes=["zf"], in_process=True)["scenario"]["users_per_cell"]
    [2, 1]
    """

    file: str | os.PathLike[str]
    _: KW_ONLY
    axes: str | None = None
    variable: str | None = None
    tx_power_dbm: float | None = None
    quantity: str | None = None
    missing: float | str | None = None

    def __fspath__(self) -> str:
        if not isinstance(self.file, str | os.PathLike):
            raise InputError(f"Gains takes a path, not {type(self.file).__name__}: pass an array as it is")
        return os.fspath(self.file)


@dataclass(frozen=True, eq=False)
class GainTable:
    gains: Floats
    """(bs, user), linear."""
    bs_labels: list[str]
    users: UserOrder
    read_as: str = ""
    """What was taken for what, in a sentence."""
    over_noise: bool = False
    """The gains are divided by the noise in mW."""

    def path_gains(self, noise_w: float) -> Floats:
        return self.gains * (1000 * noise_w) if self.over_noise else self.gains

    @property
    def user_labels(self) -> list[list[str]]:
        return self.users.labels

    def described(self, title: object, quantity: str, remarks: Sequence[str] = ()) -> "GainTable":
        stations, users = self.gains.shape
        links = f"from {stations} BSs ({some(self.bs_labels, 12)}) to {users} users"
        read_as = "; ".join([f"{title} as {QUANTITIES[quantity].in_words} {links}", *remarks])
        return replace(self, read_as=read_as, over_noise=quantity in OVER_NOISE)


def check_links(path: object, stations: int, users: int) -> None:
    if stations * users > _MAX_LINKS:
        raise InputError(f"{path}: {stations} BSs and {users} users are over the limit of 10^7 links")


def by_cell(gains: Floats, stations: Sequence[str], users: Sequence[str], serving: Ints | None = None) -> GainTable:
    """The users put cell by cell. Unless told otherwise, each goes to its strongest BS."""
    serving = gains.argmax(axis=0) if serving is None else serving
    ordered = UserOrder.by_cell(serving, len(stations), users)
    return GainTable(gains[:, ordered.order], list(stations), ordered)


def without_unheard(table: Table, names: Sequence[str], unheard: Bools) -> Table:
    """These columns with 0 in the cells (column, row) of links that were not heard. Any other word is refused."""
    columns = {}
    for name, blank in zip(names, unheard.tolist(), strict=True):
        columns[name] = ["0" if empty else cell for cell, empty in zip(table.columns[name], blank, strict=True)]
        for row, cell in enumerate(columns[name]):
            if not re.search("[0-9]", cell):
                raise table.error(row, f"{name} is '{cell[:40]}', which is no number: {if_unheard(cell[:40])}")
    return replace(table, columns=columns)
