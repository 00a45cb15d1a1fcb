"""Tables, progress and logs in the terminal. Results go to standard output, and all else to standard error."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from ..results.summary import Summary, to_json
from ..results.sweep_results import SweepResults
from ..results.tables.details import minimum_rate_table
from ..results.tables.schemes import results_table
from ..results.tables.table import WIDTH, Table
from ..results.tables.volume import volume_table
from ..testbed.meter import Progress

_LINE_EVERY_S = 5
_HINT_AFTER_S = 30
"""Until then the start of the processes is most of the time, and says little of the rest."""
_LONG_S = 180


def show_table(table: Table, *, wrap: bool = False) -> None:
    print(table.text(max(shutil.get_terminal_size().columns, WIDTH), wrap=wrap))


def show_summary(summary: Summary, *, as_json: bool, traffic: bool = False) -> None:
    if as_json:
        print(to_json(summary), end="")
        return
    show_table(results_table(SweepResults.of_one(summary)))
    for wanted, table in (
        (summary["scenario"]["min_rate_bps"], minimum_rate_table),
        (traffic, volume_table),
    ):
        if wanted:
            print()
            show_table(table(summary))


def _is_long(elapsed_s: float, share_done: float) -> bool:
    return elapsed_s > _HINT_AFTER_S and elapsed_s > _LONG_S * share_done


@contextmanager
def progress_bar(unit: str, hint: str = "") -> Iterator[Progress]:
    """The hint is said once, if the work turns out to be long."""
    start = time.monotonic()

    def with_hint(done: int, total: int) -> None:
        nonlocal hint
        if hint and _is_long(time.monotonic() - start, done / total):
            print(f"This will take a while: {hint}.", file=sys.stderr)
            hint = ""
        show(done, total)

    with _progress_bar(unit) as show:
        yield with_hint


@contextmanager
def _progress_bar(unit: str) -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere, a line now and then."""
    if sys.stderr.isatty():
        columns = (
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn(unit),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def line(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _LINE_EVERY_S:
            print(f"{done:,} of {total:,} {unit} ({done / total:.0%})", file=sys.stderr)
            last = time.monotonic()

    yield line
