"""From statistics to parameters, as the scenario asks for it."""

from collections.abc import Sequence

from ...common.algebra.arrays import Floats
from ...common.checks.errors import InputError
from ...common.model.network import Network
from ...common.model.parameters import Parameters
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from .compiled import fastest_optimiser
from .minimum_rate import with_true_minimum_rates
from .optimiser import Iterate


def plan(
    scenario: Scenario, network: Network, statistics: Sequence[Statistics], earlier: Iterate | None = None
) -> tuple[Iterate, float]:
    """The best parameters and their predicted EE. `earlier` is a warm start for the same network."""
    optimiser = fastest_optimiser(network, statistics, scenario.max_passes)
    if earlier is not None:
        point = optimiser.from_earlier(earlier)
    else:
        point = optimiser.by_bisection() if scenario.outer_layer == "bisection" else optimiser.by_dinkelbach()
    if network.min_sinr:
        point = with_true_minimum_rates(optimiser, statistics, point)
    return point, optimiser.efficiency(point)


def ee_of_whole_network(drop: Drop, network: Network, radiated_w: Floats, efficiency: float) -> float:
    """A plan knows only the BSs that are on, which radiate (bs,). The prediction also counts those that are off."""
    return float(drop.ee_with_cells_off(efficiency, network.consumed_w(network.effective_w(radiated_w))))


def listed_parameters(drop: Drop, network: Network, point: Iterate, efficiency: float) -> Parameters:
    """A drop's plan, with the BSs and the users as the scenario lists them. `network` has the active antennas."""
    active = tuple(drop.by_listed_bs(network.active).tolist())
    return Parameters(
        users_per_cell=drop.listed.users,
        beta=point.beta[drop.listed_order],
        lam=drop.by_listed_bs(point.lam, off=1.0),
        power_w=point.power_w[drop.listed_order],
        noise_w=network.noise_w,
        predicted_ee_bit_per_joule=ee_of_whole_network(drop, network, network.by_bs(point.power_w), efficiency),
        active_antennas=active if drop.scenario.antenna_muting else None,
        serving=None if drop.handover is None else tuple(drop.listed_serving.tolist()),
    )


def check_one_server(scenario: Scenario, what: str) -> None:
    if scenario.joint:
        raise InputError(f"servers does not work with {what}, which has one power for each user: set servers = 1")
