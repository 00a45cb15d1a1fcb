"""Where the axes do not fit an array: the readings that do, for the user to choose from."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice

from ...errors import InputError
from ..formats.lazy_array import LazyArray
from .axes import SINGLE, Factor, Term, axes_text, names_of, parse_axes
from .axis_matching import check_sizes, factor_sizes, match_terms, sizes_by_name
from .presets import NATIVE_AXES, NATIVE_SUBBAND_AXES, PRESETS

_MOST_OFFERS = 8
_COMMON = (
    "slot,bs,cell,user,antenna",
    "slot,bs,user,antenna",
    "slot,user,bs,antenna",
    "antenna,user,bs,slot",
    "antenna,slot,user,bs",
    "bs,user,antenna,slot",
    "user,bs,antenna,slot",
    "user,bs,antenna,slot,slot",
    "antenna,user,cell,bs,slot",
    "antenna,user,bs",
    "bs,user,antenna",
    "slot,user,antenna",
    "user,antenna,slot",
    "user,antenna",
    "antenna,user",
    "antenna,slot",
    "antenna",
)
_PARTS: Term = (Factor("reim"),)
_SLOT: Term = (Factor("slot"),)
_FIRST: Term = (Factor("index", number=0),)

Suggestion = tuple[list[Term], str]
"""Terms, and what is new in them."""


@dataclass(frozen=True)
class AxesAdvisor:
    array: LazyArray
    cells: list[Term]
    """The terms that --variable gives."""
    grid: Mapping[str, int]
    """The axes that the files supply."""
    preset: str | None
    attached: bool
    """The user has said how users go to cells."""
    may_pad: bool
    """The user has named the axes, so those that MATLAB dropped at the end may be taken for granted."""
    variants: Callable[[list[Term]], list[list[Term]]]
    """What to offer for terms that fit: themselves, or for an array of paths, with each axis that may be those."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[len(self.cells) :]

    def offers(self, given: list[Term]) -> str:
        """Lines to follow a refusal."""
        if 0 in self.array.shape:
            return ""
        own = self._own(given)
        mended = self._as_axes([*self._mended(own), *self._mended(given)])
        presets = []
        for name, preset in PRESETS.items():
            if name != (self.preset or "native"):
                presets += self._if_it_fits(f"--preset {name}", parse_axes(preset["axes"]), "", may_pad=False)
        unnamed = axes_text(given) in (NATIVE_AXES, NATIVE_SUBBAND_AXES)
        found = presets + mended if unnamed else mended + presets
        explained = any("; " in text for _, text in found)
        for axes in () if explained else _COMMON:
            found += self._as_axes(list(self._respaced(self._own(parse_axes(axes)), with_parts=True)))
        texts: dict[str, str] = {}
        for flag, text in found:
            texts.setdefault(flag, text)
        listed = "".join(f"\n  {flag}  ({text})" for flag, text in islice(texts.items(), _MOST_OFFERS))
        merged = "An axis that merges two is named as in 'bs=2*antenna'."
        fitting = f"Each of these fits in place of yours, and so may other orders:{listed}\n" if listed else ""
        return f": its axes must be named with --axes or by a --preset. {fitting}{merged}"

    def _own(self, terms: list[Term]) -> list[Term]:
        supplied = {*self.grid, *names_of(self.cells)} - {"_", "index", "slot"}
        return [term for term in terms if len(term) > 1 or term[0].name not in supplied]

    def _mended(self, terms: list[Term]) -> Iterator[Suggestion]:
        """The user's terms with the least change."""
        shape = self.shape
        if len(shape) == len(terms) + 1:
            for axis in self._part_axes():
                yield from self._unblocked(
                    [*terms[:axis], _PARTS, *terms[axis:]], "reim is the real and imaginary part"
                )
            yield from self._unblocked([SINGLE, *terms], "")
        if len(shape) == len(terms) or (self.array.matlab and len(shape) < len(terms)):
            yield from self._unblocked(terms, "")
        if self.array.matlab and not self.may_pad and len(shape) == len(terms) - 1:
            yield [*terms[:-1], (replace(terms[-1][0], size=1),)], "MATLAB drops a last axis of size 1"
        yield from self._respaced(terms, with_parts=False)
        named = [axis for axis, term in enumerate(terms) if term != SINGLE]
        long = sum(size != 1 for size in shape)
        for lacking in islice(combinations(named[::-1], max(len(named) - long, 0)), 100):
            if lacking and {"slot", "cell", "subband"} >= set(names_of([terms[axis] for axis in lacking])):
                kept = [term for axis, term in enumerate(terms) if axis not in lacking]
                yield from self._respaced(kept, with_parts=False)

    def _part_axes(self) -> list[int]:
        ends = dict.fromkeys([len(self.shape) - 1, 0, *range(len(self.shape))])
        return [axis for axis in ends if self.array.dtype.kind != "c" and self.shape[axis : axis + 1] == (2,)]

    def _unblocked(self, terms: list[Term], why: str) -> Iterator[Suggestion]:
        """With something else for each `_` that stands on a longer axis."""
        blocked = [axis for axis, size in enumerate(self.shape) if terms[axis] == SINGLE and size > 1]
        batch = blocked[:1] == [0] and "user" in names_of(terms)
        chosen = [_FIRST if axis in blocked else term for axis, term in enumerate(terms)]
        reasons = [why] * bool(why) + ["0 keeps the first receive antenna, as a user has one"] * (len(blocked) > batch)
        if not batch:
            yield chosen, "; ".join(reasons)
            return
        if 0 in self._part_axes() and _PARTS not in terms:
            yield [_PARTS, *chosen[1:]], "; ".join(["reim is the real and imaginary part", *reasons])
        yield [_SLOT, *chosen[1:]], "; ".join(["axis 0 is a batch of the same links, read as slots", *reasons])
        yield chosen, "; ".join(["axis 0 is a batch, of which 0 keeps the first", *reasons])

    def _respaced(self, terms: list[Term], *, with_parts: bool) -> Iterator[Suggestion]:
        """The names in their order on the axes that are longer than 1, and `_` on the others."""
        named = [term for term in terms if term != SINGLE]
        parts: list[int | None] = [*self._part_axes()[:2], None] if with_parts else [None]
        for part in parts:
            long = [axis for axis, size in enumerate(self.shape) if size != 1 and axis != part]
            if len(long) == len(named):
                placed = dict(zip(long, named, strict=True)) | ({} if part is None else {part: _PARTS})
                yield [placed.get(axis, SINGLE) for axis in range(len(self.shape))], ""

    def _as_axes(self, readings: list[Suggestion]) -> list[tuple[str, str]]:
        return [
            offer
            for terms, why in readings
            if self._if_it_fits("", terms, why)
            for variant in self.variants(terms)
            for offer in self._if_it_fits(f"--axes {shlex.quote(axes_text(variant))}", variant, why)
        ]

    def _if_it_fits(self, flag: str, given: list[Term], why: str, *, may_pad: bool = True) -> list[tuple[str, str]]:
        """The flags and the sizes that they give, or nothing."""
        try:
            terms = match_terms(self.array, self.cells, given, list(self.grid), may_pad=may_pad and self.may_pad)
            sizes = sizes_by_name(
                [*self.grid, *names_of(terms)], [*self.grid.values(), *factor_sizes(self.array, terms)]
            )
            check_sizes(sizes)
        except InputError:
            return []
        if "reim" in sizes and self.array.dtype.kind == "c":
            return []
        users = sizes.get("cell", 1) * sizes.get("user", 1)
        if users % sizes.get("bs", 1) and not self.attached:
            flag += " --attach strongest"
        counts = {"BSs": sizes.get("bs", 1), "users": users, "antennas": sizes.get("antenna", 1)}
        counts |= {f"{name}s": sizes[name] for name in ("slot", "subband", "path") if name in sizes}
        return [(flag, ", ".join(f"{what}: {count}" for what, count in counts.items()) + f"; {why}" * bool(why))]
