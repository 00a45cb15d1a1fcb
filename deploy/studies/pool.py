"""Many jobs at once: on this machine's cores, or on a Dask cluster, with the same numbers."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

from ...common.errors import InputError, RunError
from ...common.notices import collect_notices
from ...common.streams import flush
from ..environment import release
from ..inputs.request import CheckedJob
from ..testbed.run import execute
from .prediction import predict

Name = TypeVar("Name")
Result = TypeVar("Result")

_CONNECT_S = 10
_UNGUARDED = 78
"""The exit status of a worker in which the script has begun its work again."""


@dataclass(frozen=True)
class Task:
    checked: CheckedJob
    predict_only: bool = False

    def __call__(self) -> dict[str, Any]:
        return predict(self.checked) if self.predict_only else execute(self.checked)


def evaluate(task: Callable[[], Result], wanted_release: str) -> Result:
    if release() != wanted_release:
        raise RunError(f"a worker has Joulebeam {release()}, not {wanted_release}: install the same release there")
    try:
        with collect_notices(quiet=True):
            return task()
    finally:
        flush()  # what a scheme has printed, since a worker ends abruptly


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _follow_parent(lifeline: Any) -> None:
    """A worker ends when its lifeline closes, which happens however the parent stops."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def stop_if_unguarded() -> None:
    """Each worker imports the user's script. If that starts workers too, it leaves it to its parent to say so."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(_UNGUARDED)


def _why_broken(statuses: list[int]) -> RunError:
    guard = 'each worker imports your script, so put its work under `if __name__ == "__main__":`, or pass jobs=1'
    if _UNGUARDED in statuses:
        return RunError(f"the script has no main guard: {guard}")
    # The pool itself ends the others with SIGTERM.
    status = min(statuses, key=lambda each: each in (0, -signal.SIGTERM), default=0)
    if status == -signal.SIGKILL:
        return RunError("a worker process was killed, perhaps for lack of memory: run again, with fewer --jobs")
    if status < 0:
        return RunError(f"a worker process was killed by {signal.Signals(-status).name}")
    return RunError(
        f"a worker process ended with exit status {status}" + f". If it could not start: {guard}" * (status == 1)
    )


def on_local_cores(
    tasks: Mapping[Name, Callable[[], Result]], workers: int
) -> Generator[tuple[Name, Result], None, None]:
    """Yields each result as it comes."""
    if min(workers, len(tasks)) <= 1:
        yield from ((name, evaluate(task, release())) for name, task in tasks.items())
        return
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(workers, len(tasks)), context, _follow_parent, (theirs,))
    others, workers_started = set(multiprocessing.active_children()), set()
    try:
        # Workers start here and inherit the blocked signal, so Ctrl-C reaches this process alone.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = {}
            for name, task in tasks.items():
                futures[pool.submit(evaluate, task, release())] = name
                workers_started |= set(multiprocessing.active_children()) - others
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    except BrokenProcessPool:
        pool.shutdown()
        raise _why_broken([each.exitcode or 0 for each in workers_started]) from None
    finally:
        ours.close()
        pool.shutdown()
        theirs.close()


def on_cluster(tasks: Mapping[Name, Task], scheduler: str) -> Generator[tuple[Name, dict[str, Any]], None, None]:
    """Yields each result as it comes. Dask runs the tasks of a lost worker again elsewhere."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: in the clone, run pip install '.[cluster]'") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {scheduler} is not an address: {error}") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {scheduler}: check the address, and that it runs") from None
    with client:
        futures = {client.submit(evaluate, task, release(), pure=False): name for name, task in tasks.items()}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except (InputError, RunError):
                raise
            except Exception as error:
                raise RunError(f"the cluster failed ({type(error).__name__}: {error}): run again to resume") from None
            yield futures.pop(future), result
