"""The optimiser on gains in the compiled core. The classes that this one derives from are its specification."""

import math
from collections.abc import Sequence
from typing import Any

from ...common.algebra.arrays import Floats
from ...common.algebra.compiled import core_for
from ...common.large_system.links import GainMatrix
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .gain_models import error_gains, shared_pilots
from .minimum_rate import MinimumRateOptimiser
from .optimiser import TOLERANCE, Iterate, Variables


class CompiledOptimiser(MinimumRateOptimiser):
    def __init__(self, core: Any, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        super().__init__(network, statistics, max_passes)
        self._core, self._errors, self._pilots = core, error_gains(self._links), shared_pilots(network)

    def from_earlier(self, earlier: Variables) -> Iterate:
        plain = Variables(earlier.beta, earlier.lam, earlier.power_w)
        return self._optimised(plain, self._max_passes, TOLERANCE, None, racing=True)

    def resume(self, start: Variables, final_tolerance: float = TOLERANCE) -> Iterate:
        return self._optimised(start, self._max_passes, final_tolerance, None)

    def inner(self, start: Variables, efficiency: float, tolerance: float = TOLERANCE) -> Iterate:
        return self._optimised(start, self._max_passes, tolerance, efficiency)

    def at(self, beta: Floats, lam: Floats, power_w: Floats) -> Iterate:
        return self._optimised(Variables(beta, lam, power_w), 0, 0.0, None)

    def _optimised(
        self, start: Variables, max_passes: int, tolerance: float, efficiency: float | None, *, racing: bool = False
    ) -> Iterate:
        network, links = self.network, self._links
        beta, lam, power_w, gains, direct, disturbance, capped = self._core.optimise(
            *(start.beta, start.power_w, network.weights),
            *(start.lam, network.max_power_w, network.relative_inefficiency, self.min_sinrs),
            *(network.serving, links.users, links.gains, links.spectra, self._errors, self._pilots),
            *(network.bandwidth_hz / math.log(2), network.worst_inefficiency, network.total_idle_w),
            *(max_passes, tolerance, network.max_sinr, efficiency, network.active if racing else None),
        )
        capped = bool(capped) or (isinstance(start, Iterate) and start.capped)
        return Iterate(beta, lam, power_w, GainMatrix(links, gains), direct, disturbance, capped)


def fastest_optimiser(network: Network, statistics: Sequence[Statistics], max_passes: int) -> MinimumRateOptimiser:
    """The core's, unless it is not built or every link has a covariance of its own.

    With no minimum rate, a `MinimumRateOptimiser` does just what the paper's `Optimiser` does."""
    if (core := core_for(1)) and any(each.covariances is None for each in statistics):
        return CompiledOptimiser(core, network, statistics, max_passes)
    return MinimumRateOptimiser(network, statistics, max_passes)
