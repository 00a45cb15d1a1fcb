"""DeepMIMO's conventions: its MATLAB cell arrays, its time axis, and its division of the power among subcarriers."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ...checks.errors import InputError
from ...checks.notices import notice
from ..formats.array_files import naming_read_errors
from ..formats.lazy_array import LazyArray
from ..formats.variable_choice import Arrays, field_name
from .axes import Term, names_of, parse_axes
from .axis_matching import factor_sizes
from .reader import ChannelFile

CHANNELS = "user.channel"
_DEFAULT_SUBCARRIERS = 512
_TOTAL_NAMES = ("num_ofdm", "subcarriers")


def cell_axes(name: str, array: LazyArray, axes: str, grid: Mapping[str, int]) -> list[str]:
    """The braces of dataset{bs}.user{user}.channel, unless the axes name those cells themselves."""
    if not name.endswith(CHANNELS) or not array.cells or "bs" in names_of(parse_axes(axes)):
        return []
    levels = ["slot", "_" if "bs" in grid else "bs", "user"]
    return levels[-len(array.cells) :]


def preset_axes(array: LazyArray, axes: str) -> str:
    """For several times, DeepMIMO adds a last axis: (user, rx antenna, tx antenna, subcarrier, time)."""
    return f"{axes},slot" if len(array.shape) == 5 and array.dtype.kind == "c" and not array.cells else axes


def rescaled(file: ChannelFile, arrays: Arrays, array: LazyArray, terms: list[Term]) -> ChannelFile:
    """The file with the division undone. It is by all subcarriers, also those that were not saved."""
    total = _stored_total(file.paths[0], arrays)
    saved = total or _saved_subcarriers(file, array, terms)
    scale_db = 10 * math.log10(saved)
    assumed = f"scaled by {scale_db:.4g} dB, as DeepMIMO divides the power by its {saved} subcarriers"
    if total is None and saved == 1:
        notice(
            f"{file.title}: one subcarrier is saved. That is DeepMIMO's default, and the power is then divided by all "
            f"{_DEFAULT_SUBCARRIERS}: add --scale-db {10 * math.log10(_DEFAULT_SUBCARRIERS):.4g}"
        )
        return file
    if total is None:
        assumed += " (if you saved only some, give --scale-db 10·log10 of the total)"
    return replace(file, scale_db=scale_db, assumed=assumed)


def _saved_subcarriers(file: ChannelFile, array: LazyArray, terms: list[Term]) -> int:
    """They follow the antennas, unless the array was rearranged. One that --axes picks out still counts them all."""
    if "subband" in file.axes:
        return file.size("subband")
    names = names_of(terms)
    sizes = factor_sizes(array, terms)
    for before, name, size in zip(names, names[1:], sizes[1:], strict=False):
        if before == "antenna" and name in ("slot", "index"):
            return size
    if sum(name == "slot" and size > 1 for name, size in zip(names, sizes, strict=True)) > 1:
        raise InputError(
            f"{file.title}: DeepMIMO divides the power by its number of subcarriers, and either slot axis may hold "
            "them: name theirs subband in --axes, or give --scale-db 10·log10 of that number"
        )
    return file.size("slot")


def _stored_total(path: str, arrays: Arrays) -> int | None:
    """From the parameters, where they were saved too."""
    for name, array in arrays.items():
        if field_name(name).lower() in _TOTAL_NAMES and array.dtype.kind in "fiu" and math.prod(array.shape) == 1:
            with naming_read_errors(path):
                total = float(array.whole().item())
            if 1 <= total < 1e9:
                return round(total)
    return None
