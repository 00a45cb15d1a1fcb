"""A base station's prices for its own waiting users, when no plan gives them."""

from functools import lru_cache

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, rough_start
from ...common.model.bursts import Objective
from ...common.model.network import Network
from .side import AgentSide

Rest = tuple[float, float]
"""The other busy cells' weighted rate in nat, and the power that they draw, over this BS's ζ."""
NO_REST = 0.0, 0.0


def own_prices(
    side: AgentSide, csi: LocalCsi, foreign_beta: Floats, rest: Rest = NO_REST, interference: Floats | None = None
) -> CellPrices:
    """foreign_beta: (user,), the price on each foreign user. The interference is by default what the users report.

    A watt is priced at the EE of this cell and the rest together. A cell whose own EE is lower then sends less, or
    nothing. So that none of its users starves, it leaves the rest out once one of them has waited long.
    """
    slots, network, (rest_rate, rest_w) = side.slots, side.network, rest
    interference = slots.interference if interference is None else interference
    weights, (fixed_w, power_w) = slots.weights, fixed_and_radiated_w(side)
    # The search finds the price itself, and needs it here only roughly.
    beta, rates = rough_start(network, csi, foreign_beta, interference, weights, power_w / slots.count)
    lone = len(rates) == network.subbands  # A slot's first subband stands for all.
    rate = rates.item(0) if lone else network.bands.for_each_row(rates[:: network.subbands])
    if side.scenario.power_price == "cell" or (slots.waited_long and rate * rest_w < rest_rate * (power_w + fixed_w)):
        rest_rate, rest_w = NO_REST
    price = (rate + rest_rate) / (power_w + fixed_w + rest_w)
    least = max(sum(weights.tolist()) / side.limit_w, 1e-30)
    lam = max(price, least) if lone else np.maximum(price, least)
    return CellPrices(beta, interference, price, lam, rest_rate, fixed_w + rest_w)


def at_chosen_power_price(side: AgentSide, csi: LocalCsi, plan: CellPrices) -> CellPrices:
    """A plan prices a watt at the network's EE. With the cell's price, only what it says of interference holds."""
    if side.scenario.power_price == "network" or not side.network.users[side.bs]:
        return plan
    return own_prices(side, csi, plan.beta, interference=plan.interference)


def fixed_and_radiated_w(side: AgentSide) -> tuple[float, float]:
    """What the objective charges this BS beside its amplifier, over ζ; and about what it is then best to radiate."""
    return _powers_w(
        side.scenario.objective, side.network, side.bs, None if side.slots.full_buffer else side.slots.count
    )


@lru_cache(maxsize=1024)
def _powers_w(objective: Objective, network: Network, bs: int, waiting: int | None) -> tuple[float, float]:
    if waiting is None:
        fixed_w = float(network.idle_power_w[bs])
    else:
        fixed_w = float(objective.busy_w(network)[bs] + objective.latency_cost_w * waiting)
    fixed_w /= float(network.inefficiency[bs])
    return fixed_w, min(fixed_w / 4, float(network.max_power_w[bs]))
