"""An array as its terms describe it: merged axes taken apart, indices chosen, and complex numbers put together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...algebra.arrays import Ints
from ..formats.lazy_array import Box, LazyArray, extent, from_parts, with_trailing_axes
from .axes import Term, names_of, sizes_by_term

_MOST_WASTE = 4


def reshaped(array: LazyArray, terms: Sequence[Term]) -> LazyArray:
    """An axis for each factor. That of an index or of `reim` has size 1."""
    array = with_trailing_axes(array, len(terms))
    factors = [factor for term in terms for factor in term]
    result = _unmerged(array, sizes_by_term(terms, array.shape))
    for axis, factor in enumerate(factors):
        if factor.name == "index":
            result = _at(result, axis, factor.number or 0)
    names = names_of(terms)
    if "reim" in names:
        result = from_parts(_at(result, names.index("reim"), 0), _at(result, names.index("reim"), 1))
    return result


def _at(array: LazyArray, axis: int, index: int) -> LazyArray:
    def read(box: Box) -> NDArray[Any]:
        return array.read((*box[:axis], slice(index, index + 1), *box[axis + 1 :]))

    return replace(array, shape=(*array.shape[:axis], 1, *array.shape[axis + 1 :]), read=read)


def _unmerged(array: LazyArray, sizes: list[list[int]]) -> LazyArray:
    if all(len(each) == 1 for each in sizes):
        return array

    def read(box: Box) -> NDArray[Any]:
        ranges = (np.arange(part.start, part.stop) for part in box)
        wanted = [np.ravel_multi_index(np.ix_(*[next(ranges) for _ in each]), each).ravel() for each in sizes]
        return _gathered(array, wanted).reshape(extent(box))

    return replace(array, shape=tuple(size for each in sizes for size in each), read=read)


def _gathered(array: LazyArray, wanted: Sequence[Ints]) -> NDArray[Any]:
    """The values at these rising indices of each axis. Sparse ones are read in pieces, which bounds the memory."""
    for axis, indices in enumerate(wanted):
        if indices[-1] - indices[0] >= _MOST_WASTE * len(indices):
            halves = ([*wanted[:axis], half, *wanted[axis + 1 :]] for half in np.array_split(indices, 2))
            return np.concatenate([_gathered(array, each) for each in halves], axis=axis)
    values = array.read(tuple(slice(int(indices[0]), int(indices[-1]) + 1) for indices in wanted))
    for axis, indices in enumerate(wanted):
        if len(indices) < values.shape[axis]:
            values = values.take(indices - indices[0], axis=axis)
    return values
