"""Arrays in files, of which any box can be read without the rest."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
"""A slice for each axis, with start and stop given."""

_READ_BYTES = 2**23


@dataclass(frozen=True, eq=False)
class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], NDArray[Any]]
    matlab: bool = False
    """MATLAB drops trailing axes of size 1, so the array may have had more."""

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "cfiu"

    def whole(self) -> NDArray[Any]:
        return self.read(tuple(slice(0, size) for size in self.shape))


def held(array: NDArray[Any]) -> Stored:
    """An array that is in memory already."""
    return Stored(array.shape, array.dtype, array.__getitem__)


def unreadable(shape: tuple[int, ...] = ()) -> Stored:
    """A variable that is listed, and holds no numbers."""
    return Stored(shape, np.dtype(object), lambda _: np.empty(0))


def raw(
    locate: Callable[[], tuple[IO[bytes], int]], shape: tuple[int, ...], dtype: np.dtype[Any], order: str
) -> Stored:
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
        target = np.empty([part.stop - part.start for part in box[turn]], dtype)
        fill(
            target,
            file.fileno(),
            offset + sum(p.start * step for p, step in zip(box[turn], strides, strict=True)),
        )
        return target.T if order == "F" else target

    return Stored(shape, dtype, read)


def stacked(grid: tuple[int, ...], parts: Sequence[Stored]) -> Stored:
    """Equal arrays on a grid, in row-major order, as one array whose first axes are the grid's."""
    if not parts or any(part.shape != parts[0].shape or not part.numeric for part in parts):
        return unreadable(grid)
    dtype = np.result_type(*{part.dtype for part in parts})
    numbers = np.arange(len(parts)).reshape(grid)

    def read(box: Box) -> NDArray[Any]:
        chosen = numbers[box[: len(grid)]]
        pieces = np.array([parts[number].read(box[len(grid) :]) for number in chosen.ravel().tolist()], dtype)
        return pieces.reshape(chosen.shape + pieces.shape[1:])

    return Stored(grid + parts[0].shape, dtype, read, parts[0].matlab)
