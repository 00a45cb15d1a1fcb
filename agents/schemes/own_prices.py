"""A base station's prices for its own waiting users, when the coordinator's do not cover them.

A watt is priced at the EE of this cell and the other busy cells together, in weighted nat:

    price = (own rate + their rate) / (own radiated power + own fixed power + their power)

The fixed powers are divided by this BS's ζ, so that they compare with radiated watts.
"""

from typing import NamedTuple

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, rough_start
from .side import AgentSide

_RADIATED_SHARE = 1 / 4
"""At the best EE, a BS radiates about this share of its fixed power over ζ."""


class OtherCells(NamedTuple):
    """The other busy cells, as far as the price of a watt depends on them."""

    rate: float
    """Weighted, in nat."""
    drawn_w: float
    """Over this BS's ζ."""


NO_OTHER_CELLS = OtherCells(0.0, 0.0)


def own_prices(
    side: AgentSide,
    csi: LocalCsi,
    foreign_beta: Floats,
    other_cells: OtherCells = NO_OTHER_CELLS,
    interference: Floats | None = None,
) -> CellPrices:
    """foreign_beta: (user,), the price on each foreign user. The interference is by default what the users report.

    The local search finds the price of a watt itself, and needs it from here only roughly.
    """
    slots = side.slots
    weights = slots.weights
    if interference is None:
        interference = slots.interference
    fixed_w, radiated_w = fixed_and_radiated_w(side)
    beta, rates = rough_start(side.network, csi, foreign_beta, interference, weights, radiated_w / slots.count)
    own_rate = _by_slot(rates, side)
    own_w = radiated_w + fixed_w

    if side.scenario.power_price == "cell" or _would_starve(side, own_rate, own_w, other_cells):
        other_cells = NO_OTHER_CELLS
    price = (own_rate + other_cells.rate) / (own_w + other_cells.drawn_w)
    # λ is that price, raised where the power limit binds: each user takes about p = w/λ.
    lam_at_limit = max(sum(weights.tolist()) / side.limit_w, 1e-30)
    lam = max(price, lam_at_limit) if isinstance(price, float) else np.maximum(price, lam_at_limit)
    return CellPrices(beta, interference, price, lam, other_cells.rate, fixed_w + other_cells.drawn_w)


def _by_slot(rates: Floats, side: AgentSide) -> Floats | float:
    """From (row,) to the same with each slot's first subband standing for all, or to one number for one slot."""
    subbands = side.network.subbands
    if len(rates) == subbands:
        return rates.item(0)
    return side.network.bands.for_each_row(rates[::subbands])


def _would_starve(side: AgentSide, own_rate: Floats | float, own_w: float, other_cells: OtherCells) -> bool:
    """At the network's price, a cell with a lower EE sends little or nothing. That ends once a user has waited long."""
    if not side.slots.waited_long:
        return False
    return bool(own_rate * other_cells.drawn_w < other_cells.rate * own_w)  # its EE is below theirs


def at_chosen_power_price(side: AgentSide, csi: LocalCsi, prices: CellPrices) -> CellPrices:
    """Full-buffer prices have a watt at the network's EE. With `power_price = "cell"`, only their β and levels hold."""
    if side.scenario.power_price == "network" or not side.network.users[side.bs]:
        return prices
    return own_prices(side, csi, prices.beta, interference=prices.interference)


def fixed_and_radiated_w(side: AgentSide) -> tuple[float, float]:
    """What the objective charges this BS beside its amplifier, over ζ; and about what it is then best to radiate."""
    if side.slots.full_buffer:
        charged_w = side.network.idle_power_w.item(side.bs)
    else:
        charged_w = side.busy_w + side.scenario.latency_cost_w * side.slots.count
    fixed_w = charged_w / side.network.inefficiency.item(side.bs)
    return fixed_w, min(_RADIATED_SHARE * fixed_w, side.limit_w)
