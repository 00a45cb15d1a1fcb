"""A live recording's folder. It cannot be made again, so it is saved as it goes, and is never deleted."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ...common.errors import InputError, RunError
from ..inputs.request import CheckedJob
from ..results.output import earlier_results, make_folder, write_atomically
from ..results.slots import COLUMNS, slot_rows
from ..results.summary import Summary, to_json
from ..testbed.air import Scored
from ..testbed.run import RESULT_FILES, save


class _Journal:
    """A CSV file that grows by whole lines."""

    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._path, self._pending = path, io.StringIO()
        try:
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self.add([header])

    def add(self, rows: Iterable[Iterable[object]]) -> None:
        csv.writer(self._pending).writerows(rows)

    def save(self) -> None:
        data, whole = memoryview(self._pending.getvalue().encode()), self._file.tell()
        if not data:
            return
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(whole)
                self._file.seek(whole)
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None
        self._pending = io.StringIO()

    def close(self) -> None:
        self._file.close()


class Recording:
    def __init__(self, folder: Path, checked: CheckedJob, overwrite: bool) -> None:
        earlier = earlier_results(folder, RESULT_FILES, overwrite)
        make_folder(folder, RESULT_FILES[0])
        for path in earlier:
            path.unlink()
        self._folder, self._checked, self._begun = folder, checked, False
        self._slots = _Journal(folder / "slots.csv", COLUMNS)
        self._gaps = _Journal(folder / "gaps.csv", ("first", "last"))

    def __call__(self, block: Scored) -> None:
        self._slots.add(slot_rows(block))

    def add_gap(self, first: int, count: int) -> None:
        self._gaps.add([(first, first + count - 1)])

    def save(self, summary: Summary) -> None:
        """If this fails, the last summary stays, and every slot that it counts is on the disk."""
        self._slots.save()
        self._gaps.save()
        try:
            if self._begun:
                write_atomically(self._folder / "summary.json", to_json(summary))
            else:
                save(self._folder, self._checked, summary)
        except InputError as error:
            raise RunError(str(error)) from None
        self._begun = True

    def close(self) -> None:
        self._slots.close()
        self._gaps.close()
