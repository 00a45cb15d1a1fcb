"""A column of times: numbers in any unit, or time stamps as people and programs write them."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal

from ...errors import InputError
from ...notices import notice
from .table import Table

_DAY_S = 86400
_EPOCH_S = (10**8, 10**10)
"""Unix times from 1973 to 2286."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(?:[0-9]{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_STAMP = re.compile(
    rf"(?:(?P<date>{_PART}(?:[-/. ]|[.,] ){_PART}(?:[-/. ]|[.,] )[0-9]{{1,4}})(?:[t /_]|, |$))?"
    r"(?:(?P<h>[01]?[0-9]|2[0-4]):(?P<min>[0-5][0-9])(?::(?P<s>[0-5][0-9](?:[.,][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>[a-z]{1,5})??(?:(?P<sign>[+-])(?P<zone_h>[01][0-9]):?(?P<zone_min>[0-5][0-9])?)?)?"
)
_ISO = "write dates as YYYY-MM-DD"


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


def has_stamps(table: Table, column: str) -> bool:
    return bool((first := table.columns[column][0]) and _STAMP.fullmatch(first.casefold()))


def stamp_seconds(table: Table, column: str, *, every_day: bool = False) -> list[Decimal]:
    """Time stamps as seconds from the midnight before the earliest day, in the first row's time zone.

    `every_day` says that such a table skips no day, which tells a day first from a month first.
    """
    stamps: list[re.Match[str]] = []
    for row, cell in enumerate(table.columns[column]):
        if not cell or (stamp := _STAMP.fullmatch(cell.casefold())) is None:
            raise table.error(row, f"{column} is '{cell[:40]}', which is no time stamp such as 2023-01-31 13:00:00.5")
        stamps.append(stamp)
        if _form(stamp) != _form(stamps[0]):
            raise table.error(row, f"'{cell}' differs from the first row in its time zone, or in having a date")
    clock = [_clock_s(each) - _zone_s(each) + _zone_s(stamps[0]) for each in stamps]
    if stamps[0]["date"]:
        days = _days(table, [each["date"] for each in stamps], every_day)
        return [day * _DAY_S + seconds for day, seconds in zip(days, clock, strict=True)]
    for row in range(1, len(clock)):
        if clock[row] < clock[row - 1] - _DAY_S // 2:
            raise table.error(row, f"{column} seems to pass midnight: give the dates too")
    return clock


def _form(stamp: re.Match[str]) -> tuple[bool, bool, str | None]:
    """What all rows must share, since we know no time zone by its name."""
    return bool(stamp["date"]), bool(stamp["sign"]), stamp["zone"]


def _clock_s(stamp: re.Match[str]) -> Decimal:
    hours = int(stamp["h"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"] == "pm")
    return hours * 3600 + int(stamp["min"] or 0) * 60 + Decimal((stamp["s"] or "0").replace(",", "."))


def _zone_s(stamp: re.Match[str]) -> int:
    return (-60 if stamp["sign"] == "-" else 60) * (int(stamp["zone_h"] or 0) * 60 + int(stamp["zone_min"] or 0))


def _days(table: Table, dates: list[str], every_day: bool) -> list[int]:
    """From the earliest date. Every order of day, month and year that fits all rows must give the same."""
    readings: dict[str, dict[str, int]] = {order: {} for order in ("ymd", "dmy", "mdy")}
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
            if every_day and max(days.values()) < len(set(days.values())):
                lead = {"y": "year", "m": "month", "d": "day"}[order[0]]
                notice(
                    f"{table.path}: dates such as {example} are read with the {lead} first, as no day is then missing"
                )
                return [days[text] for text in dates]
        raise InputError(f"{table.path}: dates such as {example} may have the day or the month first: {_ISO}")
    return [first[text] for text in dates]


def _day(text: str, order: str) -> int | None:
    parts = dict(zip(order, re.findall(r"\w+", text), strict=True))
    with suppress(ValueError):
        month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
        if len(parts["y"]) in (2, 4):
            return date(int(parts["y"]) + 2000 * (len(parts["y"]) == 2), month, int(parts["d"])).toordinal()
    return None
