"""Choosing between the compiled core and the NumPy code."""

import os
from contextlib import contextmanager
from unittest.mock import patch

from joulebeam.common.algebra.compiled import VARIABLE, core_name


@contextmanager
def running_on(name):
    """Holds for this process, and for those that it starts."""
    core_name.cache_clear()
    try:
        with patch.dict(os.environ, {VARIABLE: name}):
            yield
    finally:
        core_name.cache_clear()


def on(name, function, *arguments, **keywords):
    with running_on(name):
        return function(*arguments, **keywords)
