"""What WMMSE passes can raise.

Each maps sinr (..., problem, user), the effective power (..., problem) and the problems' numbers to the value and to
the price of a watt.

The first passes decide who is served, so powers are stretched only after `plain_passes`. These are the least counts
at which the mean value does not drop in 100 m cells, whose many local optima make them the hardest case.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.model.network import Network


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The EE itself, with η following it in every pass."""

    credit_bps: Floats
    """(problem,): counts as part of the rate."""
    plain_passes: ClassVar[int] = 40

    def __call__(self, network: Network, sinr: Floats, effective_w: Floats, live: Any) -> tuple[Floats, Floats]:
        efficiency = network.efficiency(sinr, effective_w, self.credit_bps[live])
        return efficiency, network.power_price(np.maximum(efficiency, 0))


@dataclass(frozen=True, eq=False)
class PricedRate:
    """The inner problem at a fixed EE: weighted rate less the cost of radiated power."""

    price: Floats
    """(problem,)"""
    plain_passes: ClassVar[int] = 160

    def __call__(self, network: Network, sinr: Floats, effective_w: Floats, live: Any) -> tuple[Floats, Floats]:
        price = self.price[live]
        return np.vecdot(network.nats(sinr), network.weights) - price * effective_w, price


Objective = Efficiency | PricedRate
