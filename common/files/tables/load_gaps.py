"""What the user is told of the times that a table of loads did not measure."""

from collections.abc import Sequence

import numpy as np

from ...checks.errors import InputError
from ...checks.notices import notice, report, some
from .load_series import Series
from .load_spans import Spans
from .load_times import DAY_H, LoadTimes
from .load_values import IF_NO_TRAFFIC
from .mean_day import measured_hours_of_day
from .table import Table


def gaps_are_zero(load_gaps: object) -> bool:
    rule = str(load_gaps).strip().lower()
    if rule not in ("skip", "zero"):
        raise InputError(f'load_gaps = {load_gaps!r}: give "skip" or "zero"')
    return rule == "zero"


def refuse_busy_hours(table: Table, series: list[Series], times: LoadTimes) -> None:
    """A report with one row a day has each day's peak, which must not hold for the whole day.

    One or two such rows may also be steps, so they only get a warning.
    """
    days = [each.hours // DAY_H for each in series]
    intervals = np.concatenate([np.diff(each) for each in days])
    hours = np.unique(np.concatenate([each.hours for each in series]) % DAY_H // 1)
    if not intervals.all() or not hours.any():
        return
    problem = (
        f"{table.path} has one row a day, as a report of the busy hour has, so only {len(hours)} of the 24 hours were "
        "measured: export every hour, or take a published profile with --loads itu, and give your peak as load_bps"
    )
    if max(map(len, days)) > 2 and np.median(intervals) == 1:
        raise InputError(problem)
    if times.dated:
        notice(problem)


def refuse_unmeasured_cells(table: Table, spans: list[Spans], names: Sequence[str]) -> None:
    unmeasured = [name for name, each in zip(names, spans, strict=True) if np.isnan(each.loads).all()]
    if unmeasured:
        raise InputError(f"{table.path} has no load in any row of the cells {some(unmeasured)}. {IF_NO_TRAFFIC}")


def notice_skipped_gaps(table: Table, spans: list[Spans], names: Sequence[str] | None) -> None:
    """`names` are the cells', or None where the loads are the whole network's."""
    with_gaps = [cell for cell, each in enumerate(spans) if each.is_gap.any()]
    if not with_gaps:
        return
    first = with_gaps[0]
    whose = f" for the cell {names[first]}" if names else ""
    sentences = [
        _describe(table, spans[first], int(spans[first].is_gap.argmax()), whose),
        f"Gaps are {_share_of_gaps(spans)}, and are left out of the mean for their time of day",
    ]
    measured_h = {cell: measured_hours_of_day(spans[cell]) for cell in with_gaps}
    worst = min(measured_h, key=measured_h.__getitem__)
    if measured_h[worst] < DAY_H - 0.05:
        where = f" in the cell {names[worst]}" if names else ""
        sentences.append(
            f"Only {measured_h[worst]:.3g} of the 24 hours were ever measured{where}, "
            "and the others keep the load before them"
        )
    notice(". ".join([*sentences, IF_NO_TRAFFIC]))


def report_zeroed_gaps(table: Table, spans: list[Spans]) -> None:
    """The user asked for the zeros. A whole day with no row for any cell is still more likely a lost export."""
    if not any(each.is_gap.any() for each in spans):
        return
    report(f"gaps are {_share_of_gaps(spans)} in {table.path}, and count as no traffic")
    hours = np.unique(np.concatenate([each.edges_h[:-1][each.has_row] for each in spans]))
    lacks_rows = not all(each.has_row.all() for each in spans)
    if lacks_rows and np.diff(hours).max(initial=0) > DAY_H:
        notice(
            f"{table.path} has no row at all for a day or more, and load_gaps = zero counts that as no traffic. "
            "If the export lost it, add --set load_gaps=skip"
        )


def _describe(table: Table, spans: Spans, gap: int, whose: str) -> str:
    place = table.place(int(spans.rows[gap]))
    if spans.has_row[gap]:
        return f"{place}: no load{whose}"
    return f"{place}: no load{whose} in the {round(spans.hours[gap], 2):,g} h {'after' if gap else 'before'} this row"


def _share_of_gaps(spans: list[Spans]) -> str:
    gaps_h = sum(each.hours[each.is_gap].sum() for each in spans)
    all_h = sum(each.hours.sum() for each in spans)
    return f"{100 * gaps_h / all_h:.3g}% of the time"
