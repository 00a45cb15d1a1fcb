"""Many jobs at once: on this machine's cores, or on a Dask cluster, with the same numbers."""

import os
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from ...common.checks.errors import InputError, RunError
from ...common.checks.notices import collect_notices
from ...common.process.output import flush, flush_files
from ..environment import release
from ..inputs.request import CheckedJob
from ..testbed.run import execute
from .prediction import predict
from .workers import Send, started_workers

Name = TypeVar("Name")
Result = TypeVar("Result")

_CONNECT_S = 10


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
        flush()  # what a scheme has printed, since a cluster's worker may end abruptly


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _evaluate_in_worker(task: Callable[[], Result], wanted_release: str, send: Send) -> Result:
    return evaluate(task, wanted_release)


def _evaluate_on_cluster(task: Task, wanted_release: str) -> dict[str, Any]:
    try:
        return evaluate(task, wanted_release)
    finally:
        if any(choice.code is not None for choice in task.checked.job.schemes):
            flush_files()  # A cluster's worker lives on, and we have no say in how it ends.


def on_local_cores(
    tasks: Mapping[Name, Callable[[], Result]], workers: int
) -> Generator[tuple[Name, Result], None, None]:
    """Yields each result as it comes."""
    if min(workers, len(tasks)) <= 1:
        yield from ((name, evaluate(task, release())) for name, task in tasks.items())
        return
    waiting = iter(tasks.items())
    with started_workers(min(workers, len(tasks)), shared=release()) as started:

        def start_more() -> None:
            for name, task in islice(waiting, started.idle):
                started.give(name, partial(_evaluate_in_worker, task))

        start_more()
        while started.busy:
            finished = started.receive()
            start_more()
            for name, output in finished:
                yield name, output.value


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
        submit = partial(client.submit, _evaluate_on_cluster, pure=False)
        futures = {submit(task, release()): name for name, task in tasks.items()}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except (InputError, RunError):
                raise
            except Exception as error:
                raise RunError(f"the cluster failed ({type(error).__name__}: {error}): run again to resume") from None
            yield futures.pop(future), result
