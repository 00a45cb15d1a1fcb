"""The standard streams as file descriptors, which compiled code and subprocesses write to as well."""

import ctypes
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
            flush()
            os.dup2(results.fileno(), 1)
