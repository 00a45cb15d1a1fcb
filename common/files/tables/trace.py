"""A trace of traffic from CSV: when each file arrives, for which user, and its size."""

from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...notices import report
from .columns import Columns
from .csv_file import CsvFile
from .times import elapsed_seconds

_TITLES = {
    "time_s": ("time", "t", "time sec", "time seconds", "arrival", "arrival s", "arrival time", "arrival time s"),
    "user": ("ue", "user id", "ue id"),
    "bytes": ("size", "size bytes", "file bytes", "file size", "file size bytes"),
}


def trace_columns(given: object) -> Columns:
    return Columns.parse("traffic_columns", list(_TITLES), given)


def read_trace(path: Path, columns: object, users: int) -> Floats:
    """(file, 3): the time in s, the user's number and the bytes, in the order of time."""
    file = CsvFile(path, trace_columns(columns))
    if (table := file.table(_TITLES, set(_TITLES).issubset, {"time_s": "s", "bytes": "bytes"})) is None:
        raise file.lacks_header("time_s, user and bytes", **dict.fromkeys(_TITLES, "TITLE"))
    if remarks := table.remarks():
        report("; ".join([f"read {len(table.lines)} files from {path}", *remarks]))
    (times, _), (sizes,) = elapsed_seconds(table, "time_s"), table.numbers("bytes", unit="bytes")
    for row, (time_s, user, size) in enumerate(zip(times, labels := table.labels("user"), sizes, strict=True)):
        if not isinstance(user, int) or user >= users:
            raise table.error(row, f"user is '{user}', and this network has 0 to {users - 1}, counted cell by cell")
        if time_s < 0:
            raise table.error(row, f"time_s is {time_s:g}: count seconds from the start of a drop")
        if not 1 <= size <= 1e15 or size % 1:
            raise table.error(row, f"bytes is {size:g}: a file has a whole number of bytes, and at least one")
    files = np.column_stack([times, labels, sizes]).astype(float)
    return files[np.argsort(times, kind="stable")]
