"""Lists of sites and of users, from CSV or from a workbook."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...algebra.arrays import Floats
from ...checks.errors import InputError
from ...checks.notices import notice, report, some
from .columns import bare_title
from .coordinates import HEIGHT_TITLES, Origin, points_m, position_table
from .identifiers import cell_titles, site_titles
from .site_bands import notice_stacked_sectors, refuse_several_bands, wanted_rows
from .site_labels import are_unique, other_labels, with_cell_names
from .site_tilts import total_tilts, with_tilt_columns
from .table import Label, Table, as_float, in_order, label
from .user_order import UserOrder

_SITE_TITLES: dict[str, tuple[str, ...]] = {
    "bs": ("site", "name", "base station", "cell", "id"),
    "azimuth": ("azimuth deg", "azimuth degrees", "az", "bearing"),
}
_ONLY_IF_STATED = ("tilt", "mechanical_tilt", "electrical_tilt", "band")
"""Their usual titles are looked for among the unused columns."""
_USER_TITLES: dict[str, tuple[str, ...]] = {
    "cell": ("bs", "site", "serving bs", "serving cell"),
    "user": ("ue", "name", "id"),
}
_ALL_ROUND = ("", "omni")
_HEIGHT = re.compile(r"(?i)height|hgt|(?<![a-z])agl(?![a-z])")
_TILT = re.compile(r"(?i)tilt")
_LABEL_THE_SITES = "give the sites a bs column to match, which bs:TITLE in site_columns names"


@dataclass(frozen=True)
class SiteList:
    """Every list has one item for each BS, in the same order."""

    labels: list[str] | None
    positions: list[list[float]]
    """x, y and z in metres. A sector's ends with its azimuth."""
    origin: Origin
    tilts_deg: list[float] | None
    """The total downtilts, if the file has any."""
    other_labels: dict[str, list[str]]
    """By their titles, the other columns that identify each BS. A table of loads may use any of them."""


def read_site_list(path: Path, columns: object = None, rows: object = None) -> SiteList:
    """`columns` and `rows` are the values of site_columns and site_rows."""
    table = position_table(path, "site_columns", columns, _SITE_TITLES, _ONLY_IF_STATED, degrees_first=False)
    table = wanted_rows(table, rows)
    refuse_several_bands(table, rows)
    table = with_tilt_columns(with_cell_names(table))
    points, origin = points_m(table, None)
    azimuths = _azimuths(table)
    positions = points.tolist()
    for row, azimuth in azimuths.items():
        positions[row].append(azimuth)
    _refuse_repeated_sites(table, positions)
    notice_stacked_sectors(table, positions)
    all_round = [row for row in range(len(positions)) if row not in azimuths]
    tilts = total_tilts(table, all_round)

    others = other_labels(table)
    order = list(range(len(positions)))
    labels = None
    if "bs" in table.columns and are_unique(table.columns["bs"]):
        labels = table.columns["bs"]
        row_of = {label(each): row for row, each in enumerate(labels)}
        order = [row_of[each] for each in in_order(row_of)]
    elif others:
        # Sectors may go by their site's name. Another column then labels them, and they keep the file's order.
        title = next(iter(others))
        labels = others.pop(title)
        table = replace(table, titles=table.titles | {"bs": title}, unused=table.unused.without(title.split("+")))
    _report(table)
    _notice_unused_columns(table)
    return SiteList(
        labels=labels and [labels[row] for row in order],
        positions=[positions[row] for row in order],
        origin=origin,
        tilts_deg=tilts and [tilts[row] for row in order],
        other_labels={title: [names[row] for row in order] for title, names in others.items()},
    )


def _report(table: Table) -> None:
    if remarks := table.remarks():
        report("; ".join([f"read {len(table.lines)} positions from {table.path}", *remarks]))


def _azimuths(table: Table) -> dict[int, float]:
    """By row, for the sectors."""
    if "azimuth" not in table.columns:
        return {}
    sectors = [row for row, cell in enumerate(table.columns["azimuth"]) if cell.casefold() not in _ALL_ROUND]
    azimuths = dict(zip(sectors, table.only(sectors).numbers("azimuth", unit="°")[0], strict=True))
    for row, azimuth in azimuths.items():
        if abs(azimuth) > 360:
            raise table.error(row, f"azimuth is {azimuth:g}: give degrees, clockwise from north")
    return azimuths


def _refuse_repeated_sites(table: Table, positions: list[list[float]]) -> None:
    places: list[Label] = table.labels("bs") if "bs" in table.columns else [str(each[:3]) for each in positions]
    keys = [(place, *map(str, each[3:])) for place, each in zip(places, positions, strict=True)]
    cure = "keep one, or if they are in different bands, keep one band as in --set site_rows=TITLE:VALUE"
    if "azimuth" not in table.columns:
        _, flag = _azimuth_advice(table)
        cure = f"if they are sectors, they need an azimuth column, which {flag} names; else keep one"
    _refuse_repeats(table, keys, "site", cure)


def _notice_unused_columns(table: Table) -> None:
    """Those that may hold what would change the result: azimuths, heights and tilts."""
    decided = {*table.columns, *table.stated.titles}
    if "azimuth" not in decided:
        angles, flag = _azimuth_advice(table)
        if angles:
            notice(
                f"{table.path} has no azimuth column, and the numbers in {some(angles)} are not used. If those are "
                f"azimuths, add {flag}; if there are none, azimuth:none says so"
            )
    if "z_m" not in decided:
        _notice_unused(table, "z_m", _HEIGHT, "antenna's height above the ground")
    if decided.isdisjoint(("tilt", "mechanical_tilt", "electrical_tilt")):
        _notice_unused(table, "tilt", _TILT, "downtilt")


def _notice_unused(table: Table, name: str, pattern: re.Pattern[str], meaning: str) -> None:
    titles = [title for title in table.unused if pattern.search(title) and any(table.unused[title])]
    if titles:
        flag = table.stated.flag(**{name: titles[0] if len(titles) == 1 else "TITLE"})
        listed = ", ".join(f"'{title}'" for title in titles)
        cure = f"to read the {meaning}, add {flag}; if the file has none, {name}:none says so"
        notice(f"{table.path}: no use is made of {listed}: {cure}")


def _refuse_repeats(table: Table, keys: list[tuple[Label, ...]], what: str, cure: str) -> None:
    seen: dict[tuple[Label, ...], int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            raise table.error(row, f"this {what} is on line {table.lines[seen[key]]} too: {cure}")


def _azimuth_advice(table: Table) -> tuple[list[str], str]:
    """The unused columns whose values could be azimuths, and how to name one."""
    heights = set(map(bare_title, HEIGHT_TITLES))  # unused after z_m:none
    labels = {*cell_titles(table.unused), *site_titles(table.unused)}
    unexplained = [title for title in table.unused if title not in labels and bare_title(title) not in heights]
    angles = [title for title in unexplained if _are_angles(table.unused[title])]
    return angles, table.stated.flag(azimuth=angles[0] if len(angles) == 1 else "TITLE")


def _are_angles(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.casefold() not in _ALL_ROUND]
    return bool(filled) and all(abs(as_float(cell)) <= 360 for cell in filled)


def read_users(
    path: Path,
    columns: object,
    stations: int,
    labels: list[str] | None,
    attach: Callable[[Floats], list[int]],
    origin: Origin,
) -> tuple[UserOrder, list[list[float]]]:
    """The users cell by cell, and their positions in that order. With no `cell` column, `attach` gives the cells."""
    table = position_table(path, "user_columns", columns, _USER_TITLES, (), degrees_first=origin is not None)
    _report(table)
    if origin is None and "latitude" in table.columns:
        raise InputError(f"{path} is in degrees: give site_positions in latitude and longitude too, or both in metres")
    if origin is not None and "latitude" not in table.columns:
        raise InputError(f"{path} is in metres, and site_positions in degrees: give both alike")
    points, _ = points_m(table, origin)
    cells = _named_cells(table, labels, stations) if "cell" in table.columns else attach(points)
    if "user" in table.columns:
        scopes = cells if "cell" in table.columns else [0] * len(cells)
        cure = f"keep one, or if each row is a user of its own, add {table.stated.flag(user='none')}"
        _refuse_repeats(table, list(zip(scopes, table.labels("user"), strict=True)), "user", cure)
    users = UserOrder.by_cell(cells, stations, table.columns.get("user"))
    return users, points[users.order].tolist()


def _count_the_sites(cells: set[Label], site_labels: list[str]) -> bool:
    """Whether the cells are none of the labels, and plainly count the BSs from 0 or from 1."""
    sites = len(site_labels)
    from_zero = 0 in cells and cells <= set(range(sites))
    from_one = sites in cells and cells <= set(range(1, sites + 1))
    return (from_zero or from_one) and cells.isdisjoint(map(label, site_labels))


def _named_cells(table: Table, site_labels: list[str] | None, sites: int) -> list[int]:
    labels = table.labels("cell")
    if site_labels is not None and _count_the_sites(set(labels), site_labels):
        notice(f"the cells of {table.path} count the BSs, which are {some(site_labels)}: to be sure, give their labels")
        site_labels = None
    if site_labels is None:
        if 0 not in labels and sites not in labels and all(isinstance(each, int) for each in labels):
            raise InputError(f"{table.path}: cells may count from 0 or from 1: {_LABEL_THE_SITES}")
        site_labels = [str(index + (0 not in labels)) for index in range(sites)]
        report(f"read the cells in {table.path} as counting the BSs in their order, from {site_labels[0]}")
    index_of = {label(each): index for index, each in enumerate(site_labels)}
    for row, each in enumerate(labels):
        if each not in index_of:
            cure = f"{_LABEL_THE_SITES}, or attach users to the nearest with {table.stated.flag(cell='none')}"
            cure += ". If site_rows leaves that BS out, delete its users"
            raise table.error(row, f"cell '{table.columns['cell'][row]}' is not one of the {sites} sites: {cure}")
    return [index_of[each] for each in labels]
