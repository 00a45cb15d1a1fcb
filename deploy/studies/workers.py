"""Worker processes on this machine, which take one task at a time and can send its output as it is made.

The standard library's pools cannot stream a task's output or run their workers' exit handlers when they are stopped,
and `ProcessPoolExecutor` may not notice that its newest worker has died.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn

from ...common.checks.errors import InputError, RunError
from ...common.checks.notices import collect_notices, notice
from ...common.process import ending
from ...common.process.output import flush

Send = Callable[[Any], None]
Work = Callable[[Any, Send], Any]
"""A task. It gets what all tasks share, and a function that sends a part of its output ahead of its result."""

_CONTEXT = multiprocessing.get_context("spawn")
_UNGUARDED = 78
"""The exit status of a worker in which the script has begun its work again."""
_WATCH_S = 0.5


@dataclass(frozen=True)
class Output:
    """A part of a task's output, or else its result, which comes last."""

    value: Any
    is_result: bool


def stop_if_unguarded() -> None:
    """Each worker imports the user's script. If that starts workers too, it leaves it to its parent to say so."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(_UNGUARDED)


def _serve(parent: Connection, lifeline: Connection) -> NoReturn:
    """The life of a worker. It stops when its lifeline closes, which happens however the parent stops."""

    def follow_parent() -> None:
        lifeline.poll(None)
        ending.end_process(1)

    def send(part: Any) -> None:
        parent.send(Output(part, is_result=False))

    ending.die_with_parent()
    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        shared = parent.recv()
        while (work := parent.recv()) is not None:
            with collect_notices(quiet=True):
                result = work(shared, send)
            flush()  # What a scheme has printed comes before what the parent makes of the result.
            parent.send(Output(result, is_result=True))
    except Exception as error:
        flush()
        with suppress(OSError):  # The parent may be gone.
            parent.send(_portable(error))
        ending.end_process(1)
    ending.end_process(0)


def _portable(error: Exception) -> Exception:
    """The error in a form that the parent can raise. One that we did not expect keeps its traceback as a note."""
    if isinstance(error, InputError | RunError):
        return error
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RunError(f"{type(error).__name__}: {error}")
    copy.add_note("In a worker process:\n" + "".join(traceback.format_exception(error)))
    return copy


def _why_dead(status: int | None) -> RunError:
    guard = 'each worker imports your script, so put its work under `if __name__ == "__main__":`, or pass jobs=1'
    if status is None:
        return RunError("a worker process has closed its connection")
    if status == _UNGUARDED:
        return RunError(f"the script has no main guard: {guard}")
    if status == -signal.SIGKILL:
        return RunError("a worker process was killed, perhaps for lack of memory: run again, with fewer --jobs")
    if status < 0:
        return RunError(f"a worker process was killed by {signal.Signals(-status).name}")
    advice = f". If it could not start: {guard}" if status == 1 else ""
    return RunError(f"a worker process ended with exit status {status}{advice}")


class _Worker:
    """The parent's end of one process."""

    def __init__(self, lifeline: Connection) -> None:
        self.connection, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_serve, args=(theirs, lifeline))
        with theirs:
            self.process.start()

    def send(self, message: object) -> None:
        with suppress(ConnectionError):  # `receive` then gives the reason.
            self.connection.send(message)

    def receive(self) -> Output:
        try:
            message: Output | Exception = self.connection.recv()
        except (EOFError, OSError):
            self.process.join(ending.GRACE_S)
            raise _why_dead(self.process.exitcode) from None
        if isinstance(message, Exception):
            raise message
        return message

    def check_alive(self) -> None:
        """Its connection does not tell of its death if a process that its scheme has forked holds that open."""
        if self.process.exitcode is not None and not self.connection.poll():
            raise _why_dead(self.process.exitcode)

    def wait_until(self, deadline: float) -> None:
        # `join` alone could wait for a process that its scheme has forked.
        while self.process.is_alive() and time.monotonic() < deadline:
            self.process.join(0.05)


class Workers:
    """Each task has a name, which comes back with its output. A worker's error or death is raised here."""

    def __init__(self, workers: list[_Worker]) -> None:
        self._all = {worker.connection: worker for worker in workers}
        self._idle = list(workers)
        self._task_of: dict[_Worker, Any] = {}
        self._check_at = 0.0

    def __len__(self) -> int:
        return len(self._all)

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def busy(self) -> int:
        return len(self._task_of)

    def give(self, name: Any, work: Work) -> None:
        """Give a task to an idle worker."""
        worker = self._idle.pop()
        self._task_of[worker] = name
        worker.send(work)

    def receive(self, *, block: bool = True) -> list[tuple[Any, Output]]:
        """At most one output of each worker, and perhaps none. A worker whose output is not taken has to wait."""
        ready = wait(list(self._all), _WATCH_S if block else 0)
        received = []
        for connection in ready:
            assert isinstance(connection, Connection)
            worker = self._all[connection]
            output = worker.receive()
            received.append((self._task_of[worker], output))
            if output.is_result:
                del self._task_of[worker]
                self._idle.append(worker)
        if time.monotonic() > self._check_at:
            self._check_at = time.monotonic() + _WATCH_S
            for worker in self._all.values():
                worker.check_alive()
        return received

    def ask_each(self, work: Work) -> list[Any]:
        """The results of one task that every worker does. All must be idle."""
        while self.idle:
            self.give(None, work)
        results: list[Any] = []
        while self.busy:
            results += [output.value for _, output in self.receive() if output.is_result]
        return results


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes that start in this block inherit the blocked signal, so Ctrl-C reaches their parent alone."""
    resource_tracker.ensure_running()  # Starting it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def started_workers(count: int, shared: object = None) -> Iterator[Workers]:
    """Each worker is sent `shared` once. All have ended when the block is left."""
    lifeline, our_end = _CONTEXT.Pipe(duplex=False)
    workers: list[_Worker] = []
    try:
        with _ctrl_c_blocked(), lifeline:
            for _ in range(count):
                workers.append(_Worker(lifeline))
        for worker in workers:
            worker.send(shared)
        yield Workers(workers)
        _dismiss(workers)
    finally:
        our_end.close()
        _reap(workers)


def _dismiss(workers: list[_Worker]) -> None:
    """Let workers that have done their work run their exit handlers at leisure."""
    for worker in workers:
        worker.send(None)
    deadline = time.monotonic() + ending.AFTER_SUCCESS_S + ending.GRACE_S
    for worker in workers:
        worker.wait_until(deadline)
    if any(worker.process.exitcode != 0 for worker in workers):
        notice(ending.cut_short("a worker process"))


def _reap(workers: list[_Worker]) -> None:
    """Their lifeline is closed. One that lingers is killed."""
    deadline = time.monotonic() + ending.GRACE_S
    for worker in workers:
        worker.wait_until(deadline)
        worker.process.kill()
        worker.process.join()
        worker.connection.close()
