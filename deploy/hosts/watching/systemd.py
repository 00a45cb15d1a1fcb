"""The two protocols that a service speaks with systemd: sd_notify(3), and the journal's priorities."""

import logging
import os
import socket
import sys
from contextlib import suppress

_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def notify(state: str) -> None:
    """It does nothing where systemd has not started this process."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), "\0" + path[1:] if path.startswith("@") else path)


def journal_prefix(level: int) -> str:
    """What gives a line of standard error its priority, or nothing if that stream does not go to the journal."""
    with suppress(OSError, ValueError):
        stream = os.fstat(sys.stderr.fileno())
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return f"<{_PRIORITIES.get(level, 6)}>"
    return ""
