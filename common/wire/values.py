"""The dicts of users' schemes on the wire: a text that names each array, and the arrays' bytes end to end.

The text is `name:type:shape;…`, such as `code:i1:9x4;scale:f4:`. Each array keeps its own type.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arguments import as_array
from ..arrays import Ints
from .messages import ProtocolError

Values = dict[str, NDArray[Any]]

_TYPES = ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_ENTRY = re.compile(rf"([^;]+):({'|'.join(_TYPES)}):((?:[0-9]{{1,8}}(?:x[0-9]{{1,8}}){{0,15}})?)")
_MOST_NAMES = 1024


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
    layout = ";".join(f"{name}:{a.dtype.str[1:]}:{'x'.join(map(str, a.shape))}" for name, a in values.items())
    data = b"".join(a.astype(a.dtype.newbyteorder("<"), copy=False).tobytes() for a in values.values())
    return layout, np.frombuffer(data, np.uint8)


def unpack_values(layout: str, data: Ints) -> Values:
    raw, values, start = data.astype(np.uint8).ravel(), {}, 0
    for entry in layout.split(";", _MOST_NAMES - 1) if layout else ():
        if not (match := _ENTRY.fullmatch(entry)):
            raise ProtocolError(f"the layout's entry {entry[:40]!r} is not of the form name:type:shape")
        dtype, shape = np.dtype(f"<{match[2]}"), [int(size) for size in match[3].split("x") if size]
        end = start + math.prod(shape) * dtype.itemsize
        if end > len(raw) or math.prod(size or 1 for size in shape) > 2**40:
            raise ProtocolError(f"the data are too short for {entry[:40]!r}")
        values[match[1]], start = raw[start:end].copy().view(dtype).reshape(shape), end
    if start != len(raw):
        raise ProtocolError(f"the layout needs {start} bytes of data, and there are {len(raw)}")
    return values


def by_slot(values: Values, slots: int) -> list[Values]:
    """One dict for each slot, from arrays with a leading slot axis. Raises ValueError if one has none."""
    for name, array in values.items():
        if array.shape[:1] != (slots,):
            raise ValueError(f"shape {array.shape} under {name!r}: each array needs a first axis for the {slots} slots")
    return [{name: array[slot, ...] for name, array in values.items()} for slot in range(slots)]


def over_slots(packed: Sequence[tuple[str, Ints]]) -> Values:
    """The arrays with a leading slot axis again, from each slot's layout and data."""
    if any(layout != packed[0][0] for layout, _ in packed):
        raise ProtocolError("the slots of one block differ in their layout")
    slots = [unpack_values(*each) for each in packed]
    return {name: np.stack([slot[name] for slot in slots]) for name in slots[0]}
