"""Choosing between the compiled core and the NumPy code."""

import os
import signal
import sys
import time
from contextlib import contextmanager
from unittest.mock import patch

from joulebeam.common.algebra.compiled import VARIABLE, available, core_for, core_name
from support.samples import ROOT


@contextmanager
def running_on(name):
    """Holds for this process, and for those that it starts."""
    core_name.cache_clear()
    core_for.cache_clear()
    try:
        with patch.dict(os.environ, {VARIABLE: name}):
            yield
    finally:
        core_name.cache_clear()
        core_for.cache_clear()


def on(name, function, *arguments, **keywords):
    with running_on(name):
        return function(*arguments, **keywords)


def interrupted(start, script):
    """The ended process of a script on the fastest core, which got Ctrl-C soon after it said "solving"."""
    with running_on(available()[0]):
        process = start("-c", script, program=(sys.executable,), cwd=ROOT / "tests")
    process.says("solving")
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    process.wait(10)
    return process
