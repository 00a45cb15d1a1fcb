"""A base station's prices for its own waiting users, when no plan gives them, and its local search on any prices."""

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement, refine
from ...common.arrays import Floats, norm2
from .side import AgentSide


def own_prices(side: AgentSide, csi: LocalCsi, foreign_beta: Floats) -> CellPrices:
    """From the interference that the own users report. foreign_beta: (user,), the price on each foreign user."""
    slots, network, objective, limit_w = side.slots, side.network, side.scenario.objective, side.limit_w
    weights, noise, waiting = slots.weights, 1 + slots.interference, np.count_nonzero(slots.waiting)
    fixed_w = objective.busy_w(network)[side.bs] + objective.latency_cost_w * waiting
    fixed_w = float(fixed_w / network.inefficiency[side.bs])
    # The search finds the price of a watt itself, and needs it here only roughly.
    power_w = min(fixed_w / 4, limit_w)
    price = float(np.log1p(norm2(csi.own_h[0]) / noise * (power_w / waiting)) @ weights) / (power_w + fixed_w)
    beta = foreign_beta.copy()
    beta[side.own] = weights / noise
    return CellPrices(beta, slots.interference, price, max(price, float(weights.sum()) / limit_w, 1e-30), 0.0, fixed_w)


def local_search(
    side: AgentSide, csi: LocalCsi, prices: CellPrices, passes: int | None = None, *, resume: bool = False
) -> Refinement:
    passes = passes or side.scenario.local_passes
    return refine(side.network, side.bs, csi, prices, passes, resume=resume, weights=side.slots.weights)
