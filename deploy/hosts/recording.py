"""A live recording's folder. It cannot be made again, so it is saved as it goes, and is never deleted unasked."""

import csv
import fcntl
import io
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from ...common.checks.errors import InputError, RunError
from ..inputs.request import CheckedJob
from ..results.loaded import undamaged
from ..results.output import earlier_results, make_folder, write_atomically
from ..results.slots import COLUMNS, slot_rows
from ..results.summary import Summary, to_json
from ..testbed.air import Scored
from ..testbed.run import RESULT_FILES, save
from . import resume

_TAIL_BYTES = 2**20


@dataclass(frozen=True)
class Destination:
    folder: Path
    overwrite: bool = False
    resume: bool = False
    keep_bytes: float = math.inf
    """The most that the rows may take. Older ones are dropped, and the summary still counts them."""


class _Journal:
    """A CSV file that grows by whole lines. One that is there already is cut to the size that its summary counts."""

    def __init__(self, path: Path, header: Sequence[str], counted: int | None) -> None:
        self.path = path
        self._pending = io.StringIO()
        self._header = f"{','.join(header)}\r\n".encode()
        try:
            self._open(counted)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def _open(self, counted: int | None = None) -> None:
        self._file = self.path.open("a+b", buffering=0)
        end = self._file.tell() if counted is None else min(counted, self._file.tell())
        tail = os.pread(self._file.fileno(), min(end, _TAIL_BYTES), max(end - _TAIL_BYTES, 0))
        whole, _, torn = tail.rpartition(b"\n")
        self.size = self._file.truncate(end - len(torn))
        self.last_row = whole.rpartition(b"\n")[2].decode().split(",") if self.size > len(self._header) else None
        if not self.size:
            self._append(self._header)

    @property
    def size_when_saved(self) -> int:
        return self.size + self._pending.tell()

    def add(self, rows: Iterable[Iterable[object]]) -> None:
        csv.writer(self._pending).writerows(rows)

    def save(self) -> None:
        if self._pending.tell():
            self._append(self._pending.getvalue().encode())
            self._pending = io.StringIO()

    def _append(self, lines: bytes) -> None:
        data = memoryview(lines)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self.size)
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None
        self.size += len(lines)

    def start_anew(self) -> None:
        """The saved rows become NAME.earlier.csv, in place of those before them."""
        try:
            self.path.replace(self.path.with_suffix(".earlier.csv"))
            self.close()
            self._open()
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()


class Recording:
    def __init__(self, to: Destination, checked: CheckedJob) -> None:
        self._to = to
        self._checked = checked
        self._code = resume.signature(checked.job)
        self.saved: Summary | None = None
        """The summary that is on the disk."""
        with ExitStack() as stack:
            make_folder(to.folder, RESULT_FILES[0])
            stack.callback(os.close, lock := os.open(to.folder, os.O_RDONLY))
            _lock(lock, to.folder)
            with undamaged(to.folder):
                self._take_over()
                sizes: dict[str, int] = self.saved.get("recording", {}).get("bytes", {}) if self.saved else {}
            self._slots = _Journal(to.folder / "slots.csv", COLUMNS, sizes.get("slots.csv"))
            stack.callback(self._slots.close)
            self._gaps = _Journal(to.folder / "gaps.csv", ("first", "last"), sizes.get("gaps.csv"))
            stack.callback(self._gaps.close)
            self.close = stack.pop_all().close

    @property
    def last_written_slot(self) -> int | None:
        """As the recording was found."""
        return int(self._slots.last_row[COLUMNS.index("slot")]) if self._slots.last_row else None

    def _take_over(self) -> None:
        folder = self._to.folder
        if self._to.resume and (folder / "summary.json").exists():
            self.saved = resume.earlier_summary(folder, self._checked.job)
            return
        # A meter that was killed as it started has left only headers.
        rows = folder / "slots.csv"
        empty = self._to.resume and rows.exists() and rows.stat().st_size <= len(",".join(COLUMNS)) + 2
        try:
            earlier = earlier_results(folder, RESULT_FILES, self._to.overwrite or empty)
        except InputError as error:
            hint = (
                "; it has no summary.json to go on from" if self._to.resume else "; --resume goes on with a recording"
            )
            raise InputError(f"{error}{hint}") from None
        for path in earlier:
            path.unlink()

    def __call__(self, block: Scored) -> None:
        self._slots.add(slot_rows(block))

    def add_gap(self, first: int, count: int) -> None:
        self._gaps.add([(first, first + count - 1)])

    def save(self, summary: Summary) -> None:
        """If this fails, the last summary stays, and every slot that it counts has been written."""
        journals = self._slots, self._gaps
        if self.saved and sum(each.size_when_saved for each in journals) > self._to.keep_bytes / 2:
            for journal in journals:
                journal.start_anew()
            self._save_summary(self.saved)  # or a resumption would take the next rows for ones that it counts
        for journal in journals:
            journal.save()
        self._save_summary(summary)

    def _save_summary(self, summary: Summary) -> None:
        sizes = {each.path.name: each.size for each in (self._slots, self._gaps)}
        own = {"format": resume.FORMAT, "code": self._code, "bytes": sizes}
        summary = summary | {"recording": summary.get("recording", {}) | own}
        try:
            if self.saved:
                write_atomically(self._to.folder / "summary.json", to_json(summary))
            else:
                save(self._to.folder, self._checked, summary)
        except InputError as error:
            raise RunError(str(error)) from None
        self.saved = summary


def _lock(descriptor: int, folder: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another meter is recording in {folder}: stop it, or choose another --out") from None
    except OSError:
        pass  # some network file systems have no locks
