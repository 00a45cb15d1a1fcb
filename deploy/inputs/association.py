"""Which BS serves each user, where that is known before a run. It stands for the users' own measurements."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.drop import handed_over, refuse_other_networks
from ...common.errors import InputError
from ...common.files.tables.table import label
from ...common.job import Job
from ...common.notices import notice, some
from ...common.radio.placement import place_users
from ...common.radio.propagation import links


def with_association(job: Job, inputs: Mapping[str, Any], *, predict_only: bool) -> Job:
    """`inputs` has any labels of the BSs."""
    scenario = job.scenario
    if predict_only:
        refuse_other_networks(scenario, "a prediction")
    if job.channels is not None:
        refuse_other_networks(scenario, "given channels")
    if job.parameters is not None:
        refuse_other_networks(scenario, "--parameters")
    if scenario.cells_off == "auto":
        if job.schemes and not scenario.bursty:
            raise InputError('cells_off = "auto" follows the offered load: set traffic_model, or list the cells')
        return job
    if not scenario.cells_off or not job.schemes:
        return job
    off = _numbers(scenario.cells_off, scenario.cells, inputs.get("bs_labels"))
    serving = []
    for drop in range(scenario.drops if job.gains is None else 1):
        gains = _path_gains(job, drop)
        chosen = handed_over(gains, scenario.network.serving, off)
        if stranded := np.flatnonzero(
            (chosen != scenario.network.serving) & ~gains[chosen, range(len(chosen))].astype(bool)
        ).tolist():
            raise InputError(
                f"cells_off strands the users {some(stranded)}, counted cell by cell: they hear no BS that is on"
            )
        serving.append(chosen.tolist())
    return replace(job, scenario=replace(scenario, cells_off=list(off)), serving=serving)


def _path_gains(job: Job, drop: int) -> Floats:
    """(bs, user)"""
    if job.gains is not None:
        return np.array(job.gains)
    layout, users = place_users(job.scenario, drop)
    return np.array([links(job.scenario, layout, bs, users, drop).gains for bs in range(job.scenario.cells)])


def _numbers(given: list[int | str], cells: int, labels: list[str] | None) -> list[int]:
    """A number counts from 0, and text is a label."""
    known, numbers = {label(each): bs for bs, each in enumerate(labels or ())}, set()
    for each in given:
        bs = known.get(label(each)) if isinstance(each, str) else each if each < cells else None
        if bs is None:
            named = f", or their labels in quotes: {some(labels)}" if labels else ""
            raise InputError(f"cells_off has {each!r}: give numbers of cells from 0 to {cells - 1}{named}")
        if not isinstance(each, str) and known.get(each, bs) != bs:
            notice(
                f"cells_off counts from 0, so {each} is the cell '{(labels or [])[bs]}': for a label, write \"{each}\""
            )
        numbers.add(bs)
    if len(numbers) == cells:
        raise InputError("cells_off lists every cell: leave one on")
    return sorted(numbers)
