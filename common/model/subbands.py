"""Subbands, and the one place that converts between their two forms.

Inside the project, a slot with S subbands is S consecutive rows of the first axis. Each row is handled as if it had
the whole band, with its noise and its power limit. The SINR is then the same, and a slot's rate and power are the
means over its rows. So with one band a row is a slot, and nothing else need know of subbands.

Users see an axis for the subbands after that of the slots, if there are several, and beams as the antennas send them.
"""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..algebra.arrays import Complexes, Floats


@dataclass(frozen=True)
class Subbands:
    count: int

    def rows(self, slots: range) -> range:
        return range(slots.start * self.count, slots.stop * self.count)

    def slot_of(self, row: int) -> int:
        return row // self.count

    def by_slot(self, rows: NDArray[Any]) -> NDArray[Any]:
        """(slot, subband, ...), also for one band."""
        return rows.reshape(len(rows) // self.count, self.count, *rows.shape[1:])

    def in_rows(self, slots: NDArray[Any]) -> NDArray[Any]:
        """The way back from `by_slot`."""
        return slots.reshape(len(slots) * self.count, *slots.shape[2:])

    def slot_means(self, rows: Floats) -> Floats:
        return rows if self.count == 1 else self.by_slot(rows).mean(axis=1)

    def for_each_row(self, by_slot: Floats) -> Floats:
        return by_slot.repeat(self.count, axis=0)

    def public_shape(self, *shape: int) -> tuple[int, ...]:
        """Of one slot's array, in which each subband has this shape."""
        return shape if self.count == 1 else (self.count, *shape)

    def to_public(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows if self.count == 1 else self.by_slot(rows)

    def from_public(self, slots: NDArray[Any]) -> NDArray[Any]:
        return slots if self.count == 1 else self.in_rows(slots)

    def beams_to_public(self, rows: Complexes) -> Complexes:
        """Each subband has its share of the power."""
        return rows if self.count == 1 else self.by_slot(rows) / math.sqrt(self.count)

    def beams_from_public(self, slots: Complexes) -> Complexes:
        rows: Complexes = self.from_public(slots) * math.sqrt(self.count)
        return rows

    def powers_from_public(self, slots: Floats) -> Floats:
        rows: Floats = self.from_public(slots) * self.count
        return rows
