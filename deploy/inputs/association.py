"""Which BSs serve each user, where that is known before a run. It stands for the users' own measurements."""

from collections.abc import Sequence
from dataclasses import replace

from ...common.checks.errors import InputError
from ...common.checks.notices import notice
from ...common.model.scenario import Scenario
from ...common.run.association import servers_of
from ...common.run.job import Job
from ...common.schemes.table import DEFAULT_SCHEMES, ONE_SERVER
from ...coordinator.large_system.planning import check_one_server
from .cells_off import with_cells_off
from .channel_inputs import ChannelInput


def default_schemes(scenario: Scenario) -> list[str]:
    return [name for name in DEFAULT_SCHEMES if not (scenario.joint and name in ONE_SERVER)]


def with_association(job: Job, channel_input: ChannelInput, *, predict_only: bool) -> Job:
    scenario = job.scenario
    if predict_only:
        check_one_server(scenario, "a prediction")
    if not scenario.reassigned:
        return job
    if scenario.joint and job.schemes:
        _check_joint(job)
    channel_input.check_has_gains(scenario)
    drops = range(scenario.drops if job.gains is None else 1)
    job = with_servers(with_cells_off(job, channel_input), channel_input, drops)
    _check_each_drop(job, drops)
    return job


def with_servers(job: Job, channel_input: ChannelInput, drops: Sequence[int]) -> Job:
    """For all the job's drops, or for the one that it is to run."""
    if not job.scenario.reassigned:
        return job
    gains_by_drop = (channel_input.path_gains(job.scenario, drop) for drop in drops)
    return replace(job, servers=[servers_of(job.scenario, gains, job.cells_off).tolist() for gains in gains_by_drop])


def _check_joint(job: Job) -> None:
    scenario = job.scenario
    given = {
        "antenna_muting": scenario.antenna_muting,
        "min_rate_bps": scenario.min_rate_bps,
        'conventional_variant = "paper"': scenario.conventional_variant == "paper",
    }
    given |= {f"the scheme '{each.name}'": each.name in ONE_SERVER for each in job.schemes if each.code is None}
    if scenario.bursty:
        raise InputError(
            f"traffic_model does not work with servers = {scenario.servers}: set it to full_buffer, or set servers = 1"
        )
    if scenario.servers != "all" and scenario.servers > scenario.cells:
        notice(f"servers = {scenario.servers} is more than the {scenario.cells} cells, so all of them serve each user")
    if refused := [name for name, used in given.items() if used]:
        raise InputError(
            f"{refused[0]} does not work with servers = {scenario.servers}: leave it out, or set servers = 1"
        )


def _check_each_drop(job: Job, drops: range) -> None:
    """`Job.drop` refuses a network that cannot run, and that should happen before the run."""
    scenario = job.scenario
    most_users = max(max(job.drop(number).scenario.users) for number in drops)
    if scenario.pilots is None and 0 < scenario.pilot_count < most_users:
        notice(
            f"the network has {scenario.pilot_count} pilots, and a BS serves up to {most_users} users after handover, "
            f"so some of a cell's own users share a pilot: set pilots = {most_users} to give each its own"
        )
