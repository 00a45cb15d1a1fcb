"""`uncoordinated`: the local search of `refined`, on prices that the BS estimates, and adjusts in each slot."""

from dataclasses import replace

import numpy as np

from ...common.algebra.beams import received_power
from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, refine
from ...common.arrays import TINY, Complexes, Floats
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from .own_estimate import PriceEstimator
from .side import AgentSide

_FIRST_PASSES = 2
"""Of the search that only shows whom this slot's beams would hit."""
_MOST_RISE, _FALL, _MORE_INTERFERENCE = 2.0, 3.0, 1.5
"""Chosen on simulated training drops. The last allows for the other cells, which then leak more as well."""


class Uncoordinated(AgentSide):
    state = "no parameters"
    _cell_prices: CellPrices | None = None

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs]:
            with self.aside():
                estimate = PriceEstimator(self.scenario.network, self.bs, statistics).estimate(self.network.antennas)
            self._cell_prices = estimate.cell_prices
        self.state = "ok"
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        if self._cell_prices is None:
            return self.safe_beams(csi)
        passes = self.scenario.local_passes
        prices = replace(self._cell_prices, interference=_MORE_INTERFERENCE * self._cell_prices.interference)
        leaked = received_power(csi, refine(self.network, self.bs, csi, prices, min(passes, _FIRST_PASSES)).beams)[1]
        return refine(self.network, self.bs, csi, self._for_this_slot(prices, leaked), passes).beams

    def _for_this_slot(self, prices: CellPrices, leaked: Floats) -> CellPrices:
        """A user's rate is convex in its interference: the first leakage costs it most, and more costs ever less.

        So a foreign user whom this slot's beams all but miss gets dearer, and one whom they hit gets cheaper. At a
        high SINR the price is w/(noise + interference), which gives the form. `leaked` is (slot, user).
        """
        weights = self.network.weights
        unharmed = np.clip(weights, prices.beta, _MOST_RISE * prices.beta)
        beta = unharmed / (1 + leaked * (_FALL * unharmed / (weights + TINY)))
        beta[:, self.own] = prices.beta[self.own]
        return replace(prices, beta=beta)
