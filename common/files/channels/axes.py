"""The grammar of --axes, and how its terms meet an array's shape.

terms  = term ("," term)*         one for each axis of the array
term   = factor ("*" factor)*     several where the axis merges them, the last fastest
factor = word ["=" size]
word   = a name | an index to keep, from 0 | "path:" carriers
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...checks.errors import InputError, unknown

NAMES = ("slot", "subband", "bs", "cell", "user", "antenna", "_", "reim", "path")
_MAY_REPEAT = ("slot", "_", "index")
_FACTOR = re.compile(r"(?P<word>[^:=]*)(:(?P<carriers>[0-9]{1,9}))?(=(?P<size>[1-9][0-9]{0,11}))?")


class AxesMismatch(InputError):
    """The terms are well formed, and the array has other axes. The text goes on from the file's name."""


@dataclass(frozen=True)
class Factor:
    name: str
    """One of NAMES, or 'index'."""
    size: int | None = None
    number: int | None = None
    """The index to keep, or how many carriers to make of paths."""

    def __str__(self) -> str:
        word = self.name if self.number is None else f"{self.name}:{self.number}".removeprefix("index:")
        return word if self.size is None else f"{word}={self.size}"


Term = tuple[Factor, ...]
SINGLE: Term = (Factor("_"),)


def parse_axes(text: str) -> list[Term]:
    terms = [tuple(map(_factor, term.split("*"))) for term in "".join(text.lower().split()).split(",")]
    refuse_repeats(names_of(terms))
    for term in terms:
        if sum(factor.size is None and factor.name not in ("_", "reim") for factor in term) > 1:
            example = "*".join([*(f"{replace(each, size=None)}=2" for each in term[:-1]), str(term[-1])])
            raise InputError(f"--axes: '{axes_text([term])}' needs the size of all parts but one, as in '{example}'")
    return terms


def _factor(text: str) -> Factor:
    match = _FACTOR.fullmatch(text)
    if match is None or (match["carriers"] and match["word"] != "path"):
        raise InputError(f"--axes: '{text}' is not a name, an index such as 0, a size such as bs=2, or path:CARRIERS")
    word = match["word"]
    size = int(match["size"]) if match["size"] else None
    if re.fullmatch(r"[0-9]{1,12}", word):
        return Factor("index", size, int(word))
    if word not in NAMES:
        others = "A batch is a slot axis, and a number such as 0 keeps one index, as of the receive antennas"
        raise InputError(f"{unknown('axis', word, NAMES)}. {others}".replace("?.", "?"))
    return Factor(word, size, int(match["carriers"]) if match["carriers"] else None)


def refuse_repeats(names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1 and name not in _MAY_REPEAT:
            raise InputError(f"--axes names '{name}' twice: only slot and _ may repeat")


def axes_text(terms: Sequence[Term]) -> str:
    return ",".join("*".join(map(str, term)) for term in terms)


def names_of(terms: Sequence[Term]) -> list[str]:
    return [factor.name for term in terms for factor in term]


def is_plain(terms: Sequence[Term]) -> bool:
    """Each term only names its axis."""
    return len(names_of(terms)) == len(terms) and not {"index", "reim", "path"} & set(names_of(terms))


def without_squeezed(terms: Sequence[Term], shape: Sequence[int]) -> list[Term]:
    """The terms less those that are said to have size 1, where the array lacks their axis."""
    kept: list[Term] = []
    lacking = len(terms) - len(shape)
    for term in terms:
        there = len(kept) < len(shape) and shape[len(kept)] == 1
        if lacking > 0 and not there and all(factor.size == 1 for factor in term):
            lacking -= 1
        else:
            kept.append(term)
    return kept


def sizes_by_term(terms: Sequence[Term], shape: Sequence[int]) -> list[list[int]]:
    """The size of each factor of each term. There is a term for each axis."""
    return [
        _sizes(term, size, f"has an axis {axis} in {tuple(shape)} of size {size}")
        for axis, (term, size) in enumerate(zip(terms, shape, strict=True))
    ]


def _sizes(term: Term, size: int, where: str) -> list[int]:
    if size == 0:
        raise AxesMismatch(f"{where}, so it is empty")
    stated = [{"_": 1, "reim": 2}.get(factor.name, factor.size) for factor in term]
    known = math.prod(each for each in stated if each is not None)
    if None not in stated and size != known:
        raise AxesMismatch(f"{where}, and '{axes_text([term])}' is for size {known}")
    if size % known:
        raise AxesMismatch(f"{where}, and '{axes_text([term])}' is for a multiple of {known}")
    sizes = [size // known if each is None else each for each in stated]
    for factor, count in zip(term, sizes, strict=True):
        if factor.size not in (None, count):
            raise AxesMismatch(f"{where}, and '{factor.name}' is for size {count}")
        if factor.name == "index" and (factor.number or 0) >= count:
            raise AxesMismatch(f"{where}, so it has no index {factor.number}: use 0 to {count - 1}")
    return sizes
