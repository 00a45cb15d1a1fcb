"""Advice for axes that do not fit an array: the presets that fit it, and small repairs to the user's own axes.

The order of the axes is never guessed, since most orders fit any shape and a wrong one still gives a plausible number.
"""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ...checks.errors import InputError
from ..formats.lazy_array import LazyArray
from .axes import SINGLE, Factor, Term, axes_text, names_of, parse_axes
from .axis_matching import checked_sizes, match_terms
from .presets import PRESETS

_REIM: Term = (Factor("reim"),)
_SLOT: Term = (Factor("slot"),)
_FIRST: Term = (Factor("index", number=0),)
_IS_REIM = "reim is the real and imaginary part"
_TERMS = (
    "The names are slot, subband, bs, cell, user, antenna, and _ for an axis of size 1. "
    "An axis that merges two is named as in 'bs=2*antenna'."
)

Repair = tuple[list[Term], str]
"""Terms, and what is new in them."""


@dataclass(frozen=True)
class AxesAdvisor:
    array: LazyArray
    cells: list[Term]
    """The terms that --variable gives."""
    grid: Mapping[str, int]
    """The axes that the files supply."""
    axes_named: bool
    """By --axes or by a preset. Only then may MATLAB be taken to have dropped some."""
    attach_named: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[len(self.cells) :]

    def advice(self, given: list[Term]) -> str:
        """The end of a refusal of these terms."""
        if 0 in self.array.shape:
            return ""
        supplied = {*self.grid, *names_of(self.cells)} - {"_", "index", "slot"}
        inner = [term for term in given if len(term) > 1 or term[0].name not in supplied]
        repairs = [
            self._offer(f"--axes {shlex.quote(axes_text(terms))}", terms, why, may_pad=self.axes_named)
            for terms, why in (*self._repairs(inner), *self._repairs(given))
        ]
        presets = [self._offer(f"--preset {name}", parse_axes(each["axes"])) for name, each in PRESETS.items()]
        offers = "".join(dict.fromkeys(repairs + presets if self.axes_named else presets + repairs))
        fitting = f"Each of these fits in place of yours, and so may other orders:{offers}\n" if offers else ""
        return f": its axes must be named with --axes or by a --preset. {fitting}{_TERMS}"

    def _repairs(self, terms: list[Term]) -> Iterator[Repair]:
        shape = self.shape
        matlab = self.array.matlab
        if len(shape) == len(terms) + 1:
            for axis in self._reim_axes():
                yield from self._for_longer_axes([*terms[:axis], _REIM, *terms[axis:]], _IS_REIM)
            yield from self._for_longer_axes([SINGLE, *terms], "")
        if len(shape) == len(terms) or (matlab and len(shape) < len(terms)):
            yield from self._for_longer_axes(terms, "")
        if matlab and not self.axes_named and len(shape) == len(terms) - 1:
            yield [*terms[:-1], (replace(terms[-1][0], size=1),)], "MATLAB drops a last axis of size 1"
        named = [term for term in terms if term != SINGLE]
        if len(named) == sum(size != 1 for size in shape):  # the array was squeezed, or has more axes of size 1
            yield [SINGLE if size == 1 else named.pop(0) for size in shape], ""

    def _reim_axes(self) -> list[int]:
        """Those of size 2 in a real array, with the last and the first ahead of the others."""
        axes = dict.fromkeys([len(self.shape) - 1, 0, *range(len(self.shape))])
        return [axis for axis in axes if self.array.dtype.kind != "c" and self.shape[axis : axis + 1] == (2,)]

    def _for_longer_axes(self, terms: list[Term], why: str) -> Iterator[Repair]:
        """A `_` on an axis that is longer than 1 stands on a batch, or on the receive antennas."""
        longer = [axis for axis, size in enumerate(self.shape) if terms[axis] == SINGLE and size > 1]
        batch = longer[:1] == [0] and "user" in names_of(terms)
        chosen = [_FIRST if axis in longer else term for axis, term in enumerate(terms)]
        receive_axes = longer[1:] if batch else longer
        reasons = [why] if why else []
        if receive_axes:
            reasons.append("0 keeps the first receive antenna, as a user has one")
        if not batch:
            yield chosen, "; ".join(reasons)
            return
        if 0 in self._reim_axes() and _REIM not in terms:
            yield [_REIM, *chosen[1:]], "; ".join([_IS_REIM, *reasons])
        yield [_SLOT, *chosen[1:]], "; ".join(["axis 0 is a batch of the same links, read as slots", *reasons])
        yield chosen, "; ".join(["axis 0 is a batch, of which 0 keeps the first", *reasons])

    def _offer(self, flag: str, given: list[Term], why: str = "", *, may_pad: bool = False) -> str:
        """A line with the flag and the sizes that it gives, or nothing if it does not fit."""
        try:
            terms = match_terms(self.array, self.cells, given, list(self.grid), may_pad=may_pad)
            sizes = checked_sizes(self.array, terms, self.grid)
        except InputError:
            return ""
        if "reim" in sizes and self.array.dtype.kind == "c":
            return ""
        users = sizes.get("cell", 1) * sizes.get("user", 1)
        if users % sizes.get("bs", 1) and not self.attach_named:
            flag += " --attach strongest"
        counts = {"BSs": sizes.get("bs", 1), "users": users, "antennas": sizes.get("antenna", 1)}
        counts |= {f"{name}s": sizes[name] for name in ("slot", "subband", "path") if name in sizes}
        note = ", ".join(f"{what}: {count}" for what, count in counts.items())
        if why:
            note += f"; {why}"
        return f"\n  {flag}  ({note})"
