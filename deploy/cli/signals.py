"""The signals that end a command. The first asks it to stop, and a second ends it whatever it is doing."""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import suppress

_ECHO_S = 0.25
"""Signals as close as this are one request: `timeout` and a closing terminal each send theirs twice."""


def _ending_signals() -> list[signal.Signals]:
    """Without any that the caller has had ignored, as nohup does."""
    numbers = signal.SIGTERM, signal.SIGINT, signal.SIGHUP
    return [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]


def exit_on_signals() -> None:
    """For a command that ends by unwinding."""

    first_at: float | None = None

    def unwind(number: int, _: object) -> None:
        nonlocal first_at
        if first_at is None:
            first_at = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
        if time.monotonic() > first_at + _ECHO_S:
            os._exit(128 + number)

    for number in _ending_signals():
        signal.signal(number, unwind)
    if any(":" in argument for argument in sys.argv):  # as in file.py:Class
        handle_only_once()


def stop_on_signals() -> threading.Event:
    """For a service: the first signal sets the event. A thread reads them, since the main one may be stuck."""
    stop = threading.Event()
    (caught, write_to) = os.pipe()
    numbers = {*_ending_signals(), signal.SIGINT}

    def next_signal() -> int:
        while (number := os.read(caught, 1)[0]) not in numbers:
            pass
        return number

    def listen() -> None:
        next_signal()
        first_at = time.monotonic()
        stop.set()
        while (number := next_signal()) and time.monotonic() < first_at + _ECHO_S:
            pass
        os._exit(128 + number)

    def forget() -> None:
        """A signal to a process that a user's scheme has forked is not one to the service."""
        signal.set_wakeup_fd(-1)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    os.register_at_fork(after_in_child=forget)
    os.set_blocking(write_to, False)
    signal.set_wakeup_fd(write_to)
    for number in numbers:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=listen, name="joulebeam-signals", daemon=True).start()
    return stop


def handle_only_once() -> None:
    """Let the kernel end the process when a signal comes again, for a user's C code may never let Python run.

    Python has no way to ask for SA_RESETHAND, which Linux's `sysv_signal` sets. The kernel cannot tell an echo from
    a second request, so this is only for a process that may run a user's scheme.
    """
    with suppress(AttributeError):
        install, installed = ctypes.CDLL(None).sysv_signal, ctypes.pythonapi.PyOS_getsig
        installed.restype = ctypes.c_void_p
        for number in _ending_signals():
            install(int(number), ctypes.c_void_p(installed(int(number))))
