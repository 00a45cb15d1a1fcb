"""One run, from a checked job to its summary and its files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.algebra.arrays import Complexes
from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, printable
from ...common.model.network import Network
from ...common.model.scenario_input import to_toml
from ...common.run.job import Account, Job
from ...common.schemes.identity import begin_run, described
from ..inputs.request import CheckedJob
from ..results.output import staged, write_atomically
from ..results.pairing import checked_reference, paired
from ..results.remarks import remark
from ..results.run_length import remark_on_the_start
from ..results.slots import SlotFiles
from ..results.summary import Summary, repeat_command, summarise, to_json
from .air import Scored
from .in_process import run_in_process
from .meter import Meter, Progress
from .scoreboard import Recorder, Scoreboard

Driver = Callable[[Job, Meter], list[Account]]

_ROWS = ("slots.csv", "gaps.csv", "slots.earlier.csv", "gaps.earlier.csv")
RESULT_FILES = ("summary.json", *_ROWS, "scenario.toml", "beams.npz", "report.html")


@contextmanager
def _results_folder(out: Path | None, overwrite: bool) -> Iterator[Path | None]:
    with nullcontext() if out is None else staged(out, RESULT_FILES, overwrite) as stage:
        yield stage


@contextmanager
def _scoreboard(network: Network, folder: Path | None, recorders: Sequence[Recorder] = ()) -> Iterator[Scoreboard]:
    if folder is None:
        yield Scoreboard(network, recorders)
        return
    with SlotFiles(network, folder) as files:
        yield Scoreboard(network, [files, *recorders])


def conclude(checked: CheckedJob, board: Scoreboard, accounts: list[Account]) -> Summary:
    if own := described(checked.job.schemes, [account.files for account in accounts]):
        checked = replace(checked, inputs=checked.inputs | {"own_schemes": own})
    with collect_notices() as notices:
        summary = summarise(checked, board, accounts)
        for choice in checked.job.schemes:
            remark(checked.job, choice, summary["schemes"][choice.name])
        remark_on_the_start(checked.job.scenario, summary["schemes"].values())
    return summary | {"notices": checked.notices + notices}


def save(stage: Path | None, checked: CheckedJob, summary: Summary) -> None:
    if stage is not None:
        command = repeat_command(summary)
        head = f"To repeat the run: {command}" if command else "Live agents or arrays in Python gave the input."
        comment = printable(head, kept="")
        write_atomically(stage / "scenario.toml", f"# {comment}\n{to_toml(checked.job.scenario)}")
        write_atomically(stage / "summary.json", to_json(summary))


def execute(
    checked: CheckedJob,
    driver: Driver = run_in_process,
    out: Path | None = None,
    *,
    save_beams: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    recorders: Sequence[Recorder] = (),
    reference: str | None = None,
) -> Summary:
    if save_beams and out is None:
        raise InputError("--save-beams needs --out, a folder to save them in")
    checked_reference(reference, checked.job.names)
    job = replace(checked.job, save_beams=save_beams)
    begin_run(job.schemes, job.scenario.options)
    with _results_folder(out, overwrite) as stage:
        with _scoreboard(job.scenario.network, stage, recorders) as board:
            accounts = driver(job, Meter(job, board, progress))
        summary = paired(conclude(checked, board, accounts), reference)
        _add_ee_without_minimum_rate(summary, checked.job, driver, progress)
        save(stage, checked, summary)
    return summary


def _add_ee_without_minimum_rate(summary: Summary, job: Job, driver: Driver, progress: Progress | None) -> None:
    """Measure what a minimum rate costs: run the schemes that keep it once more, on the same channels, without it."""
    constrained = tuple(choice for choice in job.schemes if choice.traits.min_rate)
    if not (job.scenario.min_rate_bps and constrained):
        return
    free = replace(job, scenario=replace(job.scenario, min_rate_bps=0.0), schemes=constrained)
    with collect_notices(quiet=True):
        unbound = execute(CheckedJob(free), driver, progress=progress)["schemes"]
    for name in free.names:
        summary["schemes"][name]["ee_without_floor_bit_per_joule"] = unbound[name]["ee_bit_per_joule"]


def beams_of(job: Job, driver: Driver = run_in_process) -> Complexes:
    """Run a job of one scheme, and return its beams (slot, bs, user, antenna), with one drop after another.

    Where a drop's network is not the listed one, they are (slot, bs, cell, user, antenna).
    """
    blocks: list[Scored] = []
    job = replace(job, save_beams=True)
    network = job.scenario.network
    driver(job, Meter(job, Scoreboard(network, [blocks.append]), None))
    return network.padded(np.concatenate([block.beams for block in blocks if block.beams is not None]), axis=-2)
