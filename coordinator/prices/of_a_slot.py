"""The true prices of a slot, from what each BS's beams put on each user."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.beams import interference_price
from ...common.algebra.local_search import leakage_costs, rest_of_network
from ...common.model.network import Network


@dataclass(frozen=True, eq=False)
class SlotPrices:
    """Every array has a first axis for the rows."""

    sinr: Floats
    """(row, user), as are the next two."""
    beta: Floats
    interference: Floats
    """From other cells."""
    efficiency: Floats
    """(row,): that of its slot."""
    power_price: Floats
    """(row, bs)"""
    rest: Callable[[], tuple[Floats, Floats]]
    """`rest_rate` and `rest_w` as (row, bs), for those who need them."""


def slot_prices(
    network: Network, signal: Floats, received: list[Floats], used_w: Floats, capped_beta: Floats | None = None
) -> SlotPrices:
    """From the signals (row, user), what each BS puts on the users (row, user), and the radiated powers (row, bs).

    Interference costs a capped user only the power that its BS must add. `capped_beta` (row, user) is that price,
    and 0 for the other users.
    """
    within, between = network.split_interference(received)
    disturbance, bands = 1 + within + between, network.bands
    beta, sinr = interference_price(network.weights, signal, disturbance), signal / disturbance
    if capped_beta is not None:
        beta = np.where(capped_beta > 0, np.minimum(beta, capped_beta), beta)
    rate_bps = bands.slot_means(np.vecdot(network.rate_bps(sinr), network.weights))
    efficiency = bands.for_each_row(rate_bps / bands.slot_means(network.consumed_w(network.effective_w(used_w))))
    power_price = network.power_price(efficiency)[:, None] * network.relative_inefficiency
    return SlotPrices(
        sinr,
        beta,
        between,
        efficiency,
        power_price,
        cache(lambda: rest_of_network(network, sinr, leakage_costs(network, received, beta), used_w)),
    )
