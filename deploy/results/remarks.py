"""Warnings about what a run has measured."""

from typing import Any

import numpy as np

from ...common.checks.notices import notice, some
from ...common.run.job import Job
from ...common.schemes.choice import Choice
from ...coordinator.large_system.planning import plan
from ..inputs.reported_statistics import ReportedStatistics
from .run_length import remark_on_files
from .summary import FLOOR_MET

FAR_FROM_PREDICTION = 0.1
_DROPS_TRIED = 3


def remark(job: Job, choice: Choice, figures: dict[str, Any]) -> None:
    name, scenario = choice.name, job.scenario
    if figures["capped_solves"]:
        notice(f"{name}: solves stopped at their cap, max_passes = {scenario.max_passes}: {figures['capped_solves']}")
    predicted = figures["predicted_ee_bit_per_joule"]
    measured = figures["ee_bit_per_joule"]
    if measured == 0 and figures.get("offered_bps", True):
        on_file = ": check the input's axes and unit, and that the warm-up is like the rest"
        notice(f"{name} reaches no user{on_file if job.channels else ''}")
    if predicted and measured and abs(predicted / measured - 1) > FAR_FROM_PREDICTION:
        ratio = predicted / measured
        notice(f"{name}: the prediction is {ratio:.2f} times the measured EE, {_why_far(job, ratio)}")
    if figures["users_below_floor"] and choice.traits.min_rate:
        users = some([f"{each['drop']}/{each['cell']}/{each['user']}" for each in figures["users_below_floor"]])
        notice(f"{name}: under {FLOOR_MET:.0%} of min_rate_bps for the users (drop/cell/user) {users}")
    if "overloaded_users" in figures:
        remark_on_files(name, scenario, figures)
    if figures["degraded_slots"]:
        notice(
            f"{name}: {figures['degraded_slots']} degraded slots are left out of the means; slots.csv gives the reasons"
        )


def _why_far(job: Job, ratio: float) -> str:
    scenario = job.scenario
    if scenario.csi_age_ms and ratio > 1:
        return "and it leaves out csi_age_ms: trust the measurement"
    if scenario.link_threshold_db is not None and ratio > 1 and _threshold_explains(job, ratio):
        return f"since link_threshold_db = {scenario.link_threshold_db:g} leaves out links that interfere: lower it"
    if job.channels is not None and job.channels.odd_warmup:
        cure = "name that axis subband in --axes" if job.channels.carrier_axis is None else "add --subbands"
        return (
            f"since the {job.warmup} warm-up slots are alike, and unlike the later ones: "
            f"if they are adjacent subcarriers, {cure}; if they are instants, raise --warmup"
        )
    cure = "try statistics = covariance, or 'refined'" if scenario.statistics == "gains" else "try 'refined'"
    if job.channels is not None and not 1 / 3 < ratio < 3:
        cure = "check the input's axes"
    return f"so the large-system model fits these channels poorly: trust the measurement, and {cure}"


def _threshold_explains(job: Job, ratio: float) -> bool:
    """Whether the links that are not reported account for half of the gap or more."""
    scenario = job.scenario
    kept = []
    if job.channels is not None and job.channels.size("bs") < scenario.cells:
        return False  # the files are on the agents' hosts
    for drop in range(min(scenario.drops, _DROPS_TRIED)):
        reported = ReportedStatistics(job, drop)
        point, _ = plan(reported.drop.scenario, reported.drop.scenario.network, reported.statistics)
        kept.append(1 - reported.unreported_loss(point))
    return bool(np.mean(kept) < ratio**-0.5)
