"""MATLAB files from v5 to v7: nested elements, each a tag of type and length and then its data.

SciPy's compiled reader trusts those tags. One wrong byte can crash the process, and a cell can unpack to any size.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks.errors import InputError
from .cells_and_structs import (
    LOGICAL,
    OBJECT,
    SPARSE,
    Fields,
    NestingBudget,
    NestingLimitError,
    cells_of,
    is_needed,
    struct_of,
)
from .lazy_array import LazyArray, from_parts, in_memory, unreadable, unreadable_candidate

_MAX_BYTES = 2**30
_TOO_LARGE = "is over the limit of 1 GiB for a v5 to v7 .mat file: save it with -v7.3"
_FILE_HEADER_BYTES, _ARRAY_HEADER_BYTES = 128, 1024

_FLAGS, _MATRIX, _COMPRESSED = 6, 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {16: "u1", 17: "u2", 18: "u4"}

_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMBER_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_UNREAD_CLASSES = {_OBJECT: OBJECT, _SPARSE: SPARSE, _FUNCTION: "is a function", _OPAQUE: OBJECT, 18: OBJECT}
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


class _Elements:
    """A run of elements, to be taken one after another.

    Octave states 4 bytes too many for a character matrix of 3 or 4 letters, and for every array that holds one.
    So where an array ends is known only once it has been read.
    """

    def __init__(self, data: memoryview, order: str, stated_bytes: int = 0) -> None:
        self.data = data
        self.order = order
        self.stated_bytes = stated_bytes
        self.overstated_bytes = 0

    def tag(self) -> tuple[int, int]:
        """The type and the length of the next element."""
        return struct.unpack_from(f"{self.order}II", self.data)

    def take(self) -> tuple[int, memoryview]:
        kind, size = self.tag()
        if kind >> 16:  # a small element has its type, its length and its data in 8 bytes
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start = 8
            end = 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(self.data)):
            raise ValueError("an element runs past its end")
        content = self.data[start : start + size]
        self.data = self.data[end:]
        return kind, content

    def numbers(self) -> NDArray[Any]:
        kind, content = self.take()
        code = _TYPES.get(kind) or _TEXT_TYPES.get(kind)
        if code is None:
            raise ValueError(f"an element has the unknown type {kind}")
        return np.frombuffer(content, self.order + code)

    @contextmanager
    def array(self) -> Iterator["_Elements"]:
        kind, size = self.tag()
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where an array should")
        inside = _Elements(self.data[8 : 8 + size], self.order, size)
        yield inside
        size -= inside.overstated_bytes
        if 8 + size > len(self.data):
            raise ValueError("an element runs past its end")
        self.data = self.data[8 + size + -size % 8 :]
        self.overstated_bytes += inside.overstated_bytes


@dataclass(frozen=True)
class _Header:
    kind: int
    flags: int
    shape: tuple[int, ...]
    name: str

    @classmethod
    def take(cls, elements: _Elements) -> "_Header":
        flags = int(elements.numbers()[0])
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else tuple(map(int, elements.numbers()[:65]))
        if min(shape, default=0) < 0 or len(shape) > 64:
            raise ValueError("an array has impossible sizes")
        return cls(kind, flags, shape, elements.numbers().tobytes().decode("latin-1"))


@dataclass(frozen=True)
class _Variable:
    """One at the top of the file, of which only the header is unpacked so far."""

    header: _Header
    size: int
    content: memoryview
    compressed: bool

    def unpacked(self) -> memoryview:
        if not self.compressed:
            return self.content
        inflater = zlib.decompressobj()
        data = inflater.decompress(self.content, self.size + 16)
        if not inflater.eof:  # the checksum is at the end
            raise ValueError(f"{self.header.name} does not end where it says")
        return memoryview(data)[8:]


def mat5_variables(path: Path, needed: Collection[str] | None) -> dict[str, LazyArray]:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} {_TOO_LARGE}")
    data = memoryview(path.read_bytes())
    order = "<" if bytes(data[126:128]) == b"IM" else ">"
    listed = _listed(_Elements(data[_FILE_HEADER_BYTES:], order))
    # The variable with no name holds the insides of the objects.
    wanted = {each.header.name: each for each in listed if each.header.name and is_needed(each.header.name, needed)}
    found: dict[str, Fields] = {}
    room = _MAX_BYTES
    allowance = NestingBudget()
    for name, variable in sorted(wanted.items(), key=lambda item: item[1].size):
        if variable.header.kind in _UNREAD_CLASSES:
            found[name] = {"": unreadable(_UNREAD_CLASSES[variable.header.kind], variable.header.shape)}
        elif variable.size > room:
            found[name] = {"": unreadable_candidate(_TOO_LARGE)}
        else:
            room -= variable.size
            try:
                found[name] = _fields(_Elements(variable.unpacked(), order), allowance, 0)
            except NestingLimitError as error:
                found[name] = {"": unreadable_candidate(str(error))}
    return {name + field: array for name in wanted for field, array in found[name].items()}


def _listed(file: _Elements) -> Iterator[_Variable]:
    while file.data:
        kind, content = _take_variable(file)
        compressed = kind == _COMPRESSED
        size = len(content)
        start = content
        if compressed:
            tagged = memoryview(zlib.decompressobj().decompress(content[: 2**17], _ARRAY_HEADER_BYTES))
            (kind, size) = struct.unpack_from(f"{file.order}II", tagged)
            start = tagged[8:]
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        yield _Variable(_Header.take(_Elements(start, file.order)), size, content, compressed)


def _take_variable(file: _Elements) -> tuple[int, memoryview]:
    """A plain variable is read through only where its stated length does not lead to the next one, or to the end."""
    kind, size = file.tag()
    rest = file.data[8 + size :]
    next_start = struct.unpack_from(f"{file.order}I4xI", rest) if len(rest) >= 12 else None
    if kind != _MATRIX or 8 + size == len(file.data) or next_start == (_MATRIX, _FLAGS):
        return file.take()
    with file.array() as inside, suppress(NestingLimitError):
        content = inside.data
        _fields(inside, NestingBudget(), 0)
    return kind, content


def _fields(elements: _Elements, allowance: NestingBudget, depth: int) -> Fields:
    if not elements.data:
        return {"": LazyArray((0, 0), np.dtype(float), lambda _: np.empty((0, 0)), matlab=True)}
    header = _Header.take(elements)
    count = math.prod(header.shape)

    def inner() -> Fields:
        with elements.array() as inside:
            return _fields(inside, allowance, depth + 1)

    if header.kind == _CELL:
        allowance.spend(count, depth)
        return cells_of(header.shape, [inner() for _ in range(count)])
    if header.kind == _STRUCT:
        names = _field_names(elements)
        allowance.spend(count * len(names), depth)
        items = [struct_of((name, inner()) for name in names) for _ in range(count if names else 0)]
        return items[0] if len(items) == 1 else cells_of(header.shape, items)
    return {"": _plain(header, elements)}


def _field_names(elements: _Elements) -> list[str]:
    width = max(int(elements.numbers()[0]), 1)
    names = elements.numbers().tobytes()
    NestingBudget().spend(len(names) // width, 0)
    return [names[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(names), width)]


def _plain(header: _Header, elements: _Elements) -> LazyArray:
    if header.kind in _UNREAD_CLASSES:
        return unreadable(_UNREAD_CLASSES[header.kind], header.shape)
    if header.kind == _CHAR:
        return _text(header, elements)
    if header.kind not in _NUMBER_CLASSES:
        raise ValueError(f"an array has the unknown class {header.kind}")
    if header.flags & _IS_LOGICAL:
        return unreadable(LOGICAL, header.shape)
    dtype = np.dtype(_NUMBER_CLASSES[header.kind])

    def part() -> LazyArray:
        # Whole numbers are stored in the smallest type that holds them, and widened only as they are read.
        values = elements.numbers().reshape(header.shape, order="F")
        return LazyArray(header.shape, dtype, lambda box: values[box].astype(dtype, copy=False), matlab=True)

    return from_parts(part(), part()) if header.flags & _IS_COMPLEX else part()


def _text(header: _Header, elements: _Elements) -> LazyArray:
    """One line is kept, since a file of parameters has its scenario there."""
    if elements.stated_bytes % 8 == 4 and elements.tag()[0] >> 16:
        elements.overstated_bytes = 4
    if header.shape[:1] != (1,) or not 0 < len(elements.data) < 2**25:
        return unreadable("is text", header.shape)
    codes = elements.numbers()
    wide = f"utf-{8 * codes.itemsize}-{'le' if elements.order == '<' else 'be'}"
    return in_memory(np.array([codes.tobytes().decode("utf-8" if codes.itemsize == 1 else wide, "replace")]))
