"""The dicts of users' schemes on the wire: a text that names each array, and the arrays' bytes end to end.

The text is `name:type:shape;…`, such as `code:i1:9x4;scale:f4:`. Each array keeps its own type.
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import Ints
from ..checks.arguments import as_array
from .messages import ProtocolError

Values = dict[str, NDArray[Any]]

_TYPES = ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_ENTRY = re.compile(rf"([^;]+):({'|'.join(_TYPES)}):((?:[0-9]{{1,8}}(?:x[0-9]{{1,8}}){{0,15}})?)")
_MOST_NAMES = 1024
_MOST_ELEMENTS = 2**40
"""An array with an empty axis needs no bytes, so this bounds what its other axes may claim."""
_SHORT_LAYOUT = 1024
"""A longer layout is not remembered, so that a peer cannot fill our memory with them."""


def as_values(given: Any) -> Values:
    """A user's dict as arrays. Raises ValueError with what is wrong with it."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{type(given).__name__} in place of a dict")
    if len(given) > _MOST_NAMES:
        raise ValueError(f"a dict of over {_MOST_NAMES} entries: gather them in arrays")
    values = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name or ";" in name:
            raise ValueError(f"the key {name!r}: keys are strings with no ';'")
        try:
            values[name] = as_array(value)
        except ValueError as error:
            raise ValueError(f"{error} under {name!r}: values are numbers or arrays") from None
        if values[name].dtype.str[1:] not in _TYPES:
            raise ValueError(f"{type(value).__name__} under {name!r}: values are numbers or arrays of numbers")
    return values


def pack_values(values: Values) -> tuple[str, Ints]:
    layout, data = pack_slots({name: array[None] for name, array in values.items()}, 1)
    return layout, data[0]


def unpack_values(layout: str, data: Ints) -> Values:
    return {name: array[0, ...] for name, array in unpack_slots(layout, data.reshape(1, -1)).items()}


def pack_slots(values: Values, slots: int) -> tuple[str, Ints]:
    """One slot's layout, and the bytes (slot, byte), of arrays with a first axis for slots. Raises ValueError."""
    entries = []
    columns = [np.empty((slots, 0), np.uint8)]
    for name, array in values.items():
        if array.shape[:1] != (slots,):
            raise ValueError(f"shape {array.shape} under {name!r}: each array needs a first axis for the {slots} slots")
        entries.append(f"{name}:{array.dtype.str[1:]}:{'x'.join(map(str, array.shape[1:]))}")
        columns.append(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(slots, -1).view(np.uint8))
    return ";".join(entries), np.concatenate(columns, axis=1)


class _Entry(NamedTuple):
    """One array of a layout, and where its bytes lie in a slot's data."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    place: slice


def unpack_slots(layout: str, data: Ints) -> Values:
    raw = np.asarray(data, np.uint8).reshape(len(data), -1)
    parse = _parsed_once if len(layout) <= _SHORT_LAYOUT else _parsed
    return {
        entry.name: raw[:, entry.place].copy().view(entry.dtype).reshape(len(raw), *entry.shape)
        for entry in parse(layout, raw.shape[1])
    }


def _parsed(layout: str, size: int) -> list[_Entry]:
    """The entries of a layout, which must fill `size` bytes."""
    texts = layout.split(";", _MOST_NAMES - 1) if layout else []
    entries = []
    start = 0
    for text in texts:
        match = _ENTRY.fullmatch(text)
        if not match:
            raise ProtocolError(f"the layout's entry {text[:40]!r} is not of the form name:type:shape")
        name, type_code, lengths = match.groups()
        dtype = np.dtype(f"<{type_code}")
        shape = tuple(int(length) for length in lengths.split("x") if length)
        end = start + math.prod(shape) * dtype.itemsize
        if end > size or math.prod(max(length, 1) for length in shape) > _MOST_ELEMENTS:
            raise ProtocolError(f"the data are too short for {text[:40]!r}")
        entries.append(_Entry(name, dtype, shape, slice(start, end)))
        start = end
    if start != size:
        raise ProtocolError(f"the layout needs {start} bytes of data, and there are {size}")
    return entries


_parsed_once = lru_cache(maxsize=256)(_parsed)
"""A scheme sends the same few layouts on every link and in every round."""


class Layouts:
    """One end's record of the layouts that have crossed a link in one direction, so that none is sent twice running.

    Each round has its own, and an empty text stands for that round's last.
    """

    def __init__(self) -> None:
        self._last: dict[int, str] = {}

    def to_send(self, round: int, layout: str, data: Ints) -> str:
        repeated = data.size > 0 and self._last.get(round) == layout
        self._last[round] = layout
        return "" if repeated else layout

    def received(self, round: int, text: str, data: Ints) -> str:
        if text or not data.size:
            self._last[round] = text
        return self._last.get(round, "")
