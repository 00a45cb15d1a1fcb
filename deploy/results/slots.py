"""The record of every slot: in a results folder, or in memory."""

import csv
import math
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from ...common.model.network import Network
from ..testbed.air import FIGURES, Scored
from .output import add_array

COLUMNS = ("scheme", "drop", "slot", *FIGURES, "degraded")


def slot_rows(block: Scored) -> Iterator[tuple[Any, ...]]:
    figures = (getattr(block, name).tolist() for name in FIGURES)
    return zip(repeat(block.scheme), repeat(block.drop), block.slots, *figures, repeat(block.degraded))


class SlotFiles:
    """Writes slots.csv as it goes, and beams.npz at the end if agents send their beams."""

    def __init__(self, network: Network, folder: Path) -> None:
        self._network = network
        self._folder = folder
        self._files = ExitStack()
        self._beams: dict[str, IO[bytes]] = {}
        self._slot_shape: tuple[int, ...] = ()
        self._rows = csv.writer(
            self._files.enter_context((folder / "slots.csv").open("w", newline="", encoding="utf-8"))
        )
        self._rows.writerow(COLUMNS)

    def __call__(self, block: Scored) -> None:
        self._rows.writerows(slot_rows(block))
        if block.beams is not None:
            if block.scheme not in self._beams:
                self._beams[block.scheme] = self._files.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            self._beams[block.scheme].write((padded := self._network.padded(block.beams, axis=-2)).tobytes())
            self._slot_shape = padded.shape[1:]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._files:
            if self._beams and error is None:
                self._write_beams()

    def _write_beams(self) -> None:
        one = self._slot_shape
        with zipfile.ZipFile(self._folder / "beams.npz", "w") as archive:
            for scheme, file in self._beams.items():
                shape = file.tell() // (np.dtype(complex).itemsize * math.prod(one)), *one
                file.seek(0)
                add_array(archive, scheme, shape, complex, iter(partial(file.read, 2**22), b""))


def slot_arrays(network: Network, blocks: list[Scored]) -> dict[str, NDArray[Any]]:
    """The figures of these blocks as arrays over slots. Those of users are (slot, cell, user)."""
    arrays = {name: np.concatenate([getattr(block, name) for block in blocks]) for name in FIGURES}
    for name in ("user_rate_bps", "user_power_w"):
        arrays[name] = network.padded(np.concatenate([getattr(block, name) for block in blocks]))
    return arrays
