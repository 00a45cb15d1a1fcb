"""The entry point: it turns every ending into an exit status and at most a few lines."""

import gc
import os
import sys

from ..environment import ONE_THREAD
from .signals import exit_on_signals


def main() -> None:
    os.environ.update(ONE_THREAD)
    exit_on_signals()
    try:
        # Imported here, so that BLAS sees the limit and an early Ctrl-C is caught.
        gc.disable()
        from .app import run_app

        # Modules are never garbage. Searching them for it, now and at the exit, took a quarter of a short command.
        gc.freeze()
        gc.enable()
        run_app()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
