"""The output of tasks that run side by side, in the order in which one process would make it."""

import pickle
import tempfile
from collections.abc import Generator, Iterable
from itertools import islice

from .workers import Output, Work, Workers

_TASKS_AHEAD = 4
"""For each worker, so many tasks may be under way or waiting for their turn. Then a slow one holds up the rest."""
_IN_MEMORY_BYTES = 2**18


class _Spool:
    """A queue of one task's output. Unless it is small, it lies in a temporary file that has no name."""

    def __init__(self) -> None:
        self.unread = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._read_at = 0
        self._write_at = 0

    def put(self, output: Output) -> None:
        self._file.seek(self._write_at)
        pickle.dump(output, self._file, pickle.HIGHEST_PROTOCOL)
        self._write_at = self._file.tell()
        self.unread += 1

    def take(self) -> Output:
        self._file.seek(self._read_at)
        output: Output = pickle.load(self._file)
        self._read_at = self._file.tell()
        self.unread -= 1
        return output

    def close(self) -> None:
        self._file.close()


def in_order(workers: Workers, tasks: Iterable[Work]) -> Generator[Output, None, None]:
    """Yields all output of the first task, then all of the second, and so on, in memory that grows with neither."""
    coming = enumerate(tasks)
    spools: dict[int, _Spool] = {}
    """Of each task that has begun, and whose result has not been yielded."""
    due = 0

    def start_more() -> None:
        room = _TASKS_AHEAD * len(workers) - len(spools)
        for number, task in islice(coming, min(workers.idle, room)):
            spools[number] = _Spool()
            workers.give(number, task)

    try:
        start_more()
        while spools:
            backlog = spools[due]
            output = backlog.take() if backlog.unread else None
            # The workers are heard while a backlog is worked off too, so that they go on and their death is noticed.
            for number, received in workers.receive(block=output is None):
                if number == due and output is None:
                    output = received
                else:
                    spools[number].put(received)
            if output is not None and output.is_result:
                spools.pop(due).close()
                due += 1
            start_more()
            if output is not None:
                yield output
    finally:
        for spool in spools.values():
            spool.close()
