"""Site and user positions that are stored with the channels. They serve only for the report's map."""

import math
from collections.abc import Sequence

import numpy as np

from ...algebra.arrays import Floats
from ...checks.notices import notice
from ..formats.array_files import naming_read_errors
from ..formats.lazy_array import stacked
from ..formats.variable_choice import Arrays, field_name
from .reader import ChannelFile

_ENDINGS = ("xyz", "xy", "pos", "position", "positions", "loc", "locs", "location", "locations")
_SITE_NAMES = [owner + ending for ending in _ENDINGS for owner in ("bs", "tx", "ap", "site")]
_USER_NAMES = [owner + ending for ending in _ENDINGS for owner in ("ue", "rx", "ut", "user")]
_MAX_VALUES = 10**7


def map_positions(file: ChannelFile) -> tuple[Floats, Floats] | None:
    """The sites, and the users in the run's order. Positions that are there and of no use get a notice."""
    first = file.variables()
    kept = file.user_order or list(range(file.users))
    site_name, user_name = _names(first, file.names[0])
    if site_name is None or user_name is None:
        if site_name or user_name:
            lacking = "ue_xyz" if site_name else "bs_xyz"
            notice(f"{file.title}: {site_name or user_name} is not used, since the map needs {lacking} too")
        return None
    files = [first, *(file.variables(number, [site_name, user_name]) for number in range(1, len(file.paths)))]
    sites = _points_by_orientation(file, files, site_name, (file.size("bs"),))
    users = _points_by_orientation(file, files, user_name, (file.users, len(kept)))
    for name, readings, count in ((site_name, sites, file.size("bs")), (user_name, users, len(kept))):
        if not readings:
            notice(f"{file.title}: {name} {first[name].shape} is not used: the map needs ({count}, 3) finite metres")
            return None
    # A 3 × 3 array may have its points in rows or in columns. It follows the other array, or else has rows.
    orientation = next((orientation for orientation in sites if orientation in users), None)
    site_points, user_points = (each[orientation or next(iter(each))] for each in (sites, users))
    return site_points, user_points[kept] if len(user_points) == file.users else user_points


def _names(arrays: Arrays, channels: str) -> tuple[str | None, str | None]:
    if channels.endswith(".user.channel"):  # DeepMIMO's MATLAB version
        sites = channels.removesuffix("user.channel") + "loc"
        users = channels.removesuffix("channel") + "loc"
        return sites if sites in arrays else None, users if users in arrays else None
    words = {field_name(name).lower().replace("_", ""): name for name in sorted(arrays, key=len, reverse=True)}
    site = next((words[each] for each in _SITE_NAMES if each in words), None)
    return site, next((words[each] for each in _USER_NAMES if each in words), None)


def _points_by_orientation(
    file: ChannelFile, files: Sequence[Arrays], name: str, counts: tuple[int, ...]
) -> dict[str, Floats]:
    """The points (count, 2 or 3), for each of 'rows' and 'columns' that fits the array."""
    parts = [arrays[name] for arrays in files if name in arrays]
    array = stacked(tuple(file.grid), parts) if len(parts) == len(files) else stacked((), parts[:1])
    if not array.numeric or array.uneven or not 0 < math.prod(array.shape) <= _MAX_VALUES:
        return {}
    with naming_read_errors(file.title):
        values = array.whole()
    if not np.isfinite(values).all():
        return {}
    # A file or a cell for each link repeats the position of its site for each user, and the other way round.
    for axis in range(sum(map(len, array.cells))):
        if (values == values.take([0], axis=axis)).all():
            values = values.take([0], axis=axis)
    values = np.atleast_2d(values.squeeze())
    if values.dtype.kind == "c":  # x + jy
        values = np.stack([values.real, values.imag], axis=-1)
    orientations = {"rows": values, "columns": np.moveaxis(values, 0, -1)}
    return {
        orientation: _cell_by_cell(each, file).reshape(-1, each.shape[-1]).astype(float)
        for orientation, each in orientations.items()
        if each.shape[-1] in (2, 3) and each.size // each.shape[-1] in counts
    }


def _cell_by_cell(points: Floats, file: ChannelFile) -> Floats:
    """Where the channels have the user before the cell, as the book code does, so have the positions."""
    user_first = [axis for axis in file.axes if axis in ("cell", "user")] == ["user", "cell"]
    return (
        points.swapaxes(0, 1) if user_first and points.shape[:-1] == (file.size("user"), file.size("cell")) else points
    )
