"""From statistics to parameters, as the scenario asks for it."""

from collections.abc import Sequence

from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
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
