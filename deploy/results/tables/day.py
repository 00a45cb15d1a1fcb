"""A day's table: a row for each scheme and setting."""

from functools import partial
from operator import itemgetter
from typing import Any

from ..day import clock, spans_in_words
from ..day_words import IN_WORDS, setting_words, settings_words
from ..intervals import from_columns
from ..schedule import schedules_of
from ..summary import Summary
from . import formats
from .table import Column, Table


def day_table(day: Summary) -> Table:
    cases = list(day["schemes"].values())
    reference = day["reference"]

    def change(title: str, stem: str, explanation: str, spare: int = 0) -> Column:
        value = partial(from_columns, stem=stem) if len(cases) > 1 else lambda case: None
        return Column(title, value, formats.percent, explanation, spare=spare)

    def worst(case: dict[str, Any]) -> str | None:
        if (at := case["worst_period"]) is None:
            return None
        period = case["periods"][at]
        time = clock(day["periods"]["start_h"][at])
        lost = from_columns(period, "upt_change")
        if lost is None or not lost.value:
            return f"{time}, {period['upt_bps'] / 1e6:.0f} Mbit/s"
        return time if formats.is_unknown(lost) else f"{time}, {lost.value:+z.0%}"

    columns = [
        *(Column(IN_WORDS.get(key, key), partial(_setting, key), words=True) for key in cases[0]["settings"]),
        Column("scheme", itemgetter("scheme"), words=True),
        Column(
            "energy",
            partial(from_columns, stem="energy", unit="_kwh"),
            formats.with_interval,
            "what the network draws in a day; 95% CI",
            "kWh",
        ),
        change(
            "saving",
            "power_saving",
            f"against {reference}{' in the first setting' * bool(cases[0]['settings'])}, on the same drops; 95% CI",
        ),
        Column(
            "UPT",
            partial(from_columns, stem="upt", unit="_bps"),
            formats.mega(formats.known),
            "user-perceived throughput, with each period weighted by its traffic",
            "Mbit/s",
            spare=1,
        ),
        change("UPT\nchange", "upt_change", "of the mean user-perceived throughput, likewise"),
        change("5% UPT\nchange", "upt_5_change", "of the UPT that 95% of a period's files reach, likewise"),
        Column(
            "worst\nhour",
            worst,
            str,
            "the period that loses most UPT against the baseline; the baseline's own has its lowest UPT",
            words=True,
        ),
        Column("backhaul", itemgetter("backhaul_bps"), formats.prefixed, "the mean over the day", "bit/s", spare=2),
    ]
    one_drop = ["One drop gives no interval, so a small difference may be chance."] * (day["scenario"]["drops"] < 2)
    return Table(columns, cases, one_drop)


def _setting(key: str, case: dict[str, Any]) -> str:
    value = case["settings"][key]
    return setting_words(key, value) if key in IN_WORDS else formats.setting(value)


def schedule_table(day: Summary) -> Table | None:
    """A row for each cell that is ever off."""
    schedules = schedules_of(day)
    rows = [
        {"schedule": each, "bs": bs, "when": spans_in_words(spans)}
        for each in schedules
        for bs, spans in each.off_h.items()
    ]
    columns = [
        Column("cell that is off", lambda row: row["schedule"].names[row["bs"]], words=True),
        Column("when", itemgetter("when"), words=True),
        Column("hours\na day", lambda row: row["schedule"].hours_off(row["bs"]), "{:.3g}".format),
    ]
    if len(schedules) > 1:
        columns.insert(0, Column("setting", lambda row: settings_words(row["schedule"].settings), words=True))
    return Table(columns, rows) if rows else None
