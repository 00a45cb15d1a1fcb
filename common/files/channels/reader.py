"""Reads one base station's channels from the files that `opening` has described."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...algebra.arrays import Complexes, Ints
from ...checks.errors import InputError
from ..formats.array_files import file_variables, naming_read_errors
from ..formats.lazy_array import Box, LazyArray, extent, in_memory, stacked
from ..formats.variable_choice import variable_named
from .axes import AxesMismatch, parse_axes
from .multipath import frequency_response
from .reshaping import reshaped

_READ_VALUES = 2**18
_OPTIONAL = ("split_order", "view", "delays", "bandwidth_hz", "assumed", "odd_warmup")


@dataclass(frozen=True)
class ChannelFile:
    """One array of channels, which may be spread over a grid of files."""

    paths: list[str]
    names: list[str]
    """The variable in each file."""
    grid: list[int]
    axes: list[str]
    """Of the grid, then of each array."""
    shape: list[int]
    hermitian: bool = False
    scale_db: float = 0.0
    noise_normalised: bool = False
    user_order: list[int] | None = None
    """The file's number for each user, cell by cell, where the file has them in another order or with padding."""
    split: bool = False
    """The files come from `joulebeam split`."""
    first_bs: int = 0
    """One such file holds this BS alone."""
    split_order: list[int] | None = None
    """The `user_order` of the file that was split. The parts have their users in that order already."""
    carrier_axis: int | None = None
    """The slot axis that runs over subcarriers, where a preset merges those with time."""
    view: str | None = None
    """The terms of the stored array, where they do more than name its axes. `axes` then has their factors."""
    delays: str | None = None
    """The variable with the delays, where the array holds paths. The last axis is then that of the carriers."""
    bandwidth_hz: float | None = None
    """From the first of those carriers to the last."""
    assumed: str | None = None
    """An assumption that the reader makes, to be shown with the sizes."""
    odd_warmup: bool | None = None
    """The warm-up has other spatial statistics than the slots after it, which explains a poor prediction."""
    array: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    """A caller's array in place of a file. Its one path is then only a title."""

    def to_json(self) -> dict[str, Any]:
        unused = [key for key in _OPTIONAL if getattr(self, key) is None]
        return {key: value for key, value in vars(self).items() if key not in ("array", *unused)}

    def variables(self, number: int = 0, needed: list[str] | None = None) -> dict[str, LazyArray]:
        return file_variables(Path(self.paths[number]), needed) if self.array is None else {"": in_memory(self.array)}

    def size(self, axis: str) -> int:
        return math.prod(n for name, n in zip(self.axes, self.shape, strict=True) if name == axis)

    @property
    def users(self) -> int:
        return self.size("cell") * self.size("user")

    @property
    def title(self) -> str:
        return self.paths[0] + (f" and {len(self.paths) - 1} more files" if len(self.paths) > 1 else "")

    @property
    def timing(self) -> tuple[int, int]:
        """How many slots lie between one instant and the next, and how many instants there are."""
        if self.carrier_axis is None:
            return 1, self.size("slot")
        carriers = self.shape[self.carrier_axis]
        carriers_last = "slot" not in self.axes[self.carrier_axis + 1 :]
        return (carriers if carriers_last else 1), self.size("slot") // carriers

    def earlier(self, slots: Ints, steps: int) -> Ints:
        """The same subcarriers, this many instants before. Before the first, the channel counts as static."""
        stride, instants = self.timing
        earlier: Ints = slots - stride * np.minimum(steps, slots // stride % instants)
        return earlier

    def power_scale(self, noise_w: float) -> float:
        """From the file's |H|² to noise units."""
        return float(10 ** (self.scale_db / 10) / (1.0 if self.noise_normalised else noise_w))


class ChannelReader:
    def __init__(self, file: ChannelFile, bs: int) -> None:
        """Only the files that hold links of this BS are opened."""
        self._file = file
        self._bs = bs - file.first_bs
        numbers = np.arange(len(file.paths)).reshape(file.grid)
        self._own_files = "bs" in file.axes[: len(file.grid)]
        if self._own_files:
            numbers = numbers.take([self._bs], axis=file.axes.index("bs"))
        self._numbers = numbers
        self._array = stacked(numbers.shape, [self._open(number) for number in numbers.ravel().tolist()])
        self.block_slots = max(_READ_VALUES // (file.size("subband") * file.users * file.size("antenna")), 1)
        self.dtype = np.result_type(self._array.dtype, np.complex64)

    def _open(self, number: int) -> LazyArray:
        file = self._file
        name = file.names[number]
        path = file.paths[number]
        arrays = file.variables(number, [name, *name.split(","), file.delays or name])
        array = variable_named(arrays, name)
        shape = tuple(file.shape[len(file.grid) :])
        if file.delays is not None and file.delays not in arrays:
            raise InputError(f"{path} lacks {file.delays}, the delays of its paths: save them beside {name}")
        if array is not None and file.view is not None:
            with suppress(AxesMismatch):
                if file.delays is None:
                    array = reshaped(array, parse_axes(file.view))
                else:
                    edge_hz = (file.bandwidth_hz or 0) / 2 if shape[-1] > 1 else 0
                    carriers_hz = np.linspace(-edge_hz, edge_hz, shape[-1]).tolist()
                    array = frequency_response(array, arrays[file.delays], parse_axes(file.view), carriers_hz, path)
        if array is None or not array.numeric or array.shape != shape[: len(array.shape)]:
            raise InputError(f"{path} changed while it was in use")
        return array

    def read(self, first: int, count: int) -> Complexes:
        """H (slot and subband, user, antenna) with y = Σ H x, at the file's own scale, users cell by cell."""
        file = self._file
        sizes = [n for name, n in zip(file.axes, file.shape, strict=True) if name == "slot"]
        channels = np.concatenate([self._read_box(box) for box in _boxes(sizes, first, first + count)], dtype=complex)
        if file.user_order is not None:
            channels = channels[:, file.user_order]
        return channels.conj() if file.hermitian else channels

    def blocks(self) -> Iterator[tuple[int, Complexes]]:
        """The whole file, as (first slot, H) in pieces of bounded size."""
        slots = self._file.size("slot")
        step = self.block_slots
        return ((first, self.read(first, min(step, slots - first))) for first in range(0, slots, step))

    def _read_box(self, slots: Box) -> Complexes:
        file = self._file
        remaining = iter(slots)
        bs = 0 if self._own_files else self._bs
        whole = [
            slice(bs, bs + 1) if name == "bs" else slice(0, n) for name, n in zip(file.axes, file.shape, strict=True)
        ]
        box = tuple(next(remaining) if name == "slot" else part for name, part in zip(file.axes, whole, strict=True))
        with naming_read_errors(file.title), np.errstate(invalid="ignore"):
            values = self._array.read(box[: len(self._array.shape)]).reshape(extent(box))
        if not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0] + [part.start for part in box]
            path = file.paths[self._numbers[tuple(place[: len(file.grid)])]]
            inside = list(zip(file.axes, place, strict=True))[len(file.grid) :]
            where = ", ".join(f"{name} {index}" for name, index in inside if name != "_")
            raise InputError(f"{path} holds NaN or infinity at {where} (counted from 0): put 0 for a missing link")
        order = sorted(
            range(len(box)),
            key=lambda axis: ("_", "bs", "slot", "subband", "cell", "user", "antenna").index(file.axes[axis]),
        )
        return values.transpose(order).reshape(-1, file.users, file.size("antenna"))


def _boxes(sizes: list[int], start: int, stop: int) -> Iterator[Box]:
    """Cut a range of merged slots into boxes over the slot axes, of which the last runs fastest."""
    if not sizes:
        yield ()
        return
    inner = math.prod(sizes[1:])
    while start < stop:
        row, skip = divmod(start, inner)
        rows = 0 if skip else (stop - start) // inner
        if rows:
            yield (slice(row, row + rows), *(slice(0, size) for size in sizes[1:]))
            start += rows * inner
        else:
            end = min(stop - row * inner, inner)
            yield from ((slice(row, row + 1), *box) for box in _boxes(sizes[1:], skip, end))
            start = row * inner + end
