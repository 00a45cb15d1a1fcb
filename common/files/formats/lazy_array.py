"""Arrays in files, of which any box can be read without the rest."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
"""A slice for each axis, with start and stop given."""

_READ_BYTES = 2**23


@dataclass(frozen=True, eq=False)
class LazyArray:
    """The shape and type of an array in a file, and a function that reads any box of it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], NDArray[Any]]
    matlab: bool = False
    """MATLAB drops trailing axes of size 1, so the array may have had more."""
    cells: tuple[tuple[int, ...], ...] = ()
    """The shape of each cell or struct array that it lies in, outermost first. Those are its first axes."""
    uneven: frozenset[int] = frozenset()
    """The axes along which its cells differ in size. The shorter ones read as if padded with zeros."""
    problem: str = ""
    """Why it cannot be read, as the rest of a sentence that starts with its name."""
    alias: bool = False
    """A link, or another name for a variable. By default it is chosen only where nothing else will do."""

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "cfiu" and not self.problem

    def whole(self) -> NDArray[Any]:
        return self.read(tuple(slice(0, size) for size in self.shape))


def in_memory(array: NDArray[Any]) -> LazyArray:
    """An array that is in memory already."""
    return LazyArray(array.shape, array.dtype, array.__getitem__)


def unreadable(problem: str, shape: tuple[int, ...] = ()) -> LazyArray:
    """A variable that is listed, and holds no numbers."""
    return LazyArray(shape, np.dtype(object), lambda _: np.empty(0), problem=problem)


def unreadable_candidate(problem: str) -> LazyArray:
    """A variable that may well hold the channels, so that no other is taken in its place."""
    return LazyArray((), np.dtype(complex), lambda _: np.empty(0), problem=problem)


def from_parts(real: LazyArray, imaginary: LazyArray) -> LazyArray:
    dtype = np.result_type(real.dtype, imaginary.dtype, np.complex64)
    return replace(real, dtype=dtype, read=lambda box: _as_complex(real.read(box), imaginary.read(box)))


def _as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """With no arithmetic, which would warn of an infinity before the reader can name its place."""
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    with np.errstate(invalid="ignore"):
        values.real = real
        values.imag = imaginary
    return values


def with_complex_fields(array: LazyArray) -> LazyArray:
    """A compound of a real and an imaginary field as complex numbers, and any other array as it is."""
    fields = {name.lower(): name for name in array.dtype.names or ()}
    for names in (("real", "imag"), ("re", "im"), ("r", "i")):
        if set(fields) == set(names) and all(array.dtype[name].kind in "fiu" for name in fields.values()):
            break
    else:
        return array
    real, imaginary = (fields[name] for name in names)

    def read(box: Box) -> NDArray[Any]:
        values = array.read(box)
        return _as_complex(values[real], values[imaginary])

    return replace(array, dtype=np.result_type(array.dtype[real], array.dtype[imaginary], np.complex64), read=read)


def with_trailing_axes(array: LazyArray, count: int) -> LazyArray:
    """The array with trailing axes of size 1, up to this many axes."""
    had = len(array.shape)
    added = (1,) * (count - len(array.shape))
    if not added:
        return array
    return replace(array, shape=array.shape + added, read=lambda box: array.read(box[:had]).reshape(extent(box)))


def extent(box: Box) -> list[int]:
    return [part.stop - part.start for part in box]


def from_raw_bytes(
    locate: Callable[[], tuple[IO[bytes], int]], shape: tuple[int, ...], dtype: np.dtype[Any], order: str
) -> LazyArray:
    """Plain bytes at the offset in the file that `locate` gives, in the order 'C' or 'F'.

    They are read and not mapped, because mapped pages count against the memory of a process.
    """
    locate = cache(locate)
    turn = slice(None, None, -1 if order == "F" else 1)
    strides = [dtype.itemsize * math.prod(shape[turn][axis + 1 :]) for axis in range(len(shape))]

    def fill(target: NDArray[Any], descriptor: int, at: int) -> None:
        steps = strides[len(strides) - target.ndim :]
        span = dtype.itemsize + sum((size - 1) * step for size, step in zip(target.shape, steps, strict=True))
        if span <= min(max(8 * target.nbytes, 2**15), _READ_BYTES) or not target.ndim:
            target[...] = np.ndarray(target.shape, dtype, os.pread(descriptor, span, at), strides=steps)
        elif len(target) > 1 and span <= 8 * target.nbytes:
            half = len(target) // 2
            fill(target[:half], descriptor, at)
            fill(target[half:], descriptor, at + half * steps[0])
        else:
            for index in range(len(target)):
                fill(target[index, ...], descriptor, at + index * steps[0])

    def read(box: Box) -> NDArray[Any]:
        file, offset = locate()
        target = np.empty(extent(box[turn]), dtype)
        fill(
            target,
            file.fileno(),
            offset + sum(p.start * step for p, step in zip(box[turn], strides, strict=True)),
        )
        return target.T if order == "F" else target

    return LazyArray(shape, dtype, read)


def stacked(grid: tuple[int, ...], parts: Sequence[LazyArray]) -> LazyArray:
    """Arrays on a grid, in row-major order, as one array whose first axes are the grid's."""
    if not parts:
        return unreadable("is empty", grid)
    if (odd := next((part for part in parts if not part.numeric), None)) is not None:
        return unreadable(f"has a cell that {odd.problem or 'holds no numbers'}", grid)
    rank = max(len(part.shape) for part in parts)
    parts = [with_trailing_axes(part, rank) for part in parts]
    sizes = [set(column) for column in zip(*{part.shape for part in parts}, strict=True)]
    uneven = {axis for axis in range(rank) if len(sizes[axis]) > 1}.union(*{part.uneven for part in parts})
    dtype = np.result_type(*{part.dtype for part in parts})
    numbers = np.arange(len(parts)).reshape(grid)

    def read(box: Box) -> NDArray[Any]:
        chosen = numbers[box[: len(grid)]]
        inner = box[len(grid) :]
        pieces = np.zeros([chosen.size, *extent(inner)], dtype)
        for at, number in enumerate(chosen.ravel().tolist()):
            part = parts[number]
            own = tuple(slice(each.start, min(each.stop, size)) for each, size in zip(inner, part.shape, strict=True))
            if min(extent(own), default=1) > 0:
                pieces[at, ...][tuple(slice(size) for size in extent(own))] = part.read(own)
        return pieces.reshape(extent(box))

    shape = grid + tuple(map(max, sizes))
    shifted = frozenset(len(grid) + axis for axis in uneven)
    return LazyArray(shape, dtype, read, parts[0].matlab, (grid, *parts[0].cells), shifted)
