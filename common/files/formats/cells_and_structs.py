"""MATLAB's cells and structs as plain arrays.

A variable is a dict from the path of each field, such as '.user.channel', to its array. A plain array has the path ''.
Cells and struct arrays add no word to a path: their axes come before those of what they hold.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from .lazy_array import LazyArray, stacked, unreadable

Fields = dict[str, LazyArray]

OBJECT = "is a MATLAB object, such as a string, a table or a qd_channel: save its numbers as a plain array or a struct"
SPARSE = "is a sparse matrix: save full(…) of it"
LOGICAL = "holds true and false, not numbers"
_MAX_ITEMS = 10**6
_MAX_DEPTH = 16


class NestingLimitError(Exception):
    def __str__(self) -> str:
        return f"is over the limit of 10^6 cells and fields, or of {_MAX_DEPTH} levels: save the channels as one array"


class NestingBudget:
    """Bounds the work and the memory that cells take, which may even hold each other."""

    def __init__(self) -> None:
        self._left = _MAX_ITEMS

    def spend(self, items: int, depth: int) -> None:
        if items > self._left or depth > _MAX_DEPTH:
            raise NestingLimitError
        self._left -= items


def struct_of(members: Iterable[tuple[str, Fields]], joint: str = ".") -> Fields:
    fields = {f"{joint}{name}{path}": array for name, member in members for path, array in member.items()}
    return fields or {"": unreadable("is empty")}


def cells_of(shape: tuple[int, ...], items: Sequence[Fields]) -> Fields:
    """The items are in MATLAB's order, with the first axis fastest."""
    if not items:
        return {"": unreadable("is empty", shape)}
    ordered = [items[at] for at in np.arange(len(items)).reshape(shape, order="F").ravel().tolist()]
    fields = {}
    for path in dict.fromkeys(path for item in ordered for path in item):
        if all(path in item for item in ordered):
            fields[path] = stacked(shape, [item[path] for item in ordered])
        else:
            fields[path] = unreadable("is not in every cell: the cells must all hold the same kind of thing", shape)
    return fields


def is_needed(name: str, needed: Collection[str] | None) -> bool:
    return needed is None or any(each.startswith(name) for each in needed)
