"""A column of times: numbers in any unit, or time stamps as people and programs write them."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ...checks.errors import InputError
from ...checks.notices import notice
from .table import Table

_DAY_S = 86400
_EPOCH_S = (10**8, 10**10)
"""Unix times from 1973 to 2286."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(?:[0-9]{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=[^:]*[-/. ]))?"
    rf"(?:(?P<date>{_PART}(?:[-/. ]|[.,] ){_PART}(?:[-/. ]|[.,] )[0-9]{{1,4}})(?:[t /_]|, |$))?"
    r"(?:(?P<h>[01]?[0-9]|2[0-4]):(?P<min>[0-5][0-9])(?::(?P<s>[0-5][0-9](?:[.,][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>[a-z]{1,5})??(?:(?P<sign>[+-])(?P<zone_h>[01][0-9]):?(?P<zone_min>[0-5][0-9])?)?)?"
)
_STANDARD_TIME = {
    **{"bst": "gmt", "west": "wet", "cest": "cet", "mesz": "mez", "eest": "eet"},
    **{f"{zone}dt": f"{zone}st" for zone in ("a", "e", "c", "m", "p", "ak", "ae", "ac", "nz")},
}
"""From the name of a summer time."""
_DATE_ORDERS = ("ymd", "dmy", "mdy")
_ISO = "write dates as YYYY-MM-DD"


class Stamps(NamedTuple):
    wall_s: list[Decimal]
    """As the clocks showed them, from the midnight before the earliest day."""
    offset_s: list[int]
    """How far each row's clock was ahead. Only the differences between rows have a meaning."""
    dated: bool


def elapsed_seconds(table: Table, column: str) -> tuple[list[float], bool]:
    """The times, and whether they now count from the earliest row, as time stamps and Unix times do."""
    if stamped := has_stamps(table, column):
        times = stamp_seconds(table, column)
    else:
        (times,) = table.decimals(column, unit="s")
    start = min(times)
    if not stamped and start >= _EPOCH_S[1]:
        cure = "if it counts ms, us or ns since 1970, end its title with that unit, as in time_ms"
        raise table.error(times.index(start), f"{column} is {start:.3g} s, which is over 300 years: {cure}")
    shifted = stamped or start >= _EPOCH_S[0]
    return [float(each - start if shifted else each) for each in times], shifted


def is_stamp(cell: str) -> bool:
    return bool(cell and _STAMP.fullmatch(cell.casefold()))


def has_stamps(table: Table, column: str) -> bool:
    return is_stamp(table.columns[column][0])


def stamp_seconds(table: Table, column: str) -> list[Decimal]:
    """Time stamps as seconds from the midnight before the earliest day, in the first row's time zone."""
    stamps = read_stamps(table, column)
    first_offset_s = stamps.offset_s[0]
    seconds = [wall - offset + first_offset_s for wall, offset in zip(stamps.wall_s, stamps.offset_s, strict=True)]
    if not stamps.dated:
        for row in range(1, len(seconds)):
            if seconds[row] < seconds[row - 1] - _DAY_S // 2:
                raise table.error(row, f"{column} seems to pass midnight: give the dates too")
    return seconds


def read_stamps(table: Table, column: str, *, of_loads: bool = False) -> Stamps:
    """A table of loads skips no day as a rule, which tells a day first from a month first.

    It may also pass from a named time zone into its summer time.
    """
    stamps: list[re.Match[str]] = []
    for row, cell in enumerate(table.columns[column]):
        if not cell or (stamp := _STAMP.fullmatch(cell.casefold())) is None:
            raise table.error(row, f"{column} is '{cell[:40]}', which is no time stamp such as 2023-01-31 13:00:00.5")
        stamps.append(stamp)
        if _form(stamp, of_loads) != _form(stamps[0], of_loads):
            raise table.error(row, f"'{cell}' differs from the first row in its time zone, or in having a date")
    wall_s = [_clock_s(each) for each in stamps]
    dated = bool(stamps[0]["date"])
    if dated:
        days = _days(table, [each["date"] for each in stamps], of_loads)
        wall_s = [day * _DAY_S + seconds for day, seconds in zip(days, wall_s, strict=True)]
    return Stamps(wall_s, [_zone_s(each) for each in stamps], dated)


def _form(stamp: re.Match[str], any_season: bool) -> tuple[bool, bool, str | None]:
    """What all rows must share, since we know no time zone's offset by its name."""
    zone = _STANDARD_TIME.get(stamp["zone"], stamp["zone"]) if any_season else stamp["zone"]
    return bool(stamp["date"]), bool(stamp["sign"]), zone


def _clock_s(stamp: re.Match[str]) -> Decimal:
    hours = int(stamp["h"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"] == "pm")
    return hours * 3600 + int(stamp["min"] or 0) * 60 + Decimal((stamp["s"] or "0").replace(",", "."))


def _zone_s(stamp: re.Match[str]) -> int:
    if not stamp["sign"]:
        return 3600 if stamp["zone"] in _STANDARD_TIME else 0
    return (-60 if stamp["sign"] == "-" else 60) * (int(stamp["zone_h"] or 0) * 60 + int(stamp["zone_min"] or 0))


def _days(table: Table, dates: list[str], of_loads: bool) -> list[int]:
    """From the earliest date. Every order of day, month and year that fits all rows must give the same."""
    stated = table.stated.options.get("dates", "").lower()
    if stated not in ("", *_DATE_ORDERS):
        raise InputError(f"{table.stated.key} has dates:{stated}: give one of {', '.join(_DATE_ORDERS)}")
    readings: dict[str, dict[str, int]] = {order: {} for order in ([stated] if stated else _DATE_ORDERS)}
    for text in dict.fromkeys(dates):
        for order in list(readings):
            if (day := _day(text, order)) is None:
                del readings[order]
            else:
                readings[order][text] = day
        if not readings:
            raise table.error(dates.index(text), f"'{text}' is no date, or is unlike the dates above it: {_ISO}")
    starts = [(days, min(days.values())) for days in readings.values()]
    first, *others = ({text: day - start for text, day in days.items()} for days, start in starts)
    if any(each != first for each in others):
        example = " and ".join(list(first)[:2])
        for order, days in zip(readings, (first, *others), strict=True):
            if of_loads and max(days.values()) < len(set(days.values())):
                lead = {"y": "year", "m": "month", "d": "day"}[order[0]]
                notice(
                    f"{table.path}: dates such as {example} are read with the {lead} first, as no day is then missing"
                )
                return [days[text] for text in dates]
        cure = _ISO
        if of_loads:
            cure += ", or say which with " + " or ".join(table.stated.flag(dates=order) for order in readings)
        raise InputError(f"{table.path}: dates such as {example} may have the day or the month first: {cure}")
    return [first[text] for text in dates]


def _day(text: str, order: str) -> int | None:
    parts = dict(zip(order, re.findall(r"\w+", text), strict=True))
    with suppress(ValueError):
        month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
        if len(parts["y"]) in (2, 4):
            return date(int(parts["y"]) + 2000 * (len(parts["y"]) == 2), month, int(parts["d"])).toordinal()
    return None
