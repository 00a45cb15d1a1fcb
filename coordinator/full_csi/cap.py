"""Full CSI under a cap on the SINR.

WMMSE's bound does not hold for a rate that stops rising, so it solves without the cap. From its answer, every BS then
runs the local search against the slot's true prices, as in `priced`, until the slot gains no more.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, norm2
from ...common.algebra.beams import received_power
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement, refine
from ...common.model.network import Network
from ..prices.of_a_slot import SlotPrices, slot_prices

_MOST_ROUNDS, _CALM_ROUNDS, _PASSES = 40, 2, 3
_LEAST_GAIN = 1e-4
_FREE_POWER = 1e6
"""For the sum rate, the fixed power is taken to be so many times the limits. A watt must still cost something."""


def under_cap(
    network: Network, csi: Complexes, errors: Sequence[Covariances], beams: Complexes, *, sum_rate: bool = False
) -> tuple[Complexes, Floats]:
    """Better beams (row, user, antenna) than these on csi (row, bs, user, antenna), and their EE (row,)."""
    network = replace(network, min_sinr=0.0)
    if sum_rate:
        network = replace(network, static_power_w=_FREE_POWER * network.max_power_w)
    local = [
        LocalCsi(np.ascontiguousarray(csi[:, bs]), own, errors[bs] if errors else ZERO)
        for bs, own in enumerate(network.own)
    ]
    prices = _prices(network, local, beams, None)
    best, value = beams.copy(), prices.efficiency
    passing = network.bands.for_each_row(
        network.bands.slot_means(np.maximum(prices.sinr - network.max_sinr, 0).sum(axis=1))
    )
    calm = np.where(passing, 0, _CALM_ROUNDS)  # for each slot, so that none depends on the others of its block
    found = [Refinement(beams[:, own], prices.beta[:, own], np.zeros(len(beams)), np.zeros(0)) for own in network.own]
    for _ in range(_MOST_ROUNDS):
        if not (going := calm < _CALM_ROUNDS).any():
            break
        found = [_search(network, bs, local[bs], prices, before) for bs, before in enumerate(found)]
        beams = np.concatenate([each.beams for each in found], axis=1)
        last, prices = (
            prices.efficiency,
            _prices(network, local, beams, np.hstack([each.capped_beta for each in found])),
        )
        better = going & (prices.efficiency > value)
        best[better], value = beams[better], np.where(better, prices.efficiency, value)
        calm = np.where(going & (np.abs(prices.efficiency - last) > _LEAST_GAIN * value), 0, calm + 1)
    return best, value


def _prices(network: Network, local: list[LocalCsi], beams: Complexes, capped_beta: Floats | None) -> SlotPrices:
    signals, received = zip(*(received_power(csi, beams[:, csi.own]) for csi in local), strict=True)
    return slot_prices(network, np.hstack(signals), list(received), network.by_bs(norm2(beams)), capped_beta)


def _search(network: Network, bs: int, csi: LocalCsi, prices: SlotPrices, before: Refinement) -> Refinement:
    beta, price = prices.beta.copy(), np.maximum(prices.power_price[:, bs], 1e-30)
    beta[:, csi.own] = before.beta
    rest = (each[:, bs] for each in prices.rest())
    cell_prices = CellPrices(beta, prices.interference[:, csi.own], price, price + before.mu, *rest)
    return refine(network, bs, csi, cell_prices, _PASSES, resume=True)
