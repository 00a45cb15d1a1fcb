"""The life of a process that a launcher has started, on this machine or through ssh.

It reads its orders as one line of JSON, answers in lines of JSON, and ends as soon as its standard
input closes or stays silent. That happens however the launcher or its link ends, so no child outlives it.
On Linux it is also killed when its parent dies, even if it is stuck in compiled code.
"""

import json
import os
import queue
import resource
import select
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

from ..checks.errors import InputError, RunError
from ..run.job import Account
from ..schemes.choice import Choice
from ..schemes.identity import reports
from ..wire import limits
from .ending import die_with_parent, end_process
from .output import divert_output, flush
from .slow_steps import USERS_CALLS

AT_WORK = "joulebeam: at work"
"""A line on standard error. Before it come the words of ssh and login scripts, and after it what a scheme prints."""

_answers = sys.stdout
_saying = threading.Lock()


def say(**answer: Any) -> None:
    with _saying:
        # On a line of its own, whatever a login script has written there.
        print(f"\n{json.dumps(answer)}", file=_answers, flush=True)


def _keep_channels() -> int:
    """Take the launcher's two pipes out of the reach of a user's code, and return the one that orders come on."""
    global _answers
    orders = os.dup(0)
    _answers = os.fdopen(os.dup(1), "w")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    divert_output()
    sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")  # type: ignore[union-attr]
    return orders


def peak_memory_bytes() -> int:
    # Linux carries ru_maxrss over from the parent at exec, so its own record is read where there is one.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _watch_launcher(pipe: int, orders: queue.SimpleQueue[bytes]) -> NoReturn:
    """Hand on the first line that is not blank. Then trade signs of life, since sshd keeps a cut link's input open."""
    unread = bytearray()
    has_orders = False
    silent_s = 0.0
    while silent_s < limits.PATIENCE_S:
        readable, _, _ = select.select([pipe], [], [], limits.BEAT_S)
        if not readable:
            silent_s += limits.BEAT_S
            continue
        data = os.read(pipe, 2**20)
        if not data:
            break
        silent_s = 0.0
        if not unread:
            data = data.lstrip()  # The launcher's signs of life are blank lines.
        if has_orders or not data:
            with suppress(OSError):
                say(stuck=USERS_CALLS.longest())
            continue
        unread += data
        if b"\n" in data:
            orders.put(bytes(unread.partition(b"\n")[0]))
            unread.clear()
            has_orders = True
    end_process(1)


def child_main(work: Callable[[dict[str, Any]], Account]) -> NoReturn:
    die_with_parent()
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_watch_launcher, args=(_keep_channels(), orders), daemon=True).start()
    line = orders.get()
    print(f"\n{AT_WORK}", file=sys.stderr, flush=True)
    try:
        given = json.loads(line)
        account = work(given)
        account.files = reports(map(Choice.from_json, given["job"]["schemes"])) if "job" in given else {}
        account.peak_memory_bytes = peak_memory_bytes()
        flush()
        say(account=asdict(account))
    except Exception as error:
        flush()
        expected = isinstance(error, InputError | RunError)
        with suppress(OSError):  # The launcher may be gone.
            say(error=str(error) if expected else f"{type(error).__name__}: {error}")
        end_process(2 if isinstance(error, InputError) else 1)
    end_process(0)
