"""A table of loads over a day or longer, for the network or for each cell, as the periods of one mean day."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...notices import notice, report, some
from .columns import Columns
from .table import Table, in_order, label
from .table_file import TableFile
from .times import has_stamps, stamp_seconds
from .units import unit_in_title, unit_named

DAY_H = 24.0
_TITLES = {
    "hour": ("hours", "hr", "hour of day"),
    "time": ("timestamp", "date time", "start time", "period start time"),
    "date": (),
    "load": ("utilisation", "utilization", "prb utilisation", "prb utilization", "relative load"),
    "percent": (),
    "cell": ("cell id", "bs", "bs id", "base station", "sector", "site"),
}
_MOST_PERIODS = 96
_MOST_SHARE = 3.0
"""A larger load with no unit is likely in percent."""
_GAPS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "nil")


@dataclass(frozen=True, eq=False)
class Loads:
    starts_h: Floats
    """(period,): rising from 0."""
    factors: Floats
    """(period, cell), or (period, 1) for the whole network. They multiply `load_bps`."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.starts_h, append=DAY_H)


def read_loads(path: Path, columns: object, cells: int, bs_labels: Sequence[str] | None) -> Loads:
    table = _without_gaps(_table(path, Columns.parse("load_columns", list(_TITLES), columns)))
    hours, loads = _hours(table), _loads(table)
    owners = _owners(table, cells, bs_labels) if "cell" in table.columns else np.zeros(len(hours), dtype=int)
    series = [_series(table, np.flatnonzero(owners == each), hours, loads) for each in range(owners.max() + 1)]
    span_h = np.ptp(hours[owners >= 0])
    starts_h: Floats = np.unique(np.round(np.r_[0, hours[owners >= 0] % DAY_H], 6) % DAY_H)
    if len(starts_h) > _MOST_PERIODS:
        notice(f"{path} has {len(starts_h):,} times of day, so its loads are averaged over each hour")
        starts_h = np.arange(DAY_H)
    if span_h >= DAY_H:
        notice(f"{path} is longer than a day, so it is folded to its mean day")
    elif len(steps := np.diff(np.unique(hours))) and DAY_H - span_h > max(3 * steps.max(), DAY_H / 4):
        notice(
            f"the last row of {path} comes only {span_h:.3g} hours after the first, and holds for the rest of the day"
        )
    report("; ".join([f"read {len(hours):,} loads from {path}", *table.remarks()]))
    return Loads(starts_h, np.column_stack([_mean_day(*each, starts_h) for each in series]).round(9))


def _table(path: Path, stated: Columns) -> Table:
    file = TableFile(path, stated)
    for titles in (_TITLES, _TITLES | {"cell": ("cell name",)}):
        table = file.table(titles, _is_header, {"load": "share"})
        if table is not None and ("cell" in table.columns or titles is not _TITLES):
            if "load" not in table.columns or "percent" in stated.named:
                table.columns["load"], table.titles["load"] = table.columns.pop("percent"), table.titles.pop("percent")
                table.units["load"] = "%"
            return table
    raise file.lacks_header("load, and hour or time", time="TITLE", load="TITLE")


def _is_header(names: list[str]) -> bool:
    return bool({"load", "percent"} & {*names} and {"hour", "time", "date"} & {*names})


def _without_gaps(table: Table) -> Table:
    kept = [row for row, cell in enumerate(table.columns["load"]) if cell.casefold() not in _GAPS]
    if not kept:
        raise InputError(f"{table.path} has no load in any row")
    if missing := len(table.lines) - len(kept):
        first = min(set(range(len(table.lines))) - set(kept))
        notice(
            f"{table.place(first)}: no load, so the row before it holds" + f" ({missing:,} such rows)" * (missing > 1)
        )
    return table.only(kept)


def _hours(table: Table) -> Floats:
    """From a midnight. A date that stands in a column of its own is added to the time of day."""
    clock = next(name for name in ("time", "hour", "date") if name in table.columns)
    if has_stamps(table, clock):
        hours: Floats = np.array(stamp_seconds(table, clock, every_day=True), dtype=float) / 3600
    elif clock == "hour":
        hours = np.array(table.numbers("hour", unit="h")[0])
    else:
        cure = f"if it counts hours, add {table.stated.flag(hour=table.titles[clock])}"
        raise table.error(0, f"{clock} is '{table.columns[clock][0][:40]}', which is no time stamp: {cure}")
    if not 0 <= hours.min() <= hours.max() < 1e6:
        raise table.error(int(hours.argmin() if hours.min() < 0 else hours.argmax()), "count the hours from a midnight")
    if clock != "date" and "date" in table.columns and hours.max() <= DAY_H:
        hours += np.array(stamp_seconds(table, "date", every_day=True), dtype=float) / 3600
    elif clock == "time" and "hour" in table.columns and not (hours % DAY_H).any():
        hours += table.numbers("hour", unit="h")[0]
    if not (hours % DAY_H).any() and len(set(hours)) > 1:
        raise InputError(f"{table.path} has whole days and no hours: give a load for each time of day")
    return hours


def _loads(table: Table) -> Floats:
    loads: Floats = np.array(table.numbers("load", unit="share")[0])
    title = table.titles["load"]
    stated = unit_in_title(title, "share") or unit_named(table.units.get("load", ""))
    with_sign = ["%" in cell for cell in table.columns["load"]]
    if loads.min() < 0:
        raise table.error(int(loads.argmin()), f"load is {loads.min():g}, and cannot be negative")
    if (
        not stated
        and any(with_sign)
        and (bare := [row for row, each in enumerate(with_sign) if not each and loads[row]])
    ):
        raise table.error(bare[0], "this load has no % sign, and others have: give all in one unit")
    if not (stated or any(with_sign)) and loads.max() > 1:
        flag = table.stated.flag(load="none", percent=title)
        doubt = f"'{title}' reaches {loads.max():g}, which may be percent: if so add {flag}"
        if loads.max() > _MOST_SHARE:
            raise table.error(int(loads.argmax()), f"{doubt}, and if not title it 'load (share)'")
        notice(f"{table.path}: {doubt}. It is read as a share of load_bps")
    elif stated and stated.symbol == "%" and not any(with_sign) and 0 < loads.max() <= 0.01:
        notice(f"{table.path}: '{title}' stays under 1%: if it holds shares, title it 'load (share)'")
    return loads


def _owners(table: Table, cells: int, bs_labels: Sequence[str] | None) -> Ints:
    """Each row's cell, or −1 for one that the network lacks."""
    given, shown = table.labels("cell"), bs_labels or list(map(str, range(cells)))
    known, names = {label(each): bs for bs, each in enumerate(shown)}, in_order(given)
    if not known.keys() <= set(names):
        if bs_labels or len(names) != cells:
            missing = some([each for each in shown if label(each) not in names])
            raise InputError(
                f"{table.path} has no load for the cells {missing}, and its cells are {some(names)}: give "
                f"each of the network's {cells} its rows, or add {table.stated.flag(cell='none')} for the mean of all"
            )
        known = {name: bs for bs, name in enumerate(names)}
        spelt = dict(zip(given, table.columns["cell"], strict=True))
        pairs = some([f"{spelt[name]} is {bs}" for name, bs in known.items()])
        cure = "to match them by name, give the sites a column bs, or --set site_columns=bs:TITLE"
        notice(f"the network's cells have no labels, so those of {table.path} take them in order ({pairs}): {cure}")
    elif others := [name for name in names if name not in known]:
        notice(f"the cells {some(others)} of {table.path} are not in the network, and are left out")
    return np.array([known.get(each, -1) for each in given])


def _series(table: Table, rows: Ints, hours: Floats, loads: Floats) -> tuple[Floats, Floats]:
    """One cell's rising times, and its load from each on."""
    times, first, which, counts = np.unique(hours[rows], return_index=True, return_inverse=True, return_counts=True)
    if counts.max() > 1 and table.stated.titles.get("cell") != []:
        again = int(np.setdiff1d(rows, rows[first])[0])
        cure = (
            f"name the columns that tell them apart, as in {table.stated.flag(cell='TITLE+TITLE')}, or take their mean"
        )
        raise table.error(
            again, f"an earlier row has the same time and cell: {cure} with {table.stated.flag(cell='none')}"
        )
    return times, np.bincount(which, loads[rows]) / counts


def _mean_day(times: Floats, loads: Floats, starts_h: Floats) -> Floats:
    """(period,): the mean over all the time that the rows cover in each period.

    The last row holds for the usual step, and at least until a day is complete.
    """
    step = np.median(np.diff(times)) if len(times) > 1 else 0
    edges = np.r_[times, max(times[0] + DAY_H, times[-1] + step * (np.ptp(times) >= DAY_H))]
    days = DAY_H * np.arange(edges[0] // DAY_H, edges[-1] // DAY_H + 1)
    bounds = np.clip(days[:, None] + np.r_[starts_h, DAY_H], edges[0], edges[-1])
    carried = np.interp(bounds, edges, np.r_[0, np.cumsum(loads * np.diff(edges))])
    means: Floats = np.diff(carried).sum(axis=0) / np.diff(bounds).sum(axis=0)
    return means
