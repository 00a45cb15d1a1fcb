"""`uncoordinated`: the local search of `refined`, on prices that the BS estimates for itself."""

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, refine
from ...common.arrays import Complexes
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from ..price_estimation import PriceEstimator
from .side import AgentSide


class Uncoordinated(AgentSide):
    state = "no parameters"
    _cell_prices: CellPrices | None = None

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs]:
            estimator = PriceEstimator(self.scenario.network, self.bs, statistics)
            self._cell_prices = estimator.estimate(self.network.antennas).cell_prices
        self.state = "ok"
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        if self._cell_prices is None:
            return self.safe_beams(csi)
        return refine(self.network, self.bs, csi, self._cell_prices, self.scenario.local_passes).beams
