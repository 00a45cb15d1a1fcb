"""The main table's columns with traffic: the energy, and what users notice."""

from dataclasses import replace
from functools import partial

from ..intervals import from_columns
from . import formats
from .table import Column


def against_first(stem: str, name: str, spare: int) -> Column:
    """It is empty, and so left out, unless the table is a sweep's."""
    what = "how much less power than" if stem == "power_saving" else f"the change in {name} from"
    return Column(
        f"{name}\nvs first",
        partial(from_columns, stem=f"{stem}_vs_first"),
        formats.percent,
        f"{what} the first point, on the same drops; 95% CI",
        spare=spare,
    )


def traffic_columns(reference: str | None, ee: Column, *on_request: Column) -> list[Column]:
    """The last arguments are the EE's columns of a full buffer."""
    of = formats.short_name(reference)
    return [
        Column(
            "power\ndrawn",
            partial(from_columns, stem="consumed_power", unit="_w"),
            formats.with_interval,
            "by all base stations, awake or asleep; 95% CI",
            "W",
        ),
        Column(
            f"saving\nvs {of}",
            partial(from_columns, stem="power_saving") if reference else lambda record: None,
            formats.percent,
            f"how much less power than {reference}, on the same drops; 95% CI",
            spare=2,
        ),
        against_first("power_saving", "saving", 0),
        replace(ee, explanation="all delivered bits ÷ all joules; 95% CI", spare=4),
        *on_request,
        Column(
            "UPT",
            partial(from_columns, stem="upt", unit="_bps"),
            formats.mega(formats.with_interval),
            "user-perceived throughput: file size ÷ latency; 95% CI",
            "Mbit/s",
        ),
        Column(
            f"UPT as %\nof {of}",
            partial(from_columns, stem=f"upt_share_of_{reference}") if reference else lambda record: None,
            formats.percent,
            f"UPT ÷ {reference}'s, drop by drop; 95% CI",
            spare=2,
        ),
        against_first("upt_change", "UPT", 0),
        Column(
            "5%\nUPT",
            partial(from_columns, stem="upt_5", unit="_bps"),
            formats.mega(partial(formats.known, most_decimals=1)),
            "the UPT that 95% of the files reach",
            "Mbit/s",
            spare=3,
        ),
        Column(
            "latency",
            partial(from_columns, stem="latency", unit="_ms"),
            formats.known,
            "from a file's arrival to its delivery",
            "ms",
            spare=1,
        ),
        Column(
            "busy",
            lambda record: record.get("busy_share"),
            "{:.0%}".format,
            "the share of the time in which a base station sends",
            spare=5,
        ),
        Column(
            "files\nleft",
            lambda record: record.get("unfinished_files"),
            "{:,}".format,
            "unfinished at the end of their drop",
            spare=6,
        ),
    ]
