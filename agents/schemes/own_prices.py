"""A base station's prices for its own waiting users, when no plan gives them."""

from functools import lru_cache

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, rates_alone
from ...common.algebra.vectors import powers
from ...common.arrays import Floats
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
    gains = powers(csi.h[:: network.subbands, csi.own])
    rates = rates_alone(network, gains, interference, weights, power_w / slots.count)
    rate = rates.item() if len(rates) == 1 else network.bands.for_each_row(rates)
    if side.scenario.power_price == "cell" or (slots.waited_long and rate * rest_w < rest_rate * (power_w + fixed_w)):
        rest_rate, rest_w = NO_REST
    price = (rate + rest_rate) / (power_w + fixed_w + rest_w)
    beta = foreign_beta.copy()
    beta[side.own] = weights / (1.0 + interference)
    least = max(sum(weights.tolist()) / side.limit_w, 1e-30)
    lam = max(price, least) if len(rates) == 1 else np.maximum(price, least)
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
