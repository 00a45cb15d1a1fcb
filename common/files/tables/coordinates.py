"""The coordinates in a table of sites or users, in metres or in degrees."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algebra.arrays import Floats
from .columns import Columns
from .geodesy import east_north_up
from .table import Table
from .table_file import TableFile

_COORDINATES: dict[str, tuple[str, ...]] = {
    "x_m": ("x", "easting", "easting m"),
    "y_m": ("y", "northing", "northing m"),
    "z_m": ("z", "height", "height m"),
}
_DEGREES: dict[str, tuple[str, ...]] = {
    "latitude": ("lat", "lat deg", "latitude deg", "latitude degrees", "lat n", "latitude n"),
    "longitude": (
        "lon",
        "long",
        "lng",
        "lon deg",
        "long deg",
        "longitude deg",
        "longitude degrees",
        "lon e",
        "longitude e",
    ),
    "z_m": _COORDINATES["z_m"],
}
_BASES = dict.fromkeys(_COORDINATES, "m") | dict.fromkeys(("latitude", "longitude", "azimuth"), "°")
_WANTED = "x_m and y_m, or latitude and longitude"
_MAX_SPAN_M = 500e3
HEIGHT_TITLES = ("z_m", *_COORDINATES["z_m"])

Origin = tuple[float, float] | None
"""The latitude and longitude of (0, 0), where the sites were given in degrees."""


def position_table(
    path: Path,
    key: str,
    given: object,
    others: dict[str, tuple[str, ...]],
    only_if_stated: tuple[str, ...],
    *,
    degrees_first: bool,
) -> Table:
    """`given` is the value of the scenario key that names the columns."""
    file = TableFile(path, Columns.parse(key, [*(_COORDINATES | _DEGREES | others), *only_if_stated], given))
    others = others | {name: () for name in only_if_stated if name in file.stated.named}
    forms = [(_COORDINATES, {"x_m", "y_m"}), (_DEGREES, {"latitude", "longitude"})]
    for names, needed in forms[:: -1 if degrees_first else 1]:
        if (table := file.table(names | others, needed.issubset, _BASES)) is not None:
            return table
    example = ("x_m", "y_m") if file.stated.named & {"x_m", "y_m"} else ("latitude", "longitude")
    raise file.lacks_header(_WANTED, **dict.fromkeys(example, "TITLE"))


def _metres(table: Table) -> Floats:
    given = [column for column in _COORDINATES if column in table.columns]
    points = np.zeros((len(table.lines), 3))
    for column, values in zip(given, table.numbers(*given, unit="m"), strict=True):
        points[:, list(_COORDINATES).index(column)] = values
    if (far := np.abs(points).max(axis=1) >= 1e9).any():
        raise table.error(int(far.argmax()), "a coordinate is past the limit of 1e9 m")
    return points


def points_m(table: Table, origin: Origin) -> tuple[Floats, Origin]:
    """In metres. Degrees are laid out around the origin, which is the first row if there is none yet."""
    points = _metres(table)
    if "latitude" not in table.columns:
        return points, None
    signed = {
        name: [_signed(cell, ends) for cell in table.columns[name]]
        for name, ends in (("latitude", "NS"), ("longitude", "EW"))
    }
    latitude, longitude = np.array(replace(table, columns=signed).numbers("latitude", "longitude", unit="°"))
    if (wrong := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        raise table.error(int(wrong.argmax()), "give decimal degrees, with the latitude from -90 to 90")
    origin = origin or (float(latitude[0]), float(longitude[0]))
    local = east_north_up(latitude, longitude, *origin)
    if (far := np.linalg.norm(local, axis=1) > _MAX_SPAN_M).any():
        cure = "is a sign lost, or are latitude and longitude swapped?"
        raise table.error(int(far.argmax()), f"this is over {_MAX_SPAN_M / 1e3:.0f} km from the first site: {cure}")
    points[:, :2] = local[:, :2].round(6)
    return points, origin


def _signed(cell: str, hemispheres: str) -> str:
    """33.9° S is -33.9°."""
    match = re.fullmatch(f"([{hemispheres}]?) ?([0-9.,° ]+)([{hemispheres}]?)", cell.upper())
    if match is None or len(side := match[1] + match[3]) != 1:
        return cell
    return "-" * (side == hemispheres[1]) + match[2].strip()
