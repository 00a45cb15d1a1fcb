"""Site and user positions from CSV, in metres."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .table import Label, Table, in_order, read_table

_COORDINATES: dict[str, tuple[str, ...]] = {
    "x_m": ("x", "easting", "easting m"),
    "y_m": ("y", "northing", "northing m"),
    "z_m": ("z", "height", "height m"),
}
_AZIMUTH = ("azimuth deg", "azimuth degrees", "az", "bearing")
_WANTED = "x_m and y_m (metres: project latitude and longitude first)"


def _read(path: Path, labels: dict[str, tuple[str, ...]]) -> tuple[Table, Floats]:
    table = read_table(path, _COORDINATES | labels, lambda found: {"x_m", "y_m"} <= found, _WANTED)
    given = [column for column in _COORDINATES if column in table.columns]
    points = np.zeros((len(table.lines), 3))
    points[:, : len(given)] = np.transpose(table.numbers(*given, unit="m"))
    if (far := np.abs(points).max(axis=1) >= 1e9).any():
        raise table.error(int(far.argmax()), "a coordinate is past the limit of 1e9 m")
    return table, points


def _refuse_repeats(table: Table, keys: list[tuple[Label, ...]], what: str) -> None:
    seen: dict[tuple[Label, ...], int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            raise table.error(row, f"this {what} is on line {table.lines[seen[key]]} too: keep one")


def read_sites(path: Path) -> tuple[list[Label] | None, list[list[float]]]:
    """The sites' labels, if they have any, and their positions. That of a sector ends with its azimuth."""
    table, points = _read(path, {"bs": ("site", "name", "base station", "cell", "id"), "azimuth": _AZIMUTH})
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
        return None, rows
    labels = table.labels("bs")
    _refuse_repeats(table, [(each, *place[3:]) for each, place in zip(labels, places, strict=True)], "site")
    if len(set(labels)) < len(labels):  # sectors that go by their site's name
        return None, rows
    ordered = in_order(labels)
    row_of = {each: row for row, each in enumerate(labels)}
    return ordered, [rows[row_of[each]] for each in ordered]


def read_users(
    path: Path, stations: int, labels: list[Label] | None, attach: Callable[[Floats], list[int]]
) -> tuple[tuple[int, ...], list[list[float]]]:
    """Users in each cell, and their positions cell by cell. With no `cell` column, `attach` gives the cells."""
    table, points = _read(path, {"cell": ("bs", "site", "serving bs", "serving cell"), "user": ("ue", "name", "id")})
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
