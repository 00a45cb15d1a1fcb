"""A trace of traffic from CSV: when each file arrives, for which user, and its size."""

from pathlib import Path

import numpy as np

from ...algebra.arrays import Floats
from ...checks.errors import InputError
from ...checks.notices import notice, report, some
from .columns import Columns, bare_title
from .table import Table
from .table_file import TableFile
from .times import elapsed_seconds
from .trace_users import RECIPES, Roster, user_numbers
from .units import without_unit

_TITLES = {
    "time_s": ("time", "t", "time sec", "time seconds", "arrival", "arrival s", "arrival time", "arrival time s"),
    "user": ("ue", "user id", "ue id"),
    "bytes": ("size", "size bytes", "file bytes", "file size", "file size bytes"),
    "cell": ("cell id", "bs", "serving bs", "serving cell"),
}
_WITH_STAMPS = _TITLES | {"time_s": ("timestamp", "date time")}
_BASES = {"time_s": "s", "bytes": "bytes"}
_IF_TOO_LARGE = "keep only the rows that arrive within one drop, or add up each user's bytes in each slot"
_FEW_KINDS = 8


def trace_columns(given: object) -> Columns:
    return Columns.parse("traffic_columns", list(_TITLES), given)


def read_trace(path: Path, columns: object, roster: Roster) -> Floats:
    """(file, 3): the time in s, the user's number and the bytes, in the order of time."""
    table = _table(path, trace_columns(columns))
    times, shifted = elapsed_seconds(table, "time_s")
    if remarks := table.remarks() + ["time counts from the earliest row"] * shifted:
        report("; ".join([f"read {len(table.lines)} files from {path}", *remarks]))
    (sizes,) = table.numbers("bytes", unit="bytes")
    if table.unit("bytes", "bytes").symbol != "bytes":  # 1.46 KiB is a rounded figure
        sizes = [float(round(size, 0)) for size in sizes]
    for row, (time_s, size) in enumerate(zip(times, sizes, strict=True)):
        if time_s < 0:
            raise table.error(row, f"time_s is {time_s:g}: count seconds from the start of a drop")
        if not 1 <= size <= 1e15 or size % 1:
            raise table.error(row, f"bytes is {size:g}: a file has a whole number of bytes, and at least one")
    files = np.column_stack([times, user_numbers(table, roster), sizes]).astype(float)
    _notice_unused_columns(table)
    return files[np.argsort(times, kind="stable")]


def _table(path: Path, stated: Columns) -> Table:
    if path.suffix.lower() in (".pcap", ".pcapng"):
        raise InputError(f"{path} is a packet capture: export it from Wireshark as CSV, and convert that; {RECIPES}")
    needed = ["time_s", "bytes"] if stated.titles.get("user") == [] else ["time_s", "user", "bytes"]
    if absent := [name for name in needed if stated.titles.get(name) == []]:
        raise InputError(f"traffic_columns has {absent[0]}:none, and a trace needs that column")
    file = TableFile(path, stated, _IF_TOO_LARGE)
    for titles in (_TITLES, _WITH_STAMPS):
        if (table := file.table(titles, set(needed).issubset, _BASES)) is not None:
            return table
    wanted = "time_s, bytes and user (or user:none, if all rows are for one)"
    raise file.lacks_header(wanted, **dict.fromkeys(needed, "TITLE"))


def _notice_unused_columns(table: Table) -> None:
    """They may say that some rows are no downlink files."""
    splitting = []
    for title, cells in table.unused.items():
        if bare_title(without_unit(title, "s") or title) in ("end", "endtime"):
            notice(
                f"{table.path} has the column '{title}': if a row is the total of an interval, all its bytes still "
                "arrive at once, so UPT and latency mean nothing unless the intervals are as short as a slot"
            )
        elif 1 < len(kinds := dict.fromkeys(cells)) <= min(_FEW_KINDS, len(cells) - 1):
            splitting.append(f"'{title}' ({some([kind[:20] or 'empty' for kind in kinds], 4)})")
    if splitting:
        notice(
            f"every row of {table.path} counts as new downlink data, but unused columns split the rows into kinds: "
            f"{some(splitting, 12)}. Delete any rows of the uplink or of retransmissions, and then those columns"
        )
