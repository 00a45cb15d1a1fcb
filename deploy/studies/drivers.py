"""The choice of how a run is driven, and the driver that spreads its drops over this machine's cores."""

from contextlib import closing
from functools import partial

from ...common.job import Account, Job
from ...common.schemes.choice import require_portable
from ...common.schemes.identity import begin_run, reports
from ..testbed.air import Scored
from ..testbed.in_process import run_in_process
from ..testbed.launcher import run_in_processes
from ..testbed.meter import Meter
from ..testbed.run import Driver
from ..testbed.scoreboard import Scoreboard
from .pool import on_local_cores, stop_if_unguarded


def chosen_driver(job: Job, *, in_process: bool, jobs: int | None) -> Driver:
    if jobs is None and not in_process:
        require_portable(job.schemes, "pass in_process=True")
        return run_in_processes
    if jobs is None or min(jobs, job.scenario.drops) == 1:
        return run_in_process
    stop_if_unguarded()
    require_portable(job.schemes, "pass jobs=1")
    return partial(_run_on_cores, workers=jobs)


def _run_on_cores(job: Job, meter: Meter, workers: int) -> list[Account]:
    """The drops are scored in their order, so every sum and file is that of one process."""
    accounts, early, due = [Account() for _ in range(job.scenario.cells + 1)], {}, 0
    tasks = {drop: partial(_run_one_drop, job, drop) for drop in range(job.scenario.drops)}
    with closing(on_local_cores(tasks, workers)) as coming:
        for drop, result in coming:
            early[drop] = result
            while due in early:
                blocks, of_drop = early.pop(due)
                for block in blocks:
                    meter.record(block)
                for account, more in zip(accounts, of_drop, strict=True):
                    account.add(more)
                due += 1
    return accounts


def _run_one_drop(job: Job, drop: int) -> tuple[list[Scored], list[Account]]:
    begin_run(job.schemes, job.scenario.options)
    blocks: list[Scored] = []
    accounts = run_in_process(job, Meter(job, Scoreboard(job.scenario.network, [blocks.append]), None), [drop])
    accounts[-1].files = reports(job.schemes)
    return blocks, accounts
