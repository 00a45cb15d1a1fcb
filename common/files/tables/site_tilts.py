"""Each sector's downtilt from a site list: a total, or the sum of a mechanical and an electrical part."""

import re
from dataclasses import replace

import numpy as np

from ...algebra.arrays import Floats
from ...checks.errors import InputError
from ...checks.notices import notice
from .columns import bare_title
from .table import Table

_TILT = r"(down)?tilt"
_DEGREES = r"(angle)?(deg|degrees?)?"
_TITLES = {
    "tilt": re.compile(rf"(total|antenna|ant)?{_TILT}(total)?{_DEGREES}"),
    "mechanical_tilt": re.compile(rf"((m|mech|mechanical){_TILT}|{_TILT}(m|mech|mechanical)){_DEGREES}"),
    "electrical_tilt": re.compile(rf"((e|el|elec|electric(al)?){_TILT}|{_TILT}(e|elec|electrical)|ret){_DEGREES}"),
}
_PARTS = ("mechanical_tilt", "electrical_tilt")
_LIMITS_DEG = (-30, 89)
_USUAL_MOST_DEG = 20


def with_tilt_columns(table: Table) -> Table:
    """The table with its total tilt, or else with its parts. A column with no value is none."""
    stated = table.stated
    if "tilt" in stated.titles:
        return table
    for names in [_PARTS] if stated.named & set(_PARTS) else [("tilt",), _PARTS]:
        for name in (name for name in names if name not in stated.titles):
            pattern = _TITLES[name]
            titles = [each for each in table.unused if pattern.fullmatch(bare_title(each)) and any(table.unused[each])]
            if len(titles) > 1:
                choices = " or ".join(stated.flag(**{name: title}) for title in titles)
                raise InputError(f"{table.path}: two columns mean '{name}': choose with {choices}")
            if titles:
                table = table.taking(**{name: titles[0]})
        if "tilt" in table.columns:
            _notice_lone_part(table)
            break
    return table


def total_tilts(table: Table, all_round: list[int]) -> list[float] | None:
    """In degrees below the horizon. A row in `all_round` is no sector, so it may be empty, and then has 0."""
    names = ["tilt"] if "tilt" in table.columns else [name for name in _PARTS if name in table.columns]
    if not names:
        return None
    ignore = table.stated.flag(**dict.fromkeys(("tilt", *table.stated.named & set(_PARTS)), "none"))
    if_ignored = f"to pass over the tilts, add {ignore}"
    exempt = set(all_round)
    for row in range(len(table.lines)):
        if row not in exempt and not any(table.columns[name][row] for name in names):
            raise table.error(row, f"this sector has no tilt: give it one, or {if_ignored}")
    try:
        tilts = np.sum([_degrees(table, name) for name in names], axis=0)
    except InputError as error:
        raise InputError(f"{error}; {if_ignored}") from None
    lowest, highest = _LIMITS_DEG
    if (is_wrong := (tilts < lowest) | (tilts > highest)).any():
        row = int(is_wrong.argmax())
        raise table.error(row, f"the tilt is {tilts[row]:g}: give degrees below the horizon, or {if_ignored}")
    _doubt(table, names, tilts)
    return [float(tilt) for tilt in tilts.round(9)]


def _degrees(table: Table, name: str) -> Floats:
    """An empty cell is 0. Columns that the user has joined, as in tilt:M+E, add up."""
    joined = max(len(table.stated.titles.get(name, ())), 1)
    parts = [(cell.split("/", joined - 1) + [""] * joined)[:joined] for cell in table.columns[name]]
    total = np.zeros(len(parts))
    for cells in zip(*parts, strict=True):
        filled = replace(table, columns=table.columns | {name: [cell or "0" for cell in cells]})
        total += filled.numbers(name, unit="°")[0]
    return total


def _notice_lone_part(table: Table) -> None:
    """Beside a mechanical tilt alone, a plain 'tilt' may be the total or the electrical part."""
    title = table.titles["tilt"]
    parts = {name: each for name in _PARTS for each in table.unused if _TITLES[name].fullmatch(bare_title(each))}
    if len(parts) == 1 and "total" not in title.casefold():
        (part,) = parts.values()
        notice(
            f"{table.path}: '{title}' is read as the total tilt, and '{part}' is not used. If the two add up, add "
            f"{table.stated.flag(tilt=f'{title}+{part}')}, and if not, {table.stated.flag(tilt=title)}"
        )


def _doubt(table: Table, names: list[str], tilts: Floats) -> None:
    if len(names) == 1 and names[0] in _PARTS and not table.stated.named & set(_PARTS):
        title = table.titles[names[0]]
        confirm = table.stated.flag(tilt=title)
        notice(f"{table.path} has no tilt but '{title}', which is read as the total: {confirm} says that it is")
    if np.median(tilts) < 0:
        notice(f"{table.path}: most tilts are negative, and so point above the horizon: a downtilt is positive")
    elif np.median(tilts) >= _USUAL_MOST_DEG:
        notice(f"{table.path}: the median tilt is {np.median(tilts):g}°: if it counts tenths of a degree, divide by 10")
