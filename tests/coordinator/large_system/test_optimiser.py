import numpy as np
import pytest
from scipy.optimize import minimize

from joulebeam.common import InputError
from joulebeam.coordinator import optimize
from joulebeam.coordinator.large_system.optimiser import Optimiser
from joulebeam.coordinator.large_system.planning import plan
from support.samples import ee, job_for, quick_run, simulated


def optimiser(drop=0, **keys):
    job = job_for("paper", **keys)
    return Optimiser(job.scenario.network, simulated(job, 1, drop)[1], 2000)


@pytest.mark.parametrize("power", [26, 46])
def test_both_outer_layers_reach_the_same_ee(power):
    solvers = [optimiser(drop, max_power_dbm=power) for drop in range(4)]
    fast, slow = (
        np.mean([s.efficiency(getattr(s, name)()) for s in solvers]) for name in ("by_dinkelbach", "by_bisection")
    )
    assert fast == pytest.approx(slow, rel=0.005)


@pytest.mark.parametrize("power", [26, 46])
def test_a_general_optimiser_cannot_improve_the_powers(power):
    solver = optimiser(max_power_dbm=power)
    point, limit = solver.by_dinkelbach(), 10 ** (power / 10 - 3)

    def loss(p):
        return -20 * np.tile([1, 2, 3], 3) @ np.log2(1 + point.direct * p / (1 + p @ point.gains)) / (2 * p.sum() + 42)

    within = {"type": "ineq", "fun": lambda p: limit - p.reshape(3, 3).sum(axis=1)}
    polished = minimize(loss, point.power_w, bounds=[(0, None)] * 9, constraints=within)
    assert solver.efficiency(point) == pytest.approx(-1e6 * polished.fun, rel=1e-3)


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_the_prediction_is_within_3_percent_at_40_antennas(rho):
    summary = quick_run({"antennas": 40, "users_per_cell": 20, "correlation": rho, "drops": 3}, ["statistical"])
    assert summary["schemes"]["statistical"]["predicted_ee_bit_per_joule"] == pytest.approx(
        ee(summary)["statistical"], rel=0.03
    )


def test_a_warm_start_lets_a_user_without_power_return():
    job = job_for("paper")
    scenario, before, after = job.scenario, simulated(job, 1, 0)[1], simulated(job, 1, 1)[1]
    earlier, _ = plan(scenario, scenario.network, before)
    point, efficiency = plan(scenario, scenario.network, after, earlier)
    assert ((earlier.power_w < 1e-6) & (point.power_w > 0.1)).any()
    assert efficiency == pytest.approx(plan(scenario, scenario.network, after)[1], rel=0.02)


@pytest.mark.parametrize(
    "gains", [np.full((2, 4), -100.0), np.ones((2, 3)), np.ones(4), np.full((2, 2), np.nan), np.ones((2, 3, 2))]
)
def test_optimize_refuses_bad_gains(gains):
    with pytest.raises(InputError, match="gains"):
        optimize(gains)
