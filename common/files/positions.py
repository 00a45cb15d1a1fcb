"""Site and user positions from CSV, in metres or in degrees."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .geodesy import east_north_up
from .sheet import Sheet
from .table import Label, Table, in_order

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
_WANTED = "x_m and y_m, or latitude and longitude"
_MAX_SPAN_M = 500e3

Origin = tuple[float, float] | None
"""The latitude and longitude of (0, 0), where the sites were given in degrees."""


def _table(path: Path, labels: dict[str, tuple[str, ...]], *, degrees_first: bool) -> Table:
    sheet = Sheet(path)
    forms = [(_COORDINATES, {"x_m", "y_m"}), (_DEGREES, {"latitude", "longitude"})]
    for names, needed in forms[:: -1 if degrees_first else 1]:
        if (table := sheet.table(names | labels, needed.issubset)) is not None:
            return table
    raise sheet.lacks_header(_WANTED)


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


def _refuse_repeats(table: Table, keys: list[tuple[Label, ...]], what: str) -> None:
    seen: dict[tuple[Label, ...], int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            raise table.error(row, f"this {what} is on line {table.lines[seen[key]]} too: keep one")


def read_sites(path: Path) -> tuple[list[Label] | None, list[list[float]], Origin]:
    """The sites' labels, if they have any, and their positions. That of a sector ends with its azimuth."""
    table = _table(
        path, {"bs": ("site", "name", "base station", "cell", "id"), "azimuth": _AZIMUTH}, degrees_first=False
    )
    points, origin = _points(table, None)
    rows = points.tolist()
    if "azimuth" in table.columns:
        sectors = [row for row, cell in enumerate(table.columns["azimuth"]) if cell.casefold() not in ("", "omni")]
        for row, azimuth in zip(sectors, table.only(sectors).numbers("azimuth", unit="°")[0], strict=True):
            if abs(azimuth) > 360:
                raise table.error(row, f"azimuth is {azimuth:g}: give degrees, clockwise from north")
            rows[row].append(azimuth)
    places = [tuple(map(str, row)) for row in rows]
    if "bs" not in table.columns:
        _refuse_repeats(table, list(places), "site")
        return None, rows, origin
    labels = table.labels("bs")
    _refuse_repeats(table, [(each, *place[3:]) for each, place in zip(labels, places, strict=True)], "site")
    if len(set(labels)) < len(labels):  # sectors that go by their site's name
        return None, rows, origin
    ordered = in_order(labels)
    row_of = {each: row for row, each in enumerate(labels)}
    return ordered, [rows[row_of[each]] for each in ordered], origin


def read_users(
    path: Path, stations: int, labels: list[Label] | None, attach: Callable[[Floats], list[int]], origin: Origin
) -> tuple[tuple[int, ...], list[list[float]]]:
    """Users in each cell, and their positions cell by cell. With no `cell` column, `attach` gives the cells."""
    names: dict[str, tuple[str, ...]] = {
        "cell": ("bs", "site", "serving bs", "serving cell"),
        "user": ("ue", "name", "id"),
    }
    table = _table(path, names, degrees_first=origin is not None)
    if origin is None and "latitude" in table.columns:
        raise InputError(f"{path} is in degrees: give site_positions in latitude and longitude too, or both in metres")
    if origin is not None and "latitude" not in table.columns:
        raise InputError(f"{path} is in metres, and site_positions in degrees: give both alike")
    points, _ = _points(table, origin)
    cells = _named_cells(table, labels, stations) if "cell" in table.columns else attach(points)
    if "user" in table.columns:
        scopes = cells if "cell" in table.columns else [0] * len(cells)
        _refuse_repeats(table, list(zip(scopes, table.labels("user"), strict=True)), "user")
    counts = tuple(np.bincount(cells, minlength=stations).tolist())
    return counts, points[np.argsort(cells, kind="stable")].tolist()


def _named_cells(table: Table, site_labels: list[Label] | None, sites: int) -> list[int]:
    labels = table.labels("cell")
    if site_labels is None:
        if 0 not in labels and sites not in labels and all(isinstance(each, int) for each in labels):
            raise InputError(f"{table.path}: cells may count from 0 or from 1: give the sites a bs column to match")
        site_labels = [index + (0 not in labels) for index in range(sites)]
    index_of = {each: index for index, each in enumerate(site_labels)}
    for row, each in enumerate(labels):
        if each not in index_of:
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is not one of the {sites} sites")
    return [index_of[each] for each in labels]
