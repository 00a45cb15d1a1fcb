"""The per-slot messages of a block, held as one object.

On a socket each row travels as a message of its own. Schemes make and take them a block at a time, and the
one-process driver counts their bytes without encoding each.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import messages as m

Kind = TypeVar("Kind", m.Csi, m.Beams, m.Powers, m.Quote, m.Offer, m.Reply, m.Peer)


class Series(m.Message, Generic[Kind]):
    """The messages of one kind for these rows, which their `slot` fields number.

    A field that is given as an array has a first axis for the rows. Any other holds for them all, except that text
    goes with the first message alone, and `last` with the last.
    """

    PLANE = m.BACKHAUL
    kind: type[Kind]
    rows: Sequence[int]
    values: dict[str, Any]

    def __init__(self, kind: type[Kind], rows: Sequence[int], **values: Any) -> None:
        self.kind = kind
        self.rows = rows
        self.values = values

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in self.values.items() if isinstance(value, np.ndarray)}

    def message(self, index: int) -> Kind:
        values: dict[str, Any] = dict(self.values, slot=self.rows[index])
        for name, value in self.values.items():
            if isinstance(value, np.ndarray):
                values[name] = value[index]
            elif isinstance(value, str) and index:
                values[name] = ""
        if "last" in values and index != len(self.rows) - 1:
            values["last"] = False
        return self.kind(**values)

    def only(self, places: list[int]) -> "Series[Kind]":
        kept = {name: column[places] for name, column in self.columns.items()}
        return Series(self.kind, [self.rows[place] for place in places], **self.values | kept)


def as_series(message: m.Message, kind: type[Kind]) -> Series[Kind] | None:
    """The message as a series, if it is of this kind or a series of that."""
    if isinstance(message, Series):
        return message if message.kind is kind else None
    if not isinstance(message, kind):
        return None
    values: dict[str, Any] = {
        name: value if isinstance(value, int | str | None) else np.asarray(value)[None]
        for name, value in vars(message).items()
    }
    return Series(kind, [values.pop("slot")], **values)


def joined(pieces: Sequence[Series[Kind]]) -> Series[Kind]:
    """Those that follow each other, as one."""
    if len(pieces) == 1:
        return pieces[0]
    text = {name: value for name, value in pieces[0].values.items() if isinstance(value, str)}
    try:
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0].columns}
    except ValueError:
        raise m.ProtocolError("the slots of one block differ in their shapes") from None
    rows = [row for piece in pieces for row in piece.rows]
    values = pieces[-1].values | text | columns
    return Series(pieces[0].kind, rows, **values)


def one_by_one(message: m.Message) -> Iterable[m.Message]:
    """As they go on a socket."""
    return map(message.message, range(len(message.rows))) if isinstance(message, Series) else (message,)


class Arriving(Generic[Kind]):
    """The answer for a block's rows, which may come in pieces."""

    def __init__(self, rows: Sequence[int]) -> None:
        self._rows = rows
        self._arrived = 0
        self._pieces: list[Series[Kind]] = []

    def add(self, piece: Series[Kind]) -> Series[Kind] | None:
        """The whole answer, once it is there."""
        if list(piece.rows) != list(self._rows[self._arrived : self._arrived + len(piece.rows)]):
            raise m.ProtocolError(f"the {piece.kind.__name__.lower()} for slot {piece.rows[0]} is out of turn")
        self._pieces.append(piece)
        self._arrived += len(piece.rows)
        return joined(self._pieces) if self._arrived == len(self._rows) else None
