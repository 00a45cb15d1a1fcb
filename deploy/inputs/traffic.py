"""A job's traffic: its trace, and what a user should know before it runs."""

from dataclasses import replace
from pathlib import Path

from ...common.errors import InputError
from ...common.files.tables.trace import read_trace
from ...common.job import Job
from ...common.model.scenario import Scenario
from ...common.notices import notice

_FEW_FILES = 20


def with_traffic(job: Job, *, predict_only: bool) -> Job:
    scenario = job.scenario
    if not scenario.bursty and (policies := [choice.name for choice in job.schemes if choice.control]):
        raise InputError(f"'{policies[0]}' is a Policy, which needs traffic: use `bursty`, or set traffic_model")
    if scenario.bursty and predict_only:
        notice("this prediction is for full buffers, and ignores traffic_model: `run` measures with traffic")
    if not scenario.bursty or predict_only or not job.schemes:
        return job
    seconds = scenario.slots * scenario.slot_ms / 1000
    _notice_costly_sleep(scenario)
    if scenario.traffic_model == "ftp3":
        files = scenario.drops * seconds * scenario.per_user("load_bps").sum() / (8 * scenario.file_bytes)
        if files < _FEW_FILES:
            notice(f"this run is so short that only about {files:.2g} files arrive in it: raise slots")
        return job
    path = Path(scenario.traffic_model)
    trace = read_trace(path, scenario.traffic_columns, scenario.network.total_users)
    late, until = int((trace[:, 0] >= seconds).sum()), f"a drop ends after {seconds:g} s"
    if late == len(trace):
        raise InputError(
            f"the first file of {path} comes at {trace[0, 0]:g} s, and {until}: count from 0, or raise slots"
        )
    if late:
        notice(f"{late} of the {len(trace)} files of {path} come too late, as {until}: raise slots to take them")
    return replace(job, trace=trace[: len(trace) - late].tolist())


def _notice_costly_sleep(scenario: Scenario) -> None:
    if scenario.sleep and (scenario.sleep[0].power_w > scenario.network.idle_power_w).any():
        notice("the first of sleep_states draws more than a BS that is awake and idle: is power_w in W?")
