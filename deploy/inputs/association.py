"""Which BSs serve each user, where that is known before a run. It stands for the users' own measurements."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.drop import handed_over, refuse_other_networks
from ...common.errors import InputError
from ...common.files.tables.table import label
from ...common.job import Job
from ...common.model.scenario import Scenario
from ...common.notices import notice, some
from ...common.schemes.table import DEFAULT_SCHEMES
from .channel_inputs import ChannelInput

_ONE_SERVER = ("refined", "priced", "searched", "uncoordinated")


def default_schemes(scenario: Scenario) -> list[str]:
    return [name for name in DEFAULT_SCHEMES if not (scenario.joint and name in _ONE_SERVER)]


def with_association(job: Job, channel_input: ChannelInput, *, predict_only: bool) -> Job:
    scenario = job.scenario
    if predict_only:
        refuse_other_networks(scenario, "a prediction")
    if job.parameters is not None:
        refuse_other_networks(scenario, "--parameters")
    if not scenario.reassigned or not job.schemes:
        return job
    if scenario.joint:
        _check_joint(job)
    if scenario.cells_off == "auto":
        if not scenario.bursty:
            raise InputError('cells_off = "auto" follows the offered load: set traffic_model, or list the cells')
        if scenario.total_users is not None:
            raise InputError('cells_off = "auto" does not work with total_users: list the cells')
        return job
    off = _numbers(scenario.cells_off, scenario.cells, channel_input.inputs(scenario).get("bs_labels"))
    drops = range(scenario.drops if job.gains is None else 1)
    servers = [_servers(scenario, channel_input.path_gains(scenario, drop), off).tolist() for drop in drops]
    return replace(job, scenario=replace(scenario, cells_off=list(off)), servers=servers)


def _check_joint(job: Job) -> None:
    scenario = job.scenario
    given = {
        "antenna_muting": scenario.antenna_muting,
        "min_rate_bps": scenario.min_rate_bps,
        'conventional_variant = "paper"': scenario.conventional_variant == "paper",
    }
    given |= {f"the scheme '{each.name}'": each.name in _ONE_SERVER for each in job.schemes if each.code is None}
    if scenario.bursty:
        raise InputError(f"traffic_model does not work with servers = {scenario.servers}: set it to full_buffer")
    if scenario.servers != "all" and scenario.servers > scenario.cells:
        notice(f"servers = {scenario.servers} is more than the {scenario.cells} cells, so all of them serve each user")
    if refused := [name for name, used in given.items() if used]:
        raise InputError(
            f"{refused[0]} does not work with servers = {scenario.servers}: leave it out, or set servers = 1"
        )


def _servers(scenario: Scenario, gains: Floats, off: list[int]) -> Ints:
    """(user, server): each one's own BS, and then the strongest of the others that are on."""
    listed = scenario.network.serving if scenario.total_users is None else gains.argmax(axis=0)
    own, users = handed_over(gains, listed, off), np.arange(gains.shape[1])
    if stranded := np.flatnonzero((own != listed) & (gains[own, users] == 0)).tolist():
        raise InputError(
            f"cells_off strands the users {some(stranded)}, counted cell by cell: they hear no BS that is on"
        )
    ranked = gains.copy()
    ranked[off], ranked[own, users] = -1, np.inf
    on = scenario.cells - len(off)
    return np.argsort(-ranked, axis=0, kind="stable")[
        : on if scenario.servers == "all" else min(scenario.servers, on)
    ].T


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
