"""Prediction alone: the parameters and the EE of `statistical` from statistics, with no Monte Carlo."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...common.job import Job
from ...common.notices import collect_notices, notice, some
from ...coordinator.large_system.muting import with_chosen_antennas
from ...coordinator.large_system.optimiser import Iterate
from ...coordinator.large_system.planning import plan
from ..environment import versions
from ..inputs.parameters_file import format_for
from ..inputs.reported_statistics import ReportedStatistics
from ..inputs.request import CheckedJob
from ..results.remarks import FAR_FROM_PREDICTION
from ..testbed.in_process import one_blas_thread

_NO_LIMIT_W = 1e7


def predict(checked: CheckedJob) -> dict[str, Any]:
    """What `optimize --json` prints. The arrays at the top are those of the first drop."""
    job, scenario = checked.job, checked.job.scenario
    alike = job.gains is not None or (scenario.user_positions is not None and not scenario.shadowed)
    with collect_notices() as notices, one_blas_thread(scenario.antennas):
        drops = [_predict_drop(job, drop) for drop in range(1 if alike else scenario.drops)]
    return {
        "format": format_for(scenario),
        "predicted_ee_bit_per_joule": float(np.mean([drop["predicted_ee_bit_per_joule"] for drop in drops])),
        "saturation_power_dbm": max(drop["saturation_power_dbm"] for drop in drops),
        **{key: drops[0][key] for key in ("beta", "lambda", "power_w")},
        **_muting(drops),
        "noise_w": scenario.noise_w,
        "drops": drops,
        "scenario": asdict(scenario),
        "inputs": checked.inputs,
        "versions": versions(),
        "positions": checked.positions,
        "notices": checked.notices + notices,
    }


def _muting(drops: list[dict[str, Any]]) -> dict[str, Any]:
    key = "predicted_ee_without_muting_bit_per_joule"
    if key not in drops[0]:
        return {}
    return {"active_antennas": drops[0]["active_antennas"], key: float(np.mean([drop[key] for drop in drops]))}


def _predict_drop(job: Job, drop: int) -> dict[str, Any]:
    scenario, network = job.scenario, job.scenario.network
    reported = ReportedStatistics(job, drop)
    statistics = reported.statistics
    point, efficiency = plan(scenario, network, statistics)
    if reported.loses_over(FAR_FROM_PREDICTION, point):
        notice("link_threshold_db leaves out links that interfere, so the prediction is over 10% too high: lower it")
    muting: dict[str, Any] = {}
    if scenario.antenna_muting:
        muting["predicted_ee_without_muting_bit_per_joule"] = efficiency
        network, statistics = with_chosen_antennas(scenario, network, statistics)
        point, efficiency = plan(scenario, network, statistics)
        muting["active_antennas"] = network.active.tolist()
    if point.capped:
        notice(f"a solve stopped at its cap, max_passes = {scenario.max_passes}")
    rate_bps = network.rate_bps(point.sinr)
    if short := np.flatnonzero(rate_bps < 0.9 * scenario.min_rate_bps).tolist():
        users = [f"{network.serving[u]}/{u - network.own[network.serving[u]].start}" for u in short]
        notice(f"drop {drop}: min_rate_bps cannot be met for the users (cell/user) {some(users)}")

    def used_w(solution: Iterate) -> Any:
        return np.bincount(network.serving, solution.power_w, network.cells)

    # Above the most that any BS would choose with no limit, a higher limit changes nothing.
    free = point
    if (used_w(point) > 0.999 * network.max_power_w).any():
        free = plan(scenario, replace(network, max_power_w=np.full(network.cells, _NO_LIMIT_W)), statistics)[0]
    return {
        "predicted_ee_bit_per_joule": efficiency,
        "saturation_power_dbm": 10 * math.log10(max((used_w(free) * scenario.antennas / network.active).max(), 1e-13))
        + 30,
        "beta": network.by_cell(point.beta),
        "lambda": point.lam.tolist(),
        "power_w": network.by_cell(point.power_w),
        "predicted_user_rate_bps": network.by_cell(rate_bps),
    } | muting
