"""A launched agent's work is a script with no socket in it.

A script yields steps. A driver sends a step's messages and, if the step waits, feeds in the next message from that
peer. The agent process and `--in-process` drive the same script.
"""

from collections.abc import Generator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from ..common.algebra.csi import LocalCsi
from ..common.wire import messages as m
from ..common.wire.keys import COORDINATOR
from .station import Station


class Step(NamedTuple):
    peer: str
    scheme: str
    messages: list[m.Message]
    waits: bool


Script = Generator[Step, Any, None]
Timing = AbstractContextManager[None]
"""Counts the CPU time of its block on a scheme's account."""


def exchange(name: str, station: Station, slots: range, aged_csi: LocalCsi, timing: Timing) -> Script:
    """The exchange of a scheme that sends something in every slot."""
    with timing:
        messages = station.offer(slots, aged_csi)
    while station.side.awaits_reply:
        reply = yield Step(COORDINATOR, name, messages, waits=True)
        with timing:
            messages = station.receive(reply)
