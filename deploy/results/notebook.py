"""What a notebook shows: a run's summary as its table, and the progress of long work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..testbed.meter import Progress
from .sweep_results import SweepResults
from .tables.day import day_table
from .tables.schemes import results_table
from .tables.table import Table

_TICK_S = 1.0


class ShownSummary(dict[str, Any]):
    """A dict that IPython shows as the table of the run or the day."""

    def _table(self) -> Table:
        return day_table(self) if "periods" in self else results_table(SweepResults.of_one(self))

    def _repr_html_(self) -> str:
        return self._table().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._table().text())

    def __reduce__(self) -> tuple[Any, ...]:
        """Its pickle is a plain dict, which opens with no Joulebeam."""
        return dict, (dict(self),)


@contextmanager
def notebook_progress(unit: str) -> Iterator[Progress]:
    """In a Jupyter kernel, one line that appears after a second and is kept up to date. Elsewhere, nothing."""
    ipython: Any = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        yield lambda done, total: None
        return
    line = ipython.display.DisplayHandle()
    started = time.monotonic()
    ended = threading.Event()
    state = f"0 {unit}"

    def update(done: int, total: int) -> None:
        nonlocal state
        state = f"{done:,} of {total:,} {unit} ({done / total:.0%})"

    def tick() -> None:
        """The clock goes on while one long point is at work."""
        show = line.display
        last = ended.wait(_TICK_S)
        while not last:
            show({"text/plain": f"{state}, {time.monotonic() - started:.0f} s"}, raw=True)
            show = line.update
            last = ended.wait(_TICK_S)
        if show == line.update:
            show({"text/plain": f"{state}, {time.monotonic() - started:.0f} s"}, raw=True)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield update
    finally:
        ended.set()
        clock.join()
