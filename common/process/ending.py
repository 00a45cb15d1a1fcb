"""How a process that Joulebeam has started ends: with what a user's scheme has written saved, and within a set time.

Python's own exit will not do. It waits for every thread that a scheme has left running, only the main thread can begin
it, and it may drop the buffer of a file that a scheme's module still holds open.
"""

import atexit
import ctypes
import faulthandler
import math
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from .output import close_files, flush

AFTER_SUCCESS_S = 30.0
"""How long the exit handlers may take once the work is done. One may be saving a model."""
AFTER_FAILURE_S = 1.5
"""How long they may take when the work has failed or been stopped, and somebody waits to hear of that."""
GRACE_S = 2.0
"""A parent kills a process that is still there this long after it was told to stop."""

_PR_SET_PDEATHSIG = 1
_STANDARD_ERROR = 2

_ending = threading.Lock()
_deadline = math.inf


def die_with_parent() -> None:
    """Have Linux kill this process when its parent dies, since compiled code may never let a thread notice that."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def end_process(status: int) -> NoReturn:
    """Run the exit handlers, write out the open files, and exit. Any thread may call this.

    If that takes too long, the process prints where it is stuck, and exits with 1.
    """
    _exit_within(AFTER_SUCCESS_S if status == 0 else AFTER_FAILURE_S)
    with _ending:
        try:
            atexit._run_exitfuncs()
            close_files()
            flush()
            # Libraries such as HDF5 close their files in C's exit, which is safe only once the work has stopped.
            if threading.current_thread() is threading.main_thread():
                ctypes.PyDLL(None).exit(status)
        finally:
            os._exit(status)


def cut_short(name: str) -> str:
    """The warning for a process that has done its work, and has then not ended well."""
    return (
        f"{name} did its work but did not end cleanly, so your scheme's own files may be incomplete: "
        f"its exit handlers have {AFTER_SUCCESS_S:g} s"
    )


def _exit_within(seconds: float) -> None:
    """The timer of `faulthandler` is a thread in C, so it fires even while a handler holds the interpreter."""
    global _deadline
    deadline = time.monotonic() + seconds
    if deadline < _deadline:
        _deadline = deadline
        faulthandler.dump_traceback_later(seconds, exit=True, file=_STANDARD_ERROR)
