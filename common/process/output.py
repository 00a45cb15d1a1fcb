"""What a user's code writes to: the files that it leaves open, and the standard streams.

Those are handled as file descriptors, which compiled code and subprocesses write to as well.
"""

import ctypes
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO


def flush() -> None:
    """Python's buffers, and those of C."""
    for stream in (sys.stdout, sys.stderr, sys.__stdout__):
        with suppress(AttributeError, OSError, ValueError):  # a user's code may have replaced or closed it
            stream.flush()  # type: ignore[union-attr]
    ctypes.CDLL(None).fflush(None)


def _written_files() -> list[io.IOBase]:
    """Every file that is open for writing, and each before any file that it may write to.

    Text goes into a compressor such as `gzip`, or straight into a plain file.
    """
    objects = gc.get_objects()
    file_types = {kind for kind in set(map(type, objects)) if issubclass(kind, io.IOBase)}
    files = []
    for each in objects:
        if type(each) in file_types:
            with suppress(Exception):  # It may be detached, or half made.
                if not each.closed and each.writable():
                    files.append(each)
    return sorted(files, key=lambda file: (not isinstance(file, io.TextIOBase), _is_plain(file)))


def _is_plain(file: io.IOBase) -> bool:
    """Whether flushing it leaves nothing to write. A compressor writes its last bytes only when it is closed."""
    return type(file).__module__ == "_io"


def flush_files() -> None:
    for file in _written_files():
        with suppress(Exception):  # One file's failure must not cost the others their data.
            file.flush()


def close_files() -> None:
    """For a process that is ending. Plain files are only flushed, since its standard streams are among them."""
    for file in _written_files():
        with suppress(Exception):
            if _is_plain(file):
                file.flush()
            else:
                file.close()


def divert_output() -> None:
    """From now on, what is written to standard output goes to standard error."""
    flush()
    os.dup2(2, 1)


@contextmanager
def output_diverted() -> Iterator[TextIO]:
    """Keeps what a user's scheme prints in the block apart from the results, which go to the stream that it gives."""
    with os.fdopen(os.dup(1), "w", errors="replace") as results:
        divert_output()
        try:
            yield results
        finally:
            flush_files()  # Python's exit would drop what is buffered in a file that a scheme's module holds.
            flush()
            os.dup2(results.fileno(), 1)
