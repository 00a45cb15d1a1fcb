"""A study: a scenario and the user's files, checked against each other and ready to run."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.files.channels import ChannelFile
from ...common.files.gains import read_gains
from ...common.files.layout import Channels, settle_layout
from ...common.files.naming import listed
from ...common.job import Job
from ...common.model.scenario import MAX_SNR, Scenario
from ...common.model.scenario_input import ScenarioSource, build_scenario, scenario_values, with_sizes
from ...common.notices import collect_notices, notice, some
from ...common.radio.fading import whole_slots
from ...common.radio.geometry import site_positions, user_positions
from ...common.schemes.table import SCHEMES, chosen_schemes
from .file_scan import FileScan, assign_cells, scan_file, stored_positions
from .memory import check_memory
from .parameters_file import load_parameters
from .plausibility import check_file, check_gains, check_units

PathLike = str | os.PathLike[str]

_DEFAULT_WARMUP = 100
_GEOMETRY_KEYS = (
    "cell_radius_m",
    "min_distance_m",
    "site_positions",
    "user_positions",
    "pathloss_exponent",
    "pathloss_at_1m_db",
)


@dataclass(frozen=True)
class Request:
    """What the user has asked for."""

    scenario: ScenarioSource = None
    overrides: Mapping[str, Any] | None = None
    schemes: str | Iterable[str] | None = None
    channels: Channels | None = None
    gains: PathLike | None = None
    parameters: PathLike | None = None


@dataclass(frozen=True)
class Study:
    job: Job
    inputs: dict[str, Any] = field(default_factory=dict)
    """The user's files, and how they were read."""
    positions: dict[str, Any] | None = None
    """Sites, and the users of the first drop, for the map."""
    notices: list[str] = field(default_factory=list)


def prepare(request: Request, *, processes: bool = False) -> Study:
    """Check everything that can be checked before a run. `processes` is for the estimate of memory."""
    with collect_notices() as notices:
        values, schemes = (
            scenario_values(request.scenario, request.overrides),
            chosen_schemes(request.schemes),
        )
        if request.channels is not None:
            study = _on_channels(replace(request, schemes=schemes))
        elif request.gains is not None:
            study = _on_gains(values, schemes, Path(request.gains))
        else:
            study = Study(Job(_simulated(values), schemes))
        scenario = study.job.scenario
        check_memory(scenario, schemes, processes=processes)
        if not study.inputs:
            study = replace(study, positions=_placed(scenario))
        if request.parameters is not None:
            if "statistical" not in schemes:
                raise InputError("--parameters is for the scheme 'statistical', which --schemes leaves out")
            job = replace(study.job, parameters=load_parameters(Path(request.parameters), scenario))
            study = replace(study, job=job, inputs=study.inputs | {"parameters": os.fspath(request.parameters)})
        explain(study.job)
    return replace(study, notices=notices)


def _simulated(values: dict[str, Any]) -> Scenario:
    scenario = build_scenario(values)
    return replace(scenario, statistics=scenario.statistics_from(None))


def _positions(scenario: Scenario, sites: Floats, users: Floats, hexagonal: bool) -> dict[str, Any]:
    by_cell = [users[own, :2].tolist() for own in scenario.network.own]
    return {"sites_m": sites[:, :2].tolist(), "users_m": by_cell, "hexagonal": hexagonal}


def _placed(scenario: Scenario) -> dict[str, Any]:
    sites, users = site_positions(scenario), user_positions(scenario, 0)
    if scenario.user_positions is not None:
        distance_m = np.linalg.norm(users - sites[scenario.network.serving], axis=1)
        if near := int((distance_m < scenario.min_distance_m).sum()):
            cure = (
                "if positions are in km or degrees, give metres" if near > len(users) / 2 else "lower it to keep them"
            )
            notice(
                f"{near} of {len(users)} users are within min_distance_m of their site, and count as that far: {cure}"
            )
        if distance_m.max() > 50e3:
            notice(
                f"a user is {distance_m.max() / 1e3:.0f} km from its site: give all positions in metres from one origin"
            )
    return _positions(scenario, sites, users, scenario.site_positions is None)


def _unused(values: dict[str, Any], keys: Iterable[str], origin: str) -> None:
    if unused := [key for key in keys if key in values and values[key] != getattr(Scenario, key)]:
        notice(f"{some(unused)}: no effect, since the channels come from {origin}")


def _on_gains(values: dict[str, Any], schemes: tuple[str, ...], path: Path) -> Study:
    table = read_gains(path)
    _unused(values, _GEOMETRY_KEYS, str(path))
    counts = tuple(map(len, table.user_labels))
    scenario = _simulated(with_sizes(values, path, cells=len(counts), users_per_cell=counts))
    if table.gains.max() > MAX_SNR * scenario.noise_w:
        raise InputError(f"{path} has a gain over the limit of 220 dB above the noise")
    unit = "check the column's unit, and that it holds neither SNR nor received power"
    check_gains(
        scenario,
        table.gains / scenario.noise_w,
        str(path),
        unit,
        unit,
        "check that bs and cell are not swapped",
    )
    inputs = {"gains": str(path), "bs_labels": table.bs_labels, "user_labels": table.user_labels}
    return Study(Job(scenario, schemes, gains=table.gains.tolist()), inputs)


def warmup_slots(file: ChannelFile, wanted: int | None) -> int:
    slots = file.size("slot")
    warmup = min(_DEFAULT_WARMUP, slots // 2) if wanted is None else wanted
    if not 0 <= warmup < slots:
        raise InputError(
            f"--warmup {warmup} must leave a slot to score: {file.title} has {slots}, so use 0 to {slots - 1}"
        )
    return warmup


def file_job(
    values: dict[str, Any], schemes: tuple[str, ...], file: ChannelFile, counts: tuple[int, ...], warmup: int
) -> Job:
    """The job on a channel file, whose sizes become the scenario's. It may be on another host."""
    _unused(values, (*_GEOMETRY_KEYS, "correlation", "speed_kmh", "seed"), file.title)
    if values.get("drops", 1) != 1:
        notice(f"drops: no effect, since {file.title} is one drop")
    sized = with_sizes(values, file.title, cells=len(counts), users_per_cell=counts, antennas=file.size("antenna"))
    scored = file.size("slot") - warmup
    scenario = build_scenario({"slots": scored} | sized | {"drops": 1})
    if scenario.slots > scored:
        notice(f"slots = {scenario.slots}, but {file.title} has only {scored} after the warm-up")
    if whole_slots(scenario.delay_slots) > warmup and any(SCHEMES[name].per_slot for name in schemes):
        raise InputError(
            f"backhaul_delay_ms reaches back {whole_slots(scenario.delay_slots)} slots: raise --warmup to that"
        )
    scenario = replace(scenario, slots=min(scenario.slots, scored), statistics=scenario.statistics_from(warmup))
    return Job(scenario, schemes, file, warmup)


def read_channels(request: Request) -> tuple[Job, FileScan]:
    """The job on the request's channel file, which may hold one BS alone, and what a pass over it found."""
    assert request.channels is not None
    if request.gains is not None:
        raise InputError("give --channels or --gains, not both")
    values, layout = scenario_values(request.scenario, request.overrides), settle_layout(request.channels)
    warmup = warmup_slots(layout.file, request.channels.warmup)
    file, counts, seen = assign_cells(layout, scan_file(layout.file, warmup), values.get("users_per_cell"))
    job = file_job(values, chosen_schemes(request.schemes), file, counts, warmup)
    check_file(job.scenario, file, seen)
    return job, seen


def _on_channels(request: Request) -> Study:
    job, _ = read_channels(request)
    file = job.channels
    assert file is not None and request.channels is not None
    if file.size("bs") < job.scenario.cells:
        raise InputError(f"{file.title} holds one BS of {job.scenario.cells}: give --channels for each of them")
    stored = stored_positions(file)
    return Study(
        replace(job, channels=replace(file, paths=[os.path.abspath(path) for path in file.paths])),
        {
            "channels": asdict(file),
            "warmup": job.warmup,
            "channel_flags": _flags(replace(request.channels, warmup=job.warmup)),
        },
        stored and _positions(job.scenario, *stored, hexagonal=False),
    )


def _flags(channels: Channels) -> list[str]:
    """The command-line flags that read the file in the same way."""
    flags = [word for path in listed(channels.files) for word in ("--channels", path)]
    for key, value in vars(channels).items():
        if key != "files" and value is not None and value is not False:
            flags += [f"--{key.replace('_', '-')}", *([] if value is True else [str(value)])]
    return flags


def explain(job: Job) -> None:
    """Say where the run will do something that the user may not expect."""
    scenario, schemes = job.scenario, {name: SCHEMES[name] for name in job.schemes}
    check_units(scenario)
    if job.channels is not None and job.warmup < 8 and any(scheme.long_term for scheme in schemes.values()):
        origin = f"a warm-up of only {job.warmup}" if job.warmup else "the first slot, which is scored too"
        notice(f"the statistics are estimated from {origin}: they are rough, and so is the prediction")
    stepwise = job.channels is not None or scenario.speed_kmh is None
    if scenario.backhaul_delay_ms and stepwise and any(scheme.per_slot for scheme in schemes.values()):
        cure = "" if job.channels else "; slots are independent, so set speed_kmh for gradual ageing"
        notice(f"backhaul_delay_ms is rounded up to whole slots, here {whole_slots(scenario.delay_slots)}{cure}")
    if scenario.min_rate_bps and (others := [name for name, scheme in schemes.items() if not scheme.long_term]):
        notice(f"min_rate_bps does not apply to {some(others)}")
