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

_MOST_ROUNDS = 40
_PASSES = 3
"""Of the local search, in each round."""
_CALM_ROUNDS = 2
_LEAST_GAIN = 1e-4
"""A slot is done when `_CALM_ROUNDS` rounds in a row have each changed its EE by less than this share."""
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
    best = beams.copy()
    value = prices.efficiency
    # Each slot counts its own calm rounds, so that none depends on the others of its block. One in which no user
    # passes the cap is done at once.
    excess = np.maximum(prices.sinr - network.max_sinr, 0).sum(axis=1)
    passes_cap = network.bands.for_each_row(network.bands.slot_means(excess)) > 0
    calm = np.where(passes_cap, 0, _CALM_ROUNDS)
    found = [
        Refinement(beams[:, own], prices.beta[:, own], mu=np.zeros(len(beams)), capped_beta=np.zeros(0))
        for own in network.own
    ]
    for _ in range(_MOST_ROUNDS):
        going = calm < _CALM_ROUNDS
        if not going.any():
            break
        found = _round(network, local, prices, found)
        beams = np.concatenate([each.beams for each in found], axis=1)
        last = prices.efficiency
        prices = _prices(network, local, beams, np.hstack([each.capped_beta for each in found]))
        better = going & (prices.efficiency > value)
        best[better] = beams[better]
        value = np.where(better, prices.efficiency, value)
        moved = np.abs(prices.efficiency - last) > _LEAST_GAIN * value
        calm = np.where(going & moved, 0, calm + 1)
    return best, value


def _prices(network: Network, local: list[LocalCsi], beams: Complexes, capped_beta: Floats | None) -> SlotPrices:
    signals, received = zip(*(received_power(csi, beams[:, csi.own]) for csi in local), strict=True)
    return slot_prices(network, np.hstack(signals), list(received), network.by_bs(norm2(beams)), capped_beta)


def _round(network: Network, local: list[LocalCsi], prices: SlotPrices, before: list[Refinement]) -> list[Refinement]:
    """Every BS's local search at these prices, which goes on from its last one."""
    rest_rate, rest_w = prices.rest()
    found = []
    for bs, csi in enumerate(local):
        beta = prices.beta.copy()
        beta[:, csi.own] = before[bs].beta
        power_price = np.maximum(prices.power_price[:, bs], 1e-30)
        cell_prices = CellPrices(
            beta=beta,
            interference=prices.interference[:, csi.own],
            power_price=power_price,
            lam=power_price + before[bs].mu,
            rest_rate=rest_rate[:, bs],
            rest_w=rest_w[:, bs],
        )
        found.append(refine(network, bs, csi, cell_prices, _PASSES, resume=True))
    return found
