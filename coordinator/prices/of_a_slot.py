"""The true prices of a slot, from what each BS's beams put on each user."""

from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.beams import interference_price
from ...common.algebra.local_search import leakage_costs, rest_of_network
from ...common.model.network import Network


@dataclass(frozen=True, eq=False)
class SlotPrices:
    """The prices of some slots, and what they follow from. Every array has a first axis for the rows."""

    sinr: Floats
    """(row, user), as are the next two."""
    beta: Floats
    interference: Floats
    """From other cells."""
    efficiency: Floats
    """(row,): that of its slot."""
    power_price: Floats
    """(row, bs)"""
    network: Network
    received: list[Floats]
    """What each BS puts on the users (row, user)."""
    used_w: Floats
    """(row, bs)"""

    def rest(self) -> tuple[Floats, Floats]:
        """`rest_rate` and `rest_w` of `CellPrices`, as (row, bs)."""
        leakage_cost = leakage_costs(self.network, self.received, self.beta)
        return rest_of_network(self.network, self.sinr, leakage_cost, self.used_w)


def slot_prices(
    network: Network, signal: Floats, received: list[Floats], used_w: Floats, capped_beta: Floats | None = None
) -> SlotPrices:
    """The prices, from the signals (row, user), what each BS puts on the users (row, user), and its power (row, bs).

    Interference costs a user at the SINR cap only the power that its BS must add. `capped_beta` (row, user) is that
    price, and 0 for the other users.
    """
    within, between = network.split_interference(received)
    disturbance = 1 + within + between
    sinr = signal / disturbance
    beta = interference_price(network.weights, signal, disturbance)
    if capped_beta is not None:
        beta = np.where(capped_beta > 0, np.minimum(beta, capped_beta), beta)
    bands = network.bands
    rate_bps = bands.slot_means(np.vecdot(network.rate_bps(sinr), network.weights))
    efficiency = bands.for_each_row(rate_bps / bands.slot_means(network.consumed_w(network.effective_w(used_w))))
    power_price = network.power_price(efficiency)[:, None] * network.relative_inefficiency
    return SlotPrices(
        sinr=sinr,
        beta=beta,
        interference=between,
        efficiency=efficiency,
        power_price=power_price,
        network=network,
        received=received,
        used_w=used_w,
    )
