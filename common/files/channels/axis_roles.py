"""What each axis of a channel array means: from --axes, the preset's conventions, and any path delays in the file."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...checks.errors import InputError
from ...checks.notices import notice
from ..formats.lazy_array import LazyArray, with_trailing_axes
from ..formats.variable_choice import Arrays, field_name
from . import deepmimo
from .axes import AxesMismatch, Factor, Term, axes_text, is_plain, names_of, parse_axes
from .axis_advice import AxesAdvisor
from .axis_matching import (
    cell_terms,
    check_sizes,
    checked_sizes,
    factor_sizes,
    match_terms,
    notice_dropped,
    sizes_by_name,
)
from .multipath import delay_axes, delays_beside, is_named_as_paths
from .presets import NATIVE_AXES, NATIVE_SUBBAND_AXES, carrier_and_path_terms

_DEFAULT_CARRIERS, _MAX_CARRIERS = 8, 4096
_READ_AS_SIZE_1 = ("index", "reim", "path")
_PATH: Term = (Factor("path"),)


@dataclass(frozen=True)
class AxisRoles:
    terms: list[Term]
    """Of the stored array."""
    axes: list[str]
    shape: list[int]
    """Of the array as it is read."""
    carrier_axis: int | None
    delays: str | None

    @property
    def view(self) -> str | None:
        return None if is_plain(self.terms) else axes_text(self.terms)

    def common_shape(self, array: LazyArray) -> tuple[int | str, ...]:
        """What must be the same in all files. Links may differ in their number of paths."""
        if self.delays is None or _PATH not in self.terms:
            return array.shape
        shape = with_trailing_axes(array, len(self.terms)).shape
        return tuple("paths" if axis == self.terms.index(_PATH) else size for axis, size in enumerate(shape))


@dataclass(frozen=True)
class ChannelVariable:
    """The chosen array of the first file, with the options that describe its axes."""

    path: str
    arrays: Arrays
    name: str
    array: LazyArray
    cell_axes: list[str]
    grid: Mapping[str, int]
    axes: str | None
    preset: str | None

    def axis_roles(self, *, subbands: bool, attached: bool) -> AxisRoles:
        cells = cell_terms(self.array, self.cell_axes)
        given = parse_axes(self.axes or NATIVE_AXES)
        if axes_text(given) == NATIVE_AXES and len(self.array.shape) == 6 and not self.grid and not cells:
            given = parse_axes(NATIVE_SUBBAND_AXES)
        if "path" in names_of(cells + given):
            self._delays(cells + given)
        try:
            return self._roles(cells, given, subbands=subbands)
        except AxesMismatch as error:
            if self.array.uneven and not is_named_as_paths(self.name) and "path" not in names_of(given):
                raise self._uneven_cells_error() from None
            offers = AxesAdvisor(self.array, cells, self.grid, bool(self.axes), attached).advice(given)
            if self.name.endswith(deepmimo.CHANNELS) and self.preset != "deepmimo":
                offers = ": it is laid out as DeepMIMO's, so give --preset deepmimo and no --axes"
            subject = f"{self.path}: {self.name}" if self.name else self.path
            raise InputError(f"{subject} {error}{offers}") from None

    def _matched(self, cells: list[Term], given: list[Term]) -> list[Term]:
        return match_terms(self.array, cells, given, list(self.grid), may_pad=bool(self.axes))

    def _roles(self, cells: list[Term], given: list[Term], *, subbands: bool) -> AxisRoles:
        checked_sizes(self.array, self._matched(cells, given), self.grid)
        given = self._with_paths(cells, given)
        has_paths = "path" in names_of(cells + given)
        carrier_axis = None
        terms = self._matched(cells, given)
        tool = None if has_paths else carrier_and_path_terms(given, self.preset)
        if tool is not None and "subband" not in names_of(terms):
            carriers = tool[0]
            subband = replace(given[carriers][0], name="subband")
            as_subbands = self._matched(cells, _replaced(given, carriers, (subband,)))
            if subbands:
                terms = as_subbands
            elif "subband" in names_of(as_subbands):
                carrier_axis = names_of(as_subbands).index("subband")
        elif subbands and not has_paths and "subband" not in names_of(terms):
            raise InputError("--subbands is for a preset with subcarriers: else name that axis subband in --axes")
        if "reim" in names_of(terms) and self.array.dtype.kind == "c":
            raise AxesMismatch("is complex already, so no axis is reim")
        if any(names_of([terms[axis]]) != ["path"] for axis in self.array.uneven):
            raise self._uneven_cells_error()
        names = names_of(terms)
        sizes = factor_sizes(self.array, terms)
        axes = ["_" if name in _READ_AS_SIZE_1 else name for name in names]
        shape = [1 if name in _READ_AS_SIZE_1 else size for name, size in zip(names, sizes, strict=True)]
        delays = self._delays(terms) if has_paths else None
        if has_paths:
            axes.append("subband" if subbands else "slot")
            shape.append(_carriers(terms))
            carrier_axis = None if subbands else len(axes) - 1
        checked_sizes(self.array, terms, self.grid)
        check_sizes(sizes_by_name([*self.grid, *axes], [*self.grid.values(), *shape]))
        notice_dropped(self.path, self.array, terms)
        bare = [tuple(replace(each, number=None) if each.name == "path" else each for each in term) for term in terms]
        return AxisRoles(bare, axes, shape, carrier_axis, delays)

    def _uneven_cells_error(self) -> InputError:
        return InputError(
            f"{self.path}: the cells of {self.name} differ in size, or some are empty: give every link an array of "
            "one size, with zeros for a blocked one. Only an axis that is named `path` may differ"
        )

    def _delays(self, terms: list[Term]) -> str:
        if "subband" in names_of(terms):
            raise InputError("--axes has both path and subband: --subbands makes subbands of the paths' carriers")
        delays = delays_beside(self.name, self.arrays)
        if delays is None:
            raise InputError(
                f"{self.path} has no delays for the paths: save them beside {self.name or 'the array in one .npz'} "
                "as tau or delay, in seconds, or save the frequency response"
            )
        return delays

    def _with_paths(self, cells: list[Term], given: list[Term]) -> list[Term]:
        """An impulse response must not be read as slots. Given its delays, find the axis of its paths, or ask."""
        delays = delays_beside(self.name, self.arrays)
        if "path" in names_of(cells + given):
            return given
        if delays is None:
            self._notice_paths_without_delays(cells, given)
            return given
        fitting = self._as_paths(cells, given, delays)
        offers = " or ".join(f"--axes {shlex.quote(axes_text(trial))}" for trial in fitting)
        if not is_named_as_paths(self.name):
            is_frequency_response = any(word in field_name(self.name).lower() for word in ("fr", "ofdm"))
            if not is_frequency_response and any(self._path_count(cells, trial) > 1 for trial in fitting):
                notice(
                    f"{self.path}: {self.name} is read as slots, and the delays in {delays} fit it. "
                    f"If it holds paths or taps, give {offers}"
                )
            return given
        if fitting and carrier_and_path_terms(given, self.preset) is not None:
            return fitting[0]
        if not {"slot", "subband"} & set(names_of(given)):
            return given
        cure = f"give {offers}" if fitting else "name their axis `path` in --axes, and save a delay for each"
        raise InputError(
            f"{self.path}: {self.name} holds paths with the delays {delays}, and they are no slots: {cure}"
        )

    def _notice_paths_without_delays(self, cells: list[Term], given: list[Term]) -> None:
        tool = carrier_and_path_terms(given, self.preset)
        named_so = is_named_as_paths(self.name) and len(field_name(self.name)) > 1
        if tool is not None and named_so and self._path_count(cells, _replaced(given, tool[1], _PATH)) > 1:
            notice(
                f"{self.path}: {self.name} is named as paths or taps are, and is read as slots: "
                "save the frequency response, or the delays beside it as tau or delay"
            )

    def _as_paths(self, cells: list[Term], given: list[Term], delays: str) -> list[list[Term]]:
        """The terms with `path` for a slot axis, in each way that the delays fit."""
        tool = carrier_and_path_terms(given, self.preset)
        slots = [at for at, term in enumerate(given) if names_of([term]) in (["slot"], ["subband"])]
        trials = [_replaced(given, at, _PATH) for at in (slots if tool is None else [tool[1]])]
        trials = [trial for trial in trials if "subband" not in names_of(trial)]
        return [trial for trial in trials if self._has_delays(self._matched(cells, trial), delays)]

    def _has_delays(self, terms: list[Term], delays: str) -> bool:
        return delay_axes(with_trailing_axes(self.array, len(terms)).shape, terms, self.arrays[delays]) is not None

    def _path_count(self, cells: list[Term], given: list[Term]) -> int:
        terms = self._matched(cells, given)
        return sizes_by_name(names_of(terms), factor_sizes(self.array, terms))["path"]


def _replaced(terms: list[Term], at: int, term: Term) -> list[Term]:
    return [term if place == at % len(terms) else each for place, each in enumerate(terms)]


def _carriers(terms: list[Term]) -> int:
    given = next(factor.number for term in terms for factor in term if factor.name == "path")
    if given is not None and not 1 <= given <= _MAX_CARRIERS:
        raise InputError(f"--axes: path:{given} must make from 1 to {_MAX_CARRIERS} carriers")
    return given or _DEFAULT_CARRIERS
