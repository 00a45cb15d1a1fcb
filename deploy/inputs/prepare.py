"""From a request to a checked job. The scenario passes each step once: read, complete, build, attach, check."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ...common.checks.errors import InputError
from ...common.checks.notices import collect_notices, notice, some
from ...common.model.parameters import Parameters
from ...common.model.scenario import Scenario
from ...common.model.scenario_input import build_scenario, preset_keys, scenario_values
from ...common.run.job import Job
from ...common.schemes.choice import Choice, choose
from ...common.schemes.loading import load, mentions
from ...coordinator.large_system.planning import check_one_server
from .ageing import check_ageing
from .association import default_schemes, with_association
from .cells_off import coverage_kept
from .channel_inputs import ChannelInput, FileInput, GainsInput, ScenarioValues, SimulatedInput
from .memory import check_memory
from .parameters_file import load_parameters
from .plausibility import check_units
from .request import CheckedJob, PathLike, Request
from .traffic import with_traffic
from .unused_keys import notice_unused_keys


def open_channel_input(request: Request, values: ScenarioValues) -> ChannelInput:
    if request.channels is not None and request.gains is not None:
        raise InputError("give --channels or --gains, not both")
    if request.channels is not None:
        return FileInput.open(request.channels, values)
    if request.gains is not None:
        return GainsInput.open(request.gains, values)
    return SimulatedInput()


def build_job(
    request: Request, open_input: Callable[[Request, ScenarioValues], ChannelInput] = open_channel_input
) -> tuple[Job, ChannelInput]:
    """The job as a live role needs it: its file may hold one BS, and `statistics` may still be "auto"."""
    values = scenario_values(request.scenario, request.overrides)
    channel_input = open_input(request, values)
    scenario = build_scenario(channel_input.with_own_keys(values))
    schemes = _schemes(request, scenario)
    check_units(scenario)
    job = channel_input.with_channels(Job(scenario, schemes))
    _check_pilot_covariances(job)
    return job, channel_input


def prepare(
    request: Request,
    open_input: Callable[[Request, ScenarioValues], ChannelInput] = open_channel_input,
    *,
    processes: bool = False,
    predict_only: bool = False,
    scoring: bool = False,
) -> CheckedJob:
    """Check everything that can be checked before a run.

    With `processes`, each role is to have its own. With `scoring`, a job with no scheme gets its drop's network too.
    """
    with collect_notices() as notices:
        job, channel_input = build_job(request, open_input)
        rows = None if channel_input.samples is None else max(channel_input.samples, 1) * job.scenario.subbands
        scenario = replace(job.scenario, statistics=job.scenario.statistics_from(rows))
        job = replace(job, scenario=scenario)
        inputs = channel_input.inputs(scenario)
        if request.channels is not None:
            _check_all_stations(job)
        check_memory(
            scenario,
            beamformers := tuple(choice.beamformer for choice in job.schemes),
            processes=processes,
            predict_only=predict_only,
            links=partial(channel_input.most_links, scenario),
        )
        positions = channel_input.positions(scenario)
        job = with_traffic(job, inputs, predict_only=predict_only)
        if job.schemes or scoring:
            job = with_association(job, channel_input, predict_only=predict_only)
        check_ageing(job)
        if request.parameters is not None:
            job = _with_parameters(job, request.parameters, inputs)
        if positions is not None and job.servers is not None:
            positions["servers"] = job.servers[0]
        _notice_caveats(job)
        presets = preset_keys(request.scenario) - set(scenario_values(request.overrides))
        notice_unused_keys(replace(job, schemes=beamformers), presets, predict_only=predict_only)
    coverage = coverage_kept(job) if job.schemes and not predict_only else None
    return CheckedJob(job, inputs, positions, notices, coverage)


def _with_parameters(job: Job, given: PathLike | Parameters, inputs: dict[str, Any]) -> Job:
    """It adds their origin to `inputs`."""
    if job.scenario.bursty:
        raise InputError("--parameters has no meaning with traffic_model, where they follow who waits")
    if "statistical" not in job.names:
        raise InputError("--parameters is for the scheme 'statistical', which --schemes leaves out")
    check_one_server(job.scenario, "--parameters")
    loaded = load_parameters(given, job)
    if isinstance(given, Parameters):
        inputs["arrays"] = [*inputs.get("arrays", ()), "parameters"]
    else:
        inputs["parameters"] = os.fspath(given)
    return replace(job, parameters=loaded)


def _schemes(request: Request, scenario: Scenario) -> tuple[Choice, ...]:
    """A scenario file may hold options for schemes that are left out. An override must have its scheme."""
    if request.channels_only:
        return ()
    schemes = choose(default_schemes(scenario) if request.schemes is None else request.schemes, scenario.options)
    own = [choice.name.lower() for choice in schemes if choice.code is not None]
    for key in scenario.options:
        if (owner := key.rpartition(".")[0]).lower() not in own:
            problem = f"{key} is an option, and this run has no scheme of your own called '{owner}'"
            if key in scenario_values(request.overrides):
                raise InputError(problem + (f": it has {some(own)}" if own else ""))
            notice(f"{problem}, so it has no effect")
    return schemes


def _check_pilot_covariances(job: Job) -> None:
    """On a file, the MMSE estimator takes its covariances from samples. It must not be told the scored channel."""
    if job.channels is None or not job.scenario.pilot_count or not job.schemes:
        return
    if not job.warmup and job.samples < 2:
        cure = "give more slots" if job.channels.size("slot") == 1 else "raise --warmup"
        raise InputError(
            f"csi = pilots would estimate {job.channels.title} with covariances from the very slot that is scored, "
            f"which gives the channel away: {cure}, or use csi = perfect"
        )
    if not job.warmup:
        notice(
            "the pilots' covariances come from the slots that are solved, which flatters the estimates unless those "
            "span many coherence times: `run` takes them from a warm-up"
        )
    elif job.samples * job.scenario.subbands < 2 * job.scenario.antennas:
        notice(
            f"the pilots' covariances come from only {job.samples} slots, so the estimates are worse than with known "
            "covariances if the links have directions: raise --warmup"
        )


def _check_all_stations(job: Job) -> None:
    if job.channels is not None and job.channels.size("bs") < job.scenario.cells:
        raise InputError(f"{job.channels.title} holds one BS of {job.scenario.cells}: give --channels for each of them")


def _notice_caveats(job: Job) -> None:
    """Say where the run will do something that the user may not expect."""
    scenario = job.scenario
    schemes = {choice.name: choice.traits for choice in job.schemes}
    if (
        job.channels is not None
        and max(job.samples, 1) * scenario.subbands < 8
        and any(scheme.statistics or scheme.reports(scenario.antenna_muting) for scheme in schemes.values())
    ):
        samples = f"only {job.samples} slots" if job.samples else "the first slot, which is scored too"
        notice(f"the statistics are estimated from {samples}: they are rough, and so is the prediction")
    if scenario.antenna_muting and (fixed := [each.name for each in job.schemes if not _mutes(each, scenario)]):
        notice(f"antenna_muting does not apply to {some(fixed)}")
    if scenario.min_rate_bps and (others := [name for name, scheme in schemes.items() if not scheme.min_rate]):
        notice(f"min_rate_bps does not apply to {some(others)}")
    if "statistical" in schemes and not (scenario.bursty or scenario.joint) and (gaps := _beyond_prediction(scenario)):
        notice(f"the prediction of statistical does not cover {' or '.join(gaps)}: trust a run's measurement")


def _mutes(choice: Choice, scenario: Scenario) -> bool:
    if choice.code is None or choice.control is not None:
        return choice.traits.statistics or choice.traits.coordinated or choice.control is not None
    options = (key.rpartition(".")[2] for key in scenario.options)
    chosen = "active_antennas" in options or load(choice.code).active_antennas is not None
    return chosen or mentions(choice.code, "active_antennas") or choice.traits.long_term


def _beyond_prediction(scenario: Scenario) -> list[str]:
    parts = {
        "estimates from pilots": scenario.csi == "pilots",
        "csi_age_ms": scenario.csi_age_ms > 0,
        "Rician fading": scenario.rician_k_db is not None,
        "each link's own direction": scenario.angular_spread_deg is not None and scenario.statistics == "gains",
    }
    return [part for part, present in parts.items() if present]
