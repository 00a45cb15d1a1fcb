"""A file's users put cell by cell, each with the label that it has in the file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class UserOrder:
    order: list[int]
    """Each user's place in the file."""
    counts: tuple[int, ...]
    """Users in each cell."""
    given: Sequence[str] | None = None
    """The file's labels in its own order, if it has any."""

    @classmethod
    def by_cell(cls, serving: ArrayLike, cells: int, given: Sequence[str] | None) -> "UserOrder":
        counts = tuple(np.bincount(serving, minlength=cells).tolist())
        return cls(np.argsort(serving, kind="stable").tolist(), counts, given)

    @property
    def moved(self) -> bool:
        return self.order != sorted(self.order)

    @property
    def labels(self) -> list[list[str]]:
        """[cell][user]. Users with no label go by their place in the file."""
        flat = iter([self.given[at] if self.given else str(at) for at in self.order])
        return [[next(flat) for _ in range(count)] for count in self.counts]
