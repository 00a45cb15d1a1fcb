"""A job's traffic: its trace, and what a user should know before it runs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.checks.errors import InputError
from ...common.checks.notices import notice
from ...common.files.tables.trace import read_trace
from ...common.files.tables.trace_users import Roster
from ...common.model.scenario import Scenario
from ...common.run.job import Job

FEW_FILES = 20
_JUMBO_FRAME_BYTES = 9000


def with_traffic(job: Job, inputs: Mapping[str, Any], *, predict_only: bool) -> Job:
    """`inputs` has any labels of the BSs and the users."""
    scenario = job.scenario
    if not scenario.bursty and (policies := [choice.name for choice in job.schemes if choice.control]):
        raise InputError(f"'{policies[0]}' is a Policy, which needs traffic: use `bursty`, or set traffic_model")
    if scenario.bursty and predict_only:
        notice("this prediction is for full buffers, and ignores traffic_model: `run` measures with traffic")
    if not scenario.bursty or predict_only or not job.schemes:
        return job
    seconds = scenario.simulated_slots * scenario.slot_ms / 1000
    used_up = job.channels is not None and job.warmup + scenario.simulated_slots >= job.channels.size("slot")

    def longer_by(factor: float) -> str:
        return "give a longer channel file" if used_up else raise_slots(factor * scenario.slots)

    _notice_costly_sleep(scenario)
    if scenario.traffic_model == "ftp3":
        if 0 < (files := expected_files(scenario)) < FEW_FILES:
            enough = longer_by(FEW_FILES / files)
            notice(f"this run is so short that only about {files:.2g} files arrive in it: {enough}")
        return job
    path = Path(scenario.traffic_model)
    trace = read_trace(
        path, scenario.traffic_columns, Roster(scenario.users, inputs.get("bs_labels"), inputs.get("user_labels"))
    )
    late = int((trace[:, 0] >= seconds).sum())
    until = f"a drop ends after {seconds:g} s"
    slots_to_last_file = 1000 * trace[-1, 0] / scenario.slot_ms - scenario.warmup_slots + 1
    longer = longer_by(slots_to_last_file / scenario.slots)
    if late == len(trace):
        raise InputError(f"the first file of {path} comes at {trace[0, 0]:g} s, and {until}: count from 0, or {longer}")
    if late:
        notice(f"{late} of the {len(trace)} files of {path} come too late, as {until}: {longer} to take them")
    elif trace[-1, 0] < seconds / 2 and scenario.slots > 1:
        notice(
            f"the last file of {path} comes at {trace[-1, 0]:g} s, and {until}: any idle time after it lowers the "
            "mean power and rates, so give a longer trace, or lower slots"
        )
    trace = trace[: len(trace) - late]
    if trace[-1, 0] < scenario.warmup_slots * scenario.slot_ms / 1000:
        notice(f"every file of {path} comes during the warm-up, so none has a UPT or a latency: lower warmup_ms")
    if _are_packets(trace, scenario.slot_ms / 1000):
        notice(
            f"most rows of {path} look like packets, not files: "
            "their UPT means nothing, and latency is the figure to read"
        )
    users = trace[:, 1].astype(int)
    everyone = scenario.network.total_users
    means = [np.bincount(users, each, everyone) / seconds for each in (8 * trace[:, 2], None)]
    return replace(job, trace=trace.tolist(), trace_means=np.array(means).tolist())


def expected_files(scenario: Scenario) -> float:
    """With Poisson traffic, in the scored slots of all drops."""
    scored_s = scenario.drops * scenario.slots * scenario.slot_ms / 1000
    return float(scored_s * scenario.per_user("load_bps").sum() / (8 * scenario.file_bytes))


def raise_slots(needed: float) -> str:
    return f"raise slots to {rounded_up(needed):.0f}"


def rounded_up(value: float) -> float:
    """To one digit, for a value that is advised."""
    step = 10.0 ** math.floor(math.log10(max(value, 1)))
    return step * math.ceil(round(value / step, 9))


def _are_packets(trace: Floats, slot_s: float) -> bool:
    """Most rows fit in a frame, or come less than a slot after another for the same user."""
    times, users, sizes = trace[np.argsort(trace[:, 1], kind="stable")].T
    follows = (np.diff(users, prepend=-1) == 0) & (np.diff(times, prepend=0) < slot_s)
    return bool(np.mean(follows | (sizes <= _JUMBO_FRAME_BYTES)) > 1 / 2)


def _notice_costly_sleep(scenario: Scenario) -> None:
    if scenario.sleep and (scenario.sleep[0].power_w > scenario.network.idle_power_w).any():
        notice("the first of sleep_states draws more than a BS that is awake and idle: is power_w in W?")
