"""Prediction alone: the parameters and the EE of `statistical` from statistics, with no Monte Carlo."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...common.checks.notices import collect_notices, notice, some
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.run.job import Job
from ...coordinator.large_system.muting import with_chosen_antennas
from ...coordinator.large_system.optimiser import Iterate
from ...coordinator.large_system.planning import listed_parameters, plan
from ..environment import versions
from ..inputs.parameters_file import format_for
from ..inputs.reported_statistics import ReportedStatistics
from ..inputs.request import CheckedJob
from ..results.remarks import FAR_FROM_PREDICTION
from ..results.summary import FLOOR_MET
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
        **{key: drops[0][key] for key in ("beta", "lambda", "power_w", "serving") if key in drops[0]},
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


def _predict_drop(job: Job, number: int) -> dict[str, Any]:
    """Its BSs and its users are as the scenario lists them."""
    reported = ReportedStatistics(job, number)
    drop, statistics = reported.drop, reported.statistics
    scenario, network, listed = drop.scenario, drop.scenario.network, job.scenario.network
    point, efficiency = plan(scenario, network, statistics)
    if reported.loses_over(FAR_FROM_PREDICTION, point):
        notice("link_threshold_db leaves out links that interfere, so the prediction is over 10% too high: lower it")
    parameters = without_muting = listed_parameters(drop, network, point, efficiency)
    if scenario.antenna_muting:
        network, statistics = with_chosen_antennas(scenario, network, statistics)
        point, efficiency = plan(scenario, network, statistics)
        parameters = listed_parameters(drop, network, point, efficiency)
    if point.out_of_passes:
        notice(f"a solve stopped at its cap, max_passes = {scenario.max_passes}")
    rate_bps = network.rate_bps(point.sinr)[drop.listed_order]
    if short := np.flatnonzero(rate_bps < FLOOR_MET * scenario.min_rate_bps).tolist():
        users = [f"{listed.serving[u]}/{u - listed.own[listed.serving[u]].start}" for u in short]
        notice(f"drop {number}: min_rate_bps cannot be met for the users (cell/user) {some(users)}")
    predicted = {
        "predicted_ee_bit_per_joule": parameters.predicted_ee_bit_per_joule,
        "saturation_power_dbm": _saturation_dbm(scenario, network, statistics, point),
        "beta": listed.by_cell(parameters.beta),
        "lambda": parameters.lam.tolist(),
        "power_w": listed.by_cell(parameters.power_w),
        "predicted_user_rate_bps": listed.by_cell(rate_bps),
    }
    if parameters.active_antennas is not None:
        predicted["predicted_ee_without_muting_bit_per_joule"] = without_muting.predicted_ee_bit_per_joule
        predicted["active_antennas"] = list(parameters.active_antennas)
    if parameters.serving is not None:
        predicted["serving"] = [list(parameters.serving[own]) for own in listed.own]
    return predicted


def _saturation_dbm(scenario: Scenario, network: Network, statistics: list[Statistics], point: Iterate) -> float:
    """The most that any BS would choose with no limit. A higher limit changes nothing."""
    if (network.by_bs(point.power_w) > 0.999 * network.max_power_w).any():
        unlimited = replace(network, max_power_w=np.full(network.cells, _NO_LIMIT_W))
        point, _ = plan(scenario, unlimited, statistics)
    limits_w = network.by_bs(point.power_w) * scenario.antennas / network.active
    return 10 * math.log10(max(limits_w.max(), 1e-13)) + 30
