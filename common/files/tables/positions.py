"""Site and user positions from CSV, in metres or in degrees."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...notices import notice, report, some
from .columns import Columns, bare_title
from .geodesy import east_north_up
from .table import Label, Table, as_float, in_order, label
from .table_file import TableFile
from .user_order import UserOrder

_COORDINATES: dict[str, tuple[str, ...]] = {
    "x_m": ("x", "easting", "easting m"),
    "y_m": ("y", "northing", "northing m"),
    "z_m": ("z", "height", "height m"),
}
_AZIMUTH = ("azimuth deg", "azimuth degrees", "az", "bearing")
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
_SITE_TITLES = {"bs": ("site", "name", "base station", "cell", "id"), "azimuth": _AZIMUTH}
_USER_TITLES: dict[str, tuple[str, ...]] = {
    "cell": ("bs", "site", "serving bs", "serving cell"),
    "user": ("ue", "name", "id"),
}
_BASES = dict.fromkeys(_COORDINATES, "m") | dict.fromkeys(("latitude", "longitude", "azimuth"), "°")
_WANTED = "x_m and y_m, or latitude and longitude"
_MAX_SPAN_M = 500e3
_ALL_ROUND = ("", "omni")
_LABEL_THE_SITES = "give the sites a bs column to match, which bs:TITLE in site_columns names"

Origin = tuple[float, float] | None
"""The latitude and longitude of (0, 0), where the sites were given in degrees."""


def _table(path: Path, key: str, given: object, others: dict[str, tuple[str, ...]], *, degrees_first: bool) -> Table:
    """`given` is the value of the scenario key that names the columns."""
    file = TableFile(path, Columns.parse(key, list(_COORDINATES | _DEGREES | others), given))
    forms = [(_COORDINATES, {"x_m", "y_m"}), (_DEGREES, {"latitude", "longitude"})]
    for names, needed in forms[:: -1 if degrees_first else 1]:
        if (table := file.table(names | others, needed.issubset, _BASES)) is not None:
            if remarks := table.remarks():
                report("; ".join([f"read {len(table.lines)} positions from {path}", *remarks]))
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


def _points(table: Table, origin: Origin) -> tuple[Floats, Origin]:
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


def _refuse_repeats(table: Table, keys: list[tuple[Label, ...]], what: str, cure: str) -> None:
    seen: dict[tuple[Label, ...], int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            raise table.error(row, f"this {what} is on line {table.lines[seen[key]]} too: {cure}")


def _azimuth_advice(table: Table) -> tuple[list[str], str]:
    """The unused columns whose values could be azimuths, and how to name one."""
    heights = set(map(bare_title, ("z_m", *_COORDINATES["z_m"])))  # unused after z_m:none
    angles = [title for title, cells in table.unused.items() if _are_angles(cells) and bare_title(title) not in heights]
    return angles, table.stated.flag(azimuth=angles[0] if len(angles) == 1 else "TITLE")


def _are_angles(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.casefold() not in _ALL_ROUND]
    return bool(filled) and all(abs(as_float(cell)) <= 360 for cell in filled)


def read_sites(path: Path, columns: object = None) -> tuple[list[str] | None, list[list[float]], Origin]:
    """The sites' labels, if they have any, and their positions. That of a sector ends with its azimuth."""
    table = _table(path, "site_columns", columns, _SITE_TITLES, degrees_first=False)
    for title, names in list(table.unused.items()) if "bs" not in (*table.columns, *table.stated.titles) else ():
        if bare_title(title) == "cellname" and len(
            {label(each) for each in names if math.isnan(as_float(each))} - {""}
        ) == len(names):
            table = table.taking(bs=title)
    points, origin = _points(table, None)
    rows = points.tolist()
    if "azimuth" in table.columns:
        sectors = [row for row, cell in enumerate(table.columns["azimuth"]) if cell.casefold() not in _ALL_ROUND]
        for row, azimuth in zip(sectors, table.only(sectors).numbers("azimuth", unit="°")[0], strict=True):
            if abs(azimuth) > 360:
                raise table.error(row, f"azimuth is {azimuth:g}: give degrees, clockwise from north")
            rows[row].append(azimuth)
    labels = table.labels("bs") if "bs" in table.columns else None
    places: list[Label] = labels or [str(row[:3]) for row in rows]
    angles, flag = _azimuth_advice(table)
    cure = f"if they are sectors, they need an azimuth column, which {flag} names; else keep one"
    keys: list[tuple[Label, ...]] = [(place, *map(str, row[3:])) for place, row in zip(places, rows, strict=True)]
    _refuse_repeats(table, keys, "site", "keep one" if "azimuth" in table.columns else cure)
    if angles and "azimuth" not in (*table.columns, *table.stated.titles):
        notice(
            f"{path} has no azimuth column, and the numbers in {some(angles)} are not used. If those are azimuths, "
            f"add {flag}; if there are none, azimuth:none says so"
        )
    if labels is None or len(set(labels)) < len(labels):  # sectors may go by their site's name
        return None, rows, origin
    ordered = in_order(labels)
    row_of = {each: row for row, each in enumerate(labels)}
    return [table.columns["bs"][row_of[each]] for each in ordered], [rows[row_of[each]] for each in ordered], origin


def read_users(
    path: Path,
    columns: object,
    stations: int,
    labels: list[str] | None,
    attach: Callable[[Floats], list[int]],
    origin: Origin,
) -> tuple[UserOrder, list[list[float]]]:
    """The users cell by cell, and their positions in that order. With no `cell` column, `attach` gives the cells."""
    table = _table(path, "user_columns", columns, _USER_TITLES, degrees_first=origin is not None)
    if origin is None and "latitude" in table.columns:
        raise InputError(f"{path} is in degrees: give site_positions in latitude and longitude too, or both in metres")
    if origin is not None and "latitude" not in table.columns:
        raise InputError(f"{path} is in metres, and site_positions in degrees: give both alike")
    points, _ = _points(table, origin)
    cells = _named_cells(table, labels, stations) if "cell" in table.columns else attach(points)
    if "user" in table.columns:
        scopes = cells if "cell" in table.columns else [0] * len(cells)
        cure = f"keep one, or if each row is a user of its own, add {table.stated.flag(user='none')}"
        _refuse_repeats(table, list(zip(scopes, table.labels("user"), strict=True)), "user", cure)
    users = UserOrder.by_cell(cells, stations, table.columns.get("user"))
    return users, points[users.order].tolist()


def _named_cells(table: Table, site_labels: list[str] | None, sites: int) -> list[int]:
    labels = table.labels("cell")
    if site_labels is None:
        if 0 not in labels and sites not in labels and all(isinstance(each, int) for each in labels):
            raise InputError(f"{table.path}: cells may count from 0 or from 1: {_LABEL_THE_SITES}")
        site_labels = [str(index + (0 not in labels)) for index in range(sites)]
        report(f"read the cells in {table.path} as counting the BSs in their order, from {site_labels[0]}")
    index_of = {label(each): index for index, each in enumerate(site_labels)}
    for row, each in enumerate(labels):
        if each not in index_of:
            cure = f"{_LABEL_THE_SITES}, or attach users to the nearest with {table.stated.flag(cell='none')}"
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is not one of the {sites} sites: {cure}")
    return [index_of[each] for each in labels]
