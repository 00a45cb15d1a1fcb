"""Matches the terms of --axes to the axes of an array, and checks the sizes that result against the limits."""

import math
from collections.abc import Mapping, Sequence

from ...checks.errors import InputError
from ...checks.notices import notice, some
from ..formats.lazy_array import LazyArray
from .axes import (
    SINGLE,
    AxesMismatch,
    Term,
    axes_text,
    names_of,
    parse_axes,
    refuse_repeats,
    sizes_by_term,
    without_squeezed,
)

_LIMITS = {"bs": 10_000, "antenna": 4096, "user": 20_000, "slot": 10**10, "subband": 1024, "path": 100_000}
_MAX_SLOT_VALUES = 2**24


def cell_terms(array: LazyArray, braces: Sequence[str]) -> list[Term]:
    """The terms of the cell arrays whose axes --variable names. A row or a column of cells needs only one."""
    if len(braces) > len(array.cells):
        raise InputError(f"--variable has {len(braces)} pairs of braces, and there are {len(array.cells)} cell arrays")
    terms: list[Term] = []
    for text, shape in zip(braces, array.cells, strict=False):
        if text.strip().isdecimal():
            raise InputError("--variable: braces name axes, as {bs} does. To keep one cell, give its index in --axes")
        given = parse_axes(text)
        if len(given) == 1 and len(shape) == 2 and 1 in shape:
            given.insert(shape.index(1), SINGLE)
        if len(given) < len(shape):
            raise InputError(f"--variable has {{{text}}} for a cell array of shape {shape}: name each of its axes")
        extra = [term for term in given[len(shape) :] if names_of([term])[0] not in ("_", "slot")]
        if extra:
            raise InputError(f"--variable has {{{text}}} for a cell array of shape {shape}: drop {axes_text(extra)}")
        terms += given[: len(shape)]
    return terms


def match_terms(
    array: LazyArray, cells: list[Term], given: list[Term], outer: Sequence[str], *, may_pad: bool
) -> list[Term]:
    """A term for each axis, and for any that MATLAB dropped. The files supply the axes `outer`, the cells theirs."""
    shape = list(array.shape[len(cells) :])
    supplied = {*outer, *names_of(cells)} - {"_", "index", "slot"}
    repeated = [len(term) == 1 and term[0].name in supplied for term in given]
    if len(shape) == len(given) and all(size == 1 for size, again in zip(shape, repeated, strict=True) if again):
        terms = [SINGLE if again else term for term, again in zip(given, repeated, strict=True)]
    else:
        terms = without_squeezed([term for term, again in zip(given, repeated, strict=True) if not again], shape)
    refuse_repeats([*outer, *names_of(cells + terms)])
    if array.matlab and may_pad:
        shape += [1] * (len(terms) - len(shape))
    if len(shape) != len(terms):
        inner = array.shape[len(cells) :]
        where = " in each cell" if cells else ""
        raise AxesMismatch(f"has {len(inner)} axes, {inner}{where}, and {axes_text(terms)} names {len(terms)}")
    return cells + terms


def notice_dropped(path: str, array: LazyArray, terms: list[Term]) -> None:
    dropped = [name for name in names_of(terms[len(array.shape) :]) if name in ("bs", "cell", "user", "antenna")]
    if dropped:
        notice(
            f"{path} has no axis for {some(dropped)}, so the size is 1 (MATLAB drops such axes at the end): "
            f"if that is right, write {dropped[0]}=1 in --axes"
        )


def factor_sizes(array: LazyArray, terms: list[Term]) -> list[int]:
    shape = array.shape + (1,) * (len(terms) - len(array.shape))
    return [size for sizes in sizes_by_term(terms, shape) for size in sizes]


def sizes_by_name(names: Sequence[str], sizes: Sequence[int]) -> dict[str, int]:
    """The size along each name, with the axes of one name merged."""
    return {name: math.prod(n for each, n in zip(names, sizes, strict=True) if each == name) for name in names}


def checked_sizes(array: LazyArray, terms: list[Term], outer: Mapping[str, int]) -> dict[str, int]:
    """The size along each name, with the axes `outer` that several files supply, if all are within the limits."""
    sizes = sizes_by_name([*outer, *names_of(terms)], [*outer.values(), *factor_sizes(array, terms)])
    check_sizes(sizes)
    return sizes


def check_sizes(sizes: Mapping[str, int]) -> None:
    stations = sizes.get("bs", 1)
    users = sizes.get("cell", 1) * sizes.get("user", 1)
    if sizes.get("cell", stations) != stations:
        raise AxesMismatch(f"has {stations} BSs and {sizes['cell']} cells")
    for axis, limit in _LIMITS.items():
        size = users if axis == "user" else sizes.get(axis, 1)
        if size > limit:
            raise AxesMismatch(f"has {size} along '{axis}', which is over the limit of {limit}")
    if sizes.get("subband", 1) * users * sizes.get("antenna", 1) > _MAX_SLOT_VALUES:
        raise AxesMismatch(f"has subbands × users × antennas over the limit of {_MAX_SLOT_VALUES}")
