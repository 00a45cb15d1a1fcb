"""The choice of how a run is driven, and the driver that spreads its drops over this machine's cores."""

import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from ...common.run.job import Account, Job
from ...common.schemes.choice import require_portable
from ...common.schemes.identity import begin_run, reports
from ..testbed.air import Scored
from ..testbed.in_process import OneProcess, one_blas_thread, run_in_process
from ..testbed.launcher import on_disk, run_in_processes
from ..testbed.meter import Meter
from ..testbed.run import Driver
from ..testbed.scoreboard import Scoreboard, Tally
from .ordering import in_order
from .workers import Send, started_workers, stop_if_unguarded

_PROGRESS_EVERY_S = 0.25


def chosen_driver(job: Job, *, in_process: bool, jobs: int | None) -> Driver:
    if jobs is None and not in_process:
        require_portable(job.schemes, "pass in_process=True")
        return run_in_processes
    if jobs is None or min(jobs, job.scenario.drops) == 1:
        return run_in_process
    stop_if_unguarded()
    require_portable(job.schemes, "pass jobs=1")
    return partial(_run_on_cores, workers=jobs)


@dataclass(frozen=True)
class _Run:
    """What each worker is sent once."""

    job: Job
    sends_blocks: bool
    """Whether the slots are recorded one by one. Otherwise a drop's sums are all that its worker has to send."""


@dataclass(frozen=True)
class _DropResult:
    number: int
    accounts: list[Account]
    tallies: dict[str, Tally]
    """By scheme. It is empty if all blocks have been sent."""
    uncounted_slots: int
    """Those that have passed since the worker last told of its progress."""


class _ProgressSender:
    """A worker's progress, which it sends now and then as a number of slots."""

    def __init__(self, send: Send) -> None:
        self.unsent = 0
        self._send = send
        self._sent = 0
        self._sent_at = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        self.unsent = done - self._sent
        if time.monotonic() - self._sent_at > _PROGRESS_EVERY_S:
            self._send(self.unsent)
            self.unsent = 0
            self._sent = done
            self._sent_at = time.monotonic()


def _run_on_cores(job: Job, meter: Meter, workers: int) -> list[Account]:
    """The drops are recorded in their order, so every sum and file is that of one process."""
    drops = job.scenario.drops
    accounts = [Account() for _ in range(job.scenario.cells + 1)]
    tasks = (partial(_run_one_drop, number) for number in range(drops))
    with on_disk(job) as job, started_workers(min(workers, drops), _Run(job, meter.board.has_recorders)) as started:
        started.ask_each(_begin_run)
        with closing(in_order(started, tasks)) as outputs:
            for output in outputs:
                if output.is_result:
                    _add_drop(output.value, meter, accounts)
                elif isinstance(output.value, Scored):
                    meter.board.add(output.value)
                else:
                    meter.count_done(output.value)
        for loaded in started.ask_each(_loaded_files):
            accounts[-1].add(loaded)
    return accounts


def _add_drop(result: _DropResult, meter: Meter, accounts: list[Account]) -> None:
    for scheme, tally in result.tallies.items():
        meter.board.add_tally(scheme, result.number, tally)
    meter.count_done(result.uncounted_slots)
    for account, of_drop in zip(accounts, result.accounts, strict=True):
        account.add(of_drop)


def _begin_run(run: _Run, send: Send) -> None:
    begin_run(run.job.schemes, run.job.scenario.options)
    # The limit holds for the worker's life, since setting it takes as long as a short drop.
    one_blas_thread(run.job.scenario.antennas)


def _run_one_drop(number: int, run: _Run, send: Send) -> _DropResult:
    def pass_on(block: Scored) -> None:
        # Degraded slots are in no tally.
        if run.sends_blocks or block.degraded:
            send(block)

    board = Scoreboard(run.job.scenario.network, [pass_on])
    progress = _ProgressSender(send)
    roles = OneProcess(run.job, Meter(run.job, board, progress), [number])
    roles.go_on()
    tallies = {} if run.sends_blocks else {scheme: drops[number] for scheme, drops in board.tallies.items()}
    return _DropResult(number, roles.accounts(), tallies, progress.unsent)


def _loaded_files(run: _Run, send: Send) -> Account:
    return Account(files=reports(run.job.schemes))
