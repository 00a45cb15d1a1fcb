"""The optimiser on gains in the compiled core. The classes that this one derives from are its specification."""

import math
from collections.abc import Sequence
from typing import Any

from ...common.algebra.arrays import Floats
from ...common.algebra.compiled import any_core
from ...common.large_system.links import GainMatrix
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .gain_models import error_gains, shared_pilots
from .minimum_rate import MinimumRateOptimiser
from .optimiser import TOLERANCE, Iterate, Variables


class CompiledOptimiser(MinimumRateOptimiser):
    def __init__(self, core: Any, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        super().__init__(network, statistics, max_passes)
        self._core = core
        self._errors = error_gains(self._links)
        self._pilots = shared_pilots(network)

    def from_earlier(self, earlier: Variables) -> Iterate:
        # The variables alone: that an earlier solve ran out of passes says nothing of this one.
        start = Variables(earlier.beta, earlier.lam, earlier.power_w)
        return self._optimised(start, self._max_passes, TOLERANCE, race_everyone_on=True)

    def resume(self, start: Variables, final_tolerance: float = TOLERANCE) -> Iterate:
        return self._optimised(start, self._max_passes, final_tolerance)

    def inner(self, start: Variables, efficiency: float, tolerance: float = TOLERANCE) -> Iterate:
        return self._optimised(start, self._max_passes, tolerance, fixed_efficiency=efficiency)

    def at(self, beta: Floats, lam: Floats, power_w: Floats) -> Iterate:
        return self._optimised(Variables(beta, lam, power_w), max_passes=0, tolerance=0.0)

    def _optimised(
        self,
        start: Variables,
        max_passes: int,
        tolerance: float,
        *,
        fixed_efficiency: float | None = None,
        race_everyone_on: bool = False,
    ) -> Iterate:
        """Algorithm 2 at `fixed_efficiency`, or without that Dinkelbach's update around it."""
        network = self.network
        links = self._links
        bps_per_nat = network.bandwidth_hz / math.log(2)
        active_to_race = network.active if race_everyone_on else None
        # The core takes no keywords. `optimise` in core/module.cpp reads these in this order.
        beta, lam, power_w, gains, direct, disturbance, out_of_passes = self._core.optimise(
            start.beta,
            start.power_w,
            network.weights,
            start.lam,
            network.max_power_w,
            network.relative_inefficiency,
            self.min_sinrs,
            network.serving,
            links.users,
            links.gains,
            links.spectra,
            self._errors,
            self._pilots,
            bps_per_nat,
            network.worst_inefficiency,
            network.total_idle_w,
            max_passes,
            tolerance,
            network.max_sinr,
            fixed_efficiency,
            active_to_race,
        )
        ran_out_before = isinstance(start, Iterate) and start.out_of_passes
        ran_out = bool(out_of_passes) or ran_out_before
        return Iterate(beta, lam, power_w, GainMatrix(links, gains), direct, disturbance, ran_out)


def fastest_optimiser(network: Network, statistics: Sequence[Statistics], max_passes: int) -> MinimumRateOptimiser:
    """The core's optimiser, unless it is not built or every link has a covariance of its own.

    With no minimum rate, a `MinimumRateOptimiser` does just what the paper's `Optimiser` does."""
    core = any_core()
    if core and any(each.covariances is None for each in statistics):
        return CompiledOptimiser(core, network, statistics, max_passes)
    return MinimumRateOptimiser(network, statistics, max_passes)
