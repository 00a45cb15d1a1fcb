"""Tables, progress and logs in the terminal. Results go to standard output, and all else to standard error."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...common.notices import printable
from ..results import tables
from ..results.net import net_remarks
from ..results.summary import Summary, to_json
from ..testbed.meter import Progress

_LINE_EVERY_S = 5
_NARROWEST = 80


def show_table(table: tables.TextTable, *, wrap: bool = False) -> None:
    """Numbers are never cut or folded, however narrow the terminal."""
    table = table.fitted(max(shutil.get_terminal_size().columns, _NARROWEST))
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1 if wrap else 0), show_lines=wrap)
    for index, title in enumerate(table.header):
        drawn.add_column(Text(title), justify="left" if index < table.text_columns else "right")
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    page_width = None if sys.stdout.isatty() else 120
    Console(width=page_width if wrap else 1000).print(drawn)


def show_summary(summary: Summary, *, as_json: bool, traffic: bool = False) -> None:
    if as_json:
        print(to_json(summary), end="")
        return
    show_table(tables.scheme_table(summary))
    for remark in net_remarks(summary):
        print(textwrap.fill(printable(remark), _NARROWEST))
    for wanted, table in (
        (summary["scenario"]["min_rate_bps"], tables.floor_table),
        (traffic, tables.traffic_table),
    ):
        if wanted:
            print()
            show_table(table(summary))


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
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


class _LogLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record).replace("\n", " "))


def log_as_service() -> None:
    handler, logger = logging.StreamHandler(), logging.getLogger("joulebeam")
    handler.setFormatter(_LogLine("%(asctime)s %(levelname)s %(message)s"))
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)
