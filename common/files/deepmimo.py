"""DeepMIMO's habits: the cells of its MATLAB version, and its division of the power among the subcarriers."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..notices import notice
from .axes import names_of, parse
from .channels import ChannelFile
from .formats import reading
from .selection import Arrays, last_word
from .stored import Stored

CHANNELS = "user.channel"
_DEFAULT_SUBCARRIERS = 512
_TOTAL_NAMES = ("num_ofdm", "subcarriers")


def cell_axes(name: str, array: Stored, axes: str, grid: Mapping[str, int]) -> list[str]:
    """The braces of dataset{bs}.user{user}.channel, unless the axes name those cells themselves."""
    if not name.endswith(CHANNELS) or not array.cells or "bs" in names_of(parse(axes)):
        return []
    levels = ["slot", "_" if "bs" in grid else "bs", "user"]
    return levels[-len(array.cells) :]


def scaled(file: ChannelFile, arrays: Arrays) -> ChannelFile:
    """The file with the division undone. It is by all subcarriers, also those that were not saved."""
    total = _stored_total(file.paths[0], arrays)
    saved = file.shape[file.carrier_axis] if file.carrier_axis is not None else file.size("slot")
    saved = file.size("subband") if "subband" in file.axes else saved
    scale_db = 10 * math.log10(total or saved)
    assumed = f"scaled by {scale_db:.4g} dB, as DeepMIMO divides the power by its {total or saved} subcarriers"
    if total is None and saved == 1:
        notice(
            f"{file.title}: one subcarrier is saved. That is DeepMIMO's default, and the power is then divided by all "
            f"{_DEFAULT_SUBCARRIERS}: add --scale-db {10 * math.log10(_DEFAULT_SUBCARRIERS):.4g}"
        )
        return file
    if total is None:
        assumed += " (if you saved only some, give --scale-db 10·log10 of the total)"
    return replace(file, scale_db=scale_db, assumed=assumed)


def _stored_total(path: str, arrays: Arrays) -> int | None:
    """From the parameters, where they were saved too."""
    for name, array in arrays.items():
        if last_word(name).lower() in _TOTAL_NAMES and array.dtype.kind in "fiu" and math.prod(array.shape) == 1:
            with reading(path):
                total = float(array.whole().item())
            if 1 <= total < 1e9:
                return round(total)
    return None
