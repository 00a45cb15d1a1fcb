"""The time of each row of a table of loads, in hours on the local clock, from any of the ways that exports write it."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from ...algebra.arrays import Floats
from ...checks.errors import InputError
from ...checks.notices import notice, report
from .table import Table, as_float, label
from .times import Stamps, has_stamps, is_stamp, read_stamps
from .units import unit_in_title, unit_named

DAY_H = 24.0
_SERIAL_DAYS = (36526, 73051)
"""The years 2000 to 2099, as a spreadsheet counts its days."""
_UNIX_S = (9.4e8, 4.2e9)
"""The same years as Unix times."""
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_INTERVAL = re.compile(r"(.*?[0-9]:[0-9]{2}) ?(?:[-–~]|to) ?((?:[0-9][-/.0-9]{7,9} )?[0-9]{1,2}:[0-9]{2}(?::00)?)")
_HOUR_INTERVAL = re.compile(r"([0-9]{1,2}) ?[-–] ?[0-9]{1,2}")
_NIGHT_STARTS_H = 22
_NIGHT_H = 6
"""Clocks are changed between 22:00 and 04:00."""


@dataclass(frozen=True, eq=False)
class LoadTimes:
    hours: Floats
    """(row,): from a midnight."""
    dated: bool = False
    skipped_h: list[float] = field(default_factory=list)
    """When the clocks were put forward. The hour that is missing there is no gap."""


def load_times(table: Table) -> LoadTimes:
    """A date or a day that stands in a column of its own is added to the time of day."""
    clock = next(name for name in ("time", "hour", "date") if name in table.columns)
    times = _column_times(table, clock)
    hours = times.hours
    if not 0 <= hours.min() <= hours.max() < 1e6:
        raise table.error(int(hours.argmin() if hours.min() < 0 else hours.argmax()), "count the hours from a midnight")
    lacks_days = clock != "date" and not times.dated and hours.max() <= DAY_H
    if lacks_days and "date" in table.columns:
        dates = _column_times(table, "date")
        times = LoadTimes(hours + DAY_H * (dates.hours // DAY_H), dated=True)
    elif lacks_days and "day" in table.columns:
        times = _with_days(table, hours)
    elif clock == "time" and "hour" in table.columns and not (hours % DAY_H).any():
        times = replace(times, hours=hours + _column_times(table, "hour").hours)
    if not (times.hours % DAY_H).any() and np.ptp(times.hours):
        raise InputError(f"{table.path} has whole days and no hours: give a load for each time of day")
    return times


def is_night(hours: Floats) -> bool:
    """Whether clocks may be changed at all of these times."""
    return bool(((hours - _NIGHT_STARTS_H) % DAY_H < _NIGHT_H).all())


def _with_days(table: Table, hours: Floats) -> LoadTimes:
    """Days that are no dates, such as Mon and Tue, follow one another in the order in which they first appear."""
    days, places = table.distinct("day")
    if has_stamps(days, "day"):
        return LoadTimes(hours + DAY_H * (_column_times(table, "day").hours // DAY_H), dated=True)
    labels = [label(cell) for cell in days.columns["day"]]
    number_of = {each: number for number, each in enumerate(dict.fromkeys(labels))}
    if "" in number_of and len(number_of) > 1:
        cure = f"give each row its day, or add {table.stated.flag(day='none')}"
        raise days.error(labels.index(""), f"day is empty: {cure}")
    return LoadTimes(hours + DAY_H * np.array([number_of[each] for each in labels])[places])


def _column_times(table: Table, column: str) -> LoadTimes:
    different, places = table.distinct(column)
    different = replace(different, columns=different.columns | {column: _starts(different.columns[column])})
    if has_stamps(different, column):
        times = _local_times(table, read_stamps(different, column, of_loads=True))
    else:
        times = _numbered_times(different, column)
    return replace(times, hours=times.hours[places])


def _starts(cells: list[str]) -> list[str]:
    """The start of each, if the cells are intervals such as 08:00-09:00. A time zone, as in 08:00-05:00, recurs."""
    hours = [_HOUR_INTERVAL.fullmatch(cell) for cell in cells]
    if all(hours):
        return [each[1] for each in hours if each]
    intervals = [each for cell in cells if (each := _INTERVAL.fullmatch(cell))]
    if len(intervals) < len(cells) or not all(is_stamp(each[1]) for each in intervals):
        return cells
    starts = {each[1] for each in intervals}
    ends = {each[2] for each in intervals}
    are_intervals = len(ends) > 2 or not starts.isdisjoint(ends) or not all(map(is_stamp, cells))
    return [each[1] for each in intervals] if are_intervals else cells


def _local_times(table: Table, stamps: Stamps) -> LoadTimes:
    """People follow the clock on the wall into summer time. Any other change of the offset is converted."""
    # A spreadsheet's times may be off by a rounding error.
    wall_h = np.array(stamps.wall_s, dtype=float).round() / 3600
    offset_h = np.array(stamps.offset_s) / 3600
    if not np.ptp(offset_h):
        return LoadTimes(wall_h, stamps.dated)
    order = np.argsort(wall_h - offset_h, kind="stable")
    changes = [(before, after) for before, after in pairwise(order) if offset_h[before] != offset_h[after]]
    seasons_h = np.diff([wall_h[after] for _, after in changes])
    at_night = all(_passes_a_night(wall_h[before], wall_h[after]) for before, after in changes)
    if stamps.dated and np.ptp(offset_h) <= 1 and at_night and (seasons_h > 7 * DAY_H).all():
        report(f"the clocks change within {table.path}, and its times are read as local ones")
        skipped_h = [float(wall_h[after]) for before, after in changes if offset_h[after] > offset_h[before]]
        return LoadTimes(wall_h, dated=True, skipped_h=skipped_h)
    report(f"the times of {table.path} are converted to the time zone of its first row")
    hours = wall_h - offset_h + offset_h[0]
    return LoadTimes(hours - DAY_H * (hours.min() // DAY_H), stamps.dated)


def _passes_a_night(from_h: float, to_h: float) -> bool:
    return is_night(np.array([from_h])) or to_h - from_h >= (_NIGHT_STARTS_H - from_h) % DAY_H


def _numbered_times(table: Table, column: str) -> LoadTimes:
    cells = table.columns[column]
    title = table.titles[column]
    if (compact := _compact_dates(cells)) is not None:
        return LoadTimes(compact, dated=True)
    if np.isnan(as_float(cells[0])) and not re.fullmatch("[0-9.,]+ ?h", cells[0]):
        raise table.error(0, f"{column} is '{cells[0][:40]}', which is no time stamp: write it as 2026-03-02 13:00")
    stated = unit_named(table.units.get(column, "")) or unit_in_title(title, "s")
    in_hours = stated is None or stated.symbol == "h"
    if in_hours and column != "date" and (clock := _compact_clock(cells)) is not None:
        report(f"the times of {table.path} are read as hours and minutes, so that 0830 is 08:30")
        return LoadTimes(clock)
    numbers = np.array(replace(table, units={}, titles={}).numbers(column, unit="h")[0])
    if (dates := _counted_dates(table, column, numbers)) is not None:
        return LoadTimes(dates, dated=True)
    if stated is not None and stated.base == "s" and stated.size is not None:
        return LoadTimes(numbers * (float(stated.size) / 3600))
    if stated is not None:
        raise table.wrong_unit(column, stated, "give it in h, min or s")
    if column == "hour":
        return LoadTimes(numbers)
    if column == "time" and numbers.min() >= 0 and 0.25 <= numbers.max() <= 1 and (numbers % 1).any():
        report(f"the times of {table.path} are read as parts of a day, so that 0.5 is 12:00")
        return LoadTimes(_to_minutes(DAY_H * numbers))
    raise table.error(0, f"{column} is '{cells[0][:40]}', which is no time stamp: {_cure(table, column, numbers)}")


def _cure(table: Table, column: str, numbers: Floats) -> str:
    if column != "time" and "hour" in table.columns:
        return f"write it as 2026-03-02, or if it counts days, add {table.stated.flag(day=table.titles[column])}"
    may_be_hours = len(numbers) == 1 or np.diff(np.sort(numbers)).min() < 15
    if may_be_hours and numbers.max() < 1e6:
        return f"if it counts hours, add {table.stated.flag(hour=table.titles[column])}"
    return "write it as 2026-03-02 13:00, or end its title with its unit, as in 'time (min)' or 'time (s)'"


def _compact_dates(cells: list[str]) -> Floats | None:
    """From dates with no separators, such as 202603021300."""
    length = len(cells[0])
    if length not in _COMPACT_FORMATS or not all(re.fullmatch(f"20[0-9]{{{length - 2}}}", cell) for cell in cells):
        return None
    try:
        moments = [datetime.strptime(cell, _COMPACT_FORMATS[length]) for cell in cells]
    except ValueError:
        return None
    midnight = min(moments).replace(hour=0, minute=0, second=0)
    return np.array([(moment - midnight).total_seconds() / 3600 for moment in moments])


def _compact_clock(cells: list[str]) -> Floats | None:
    """From times of day such as 0830, which a spreadsheet turns into 830.

    Hours that count on over several days have other last digits, such as those of 61 and 101.
    """
    if not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return None
    hours, minutes = np.divmod([int(cell) for cell in cells], 100)
    if not 0 < hours.max() <= DAY_H or minutes.max() >= 60:
        return None
    has_every_minute = len(cells) >= 600
    if (minutes % 5).any() and not has_every_minute:
        return None
    clock: Floats = hours + minutes / 60
    return clock


def _counted_dates(table: Table, column: str, numbers: Floats) -> Floats | None:
    """From a spreadsheet's count of days, or from Unix times in s, ms, µs or ns."""
    # Whole numbers under the title `hour` count hours, however large they are.
    may_be_days = column != "hour" or (numbers % 1).any()
    is_short = np.ptp(numbers) < 3660
    if may_be_days and is_short and _SERIAL_DAYS[0] <= numbers.min() and numbers.max() < _SERIAL_DAYS[1]:
        report(f"the times of {table.path} are read as a spreadsheet's dates, so that 46023.5 is 2026-01-01 12:00")
        return _to_minutes(DAY_H * (numbers - np.floor(numbers.min())))
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = (numbers / per_second).round()
        if _UNIX_S[0] <= seconds.min() and seconds.max() < _UNIX_S[1]:
            notice(f"{table.path} has Unix times, so the hours of the day are those of UTC")
            hours: Floats = (seconds - 86400 * (seconds.min() // 86400)) / 3600
            return hours
    return None


def _to_minutes(hours: Floats) -> Floats:
    """A part of a day is written with few digits, so that 01:00 is 0.0417."""
    return (hours * 60).round() / 60
