"""`uncoordinated`: the local search of `refined`, on numbers that the BS estimates for itself."""

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import refine
from ...common.arrays import Complexes
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from ..price_estimation import PriceEstimator
from .long_term import Reporting


class Uncoordinated(Reporting):
    def report(self, statistics: Statistics) -> list[m.Message]:
        if self.network.users[self.bs]:
            estimator = PriceEstimator(self.scenario.network, self.bs, statistics)
            if self.scenario.antenna_muting:
                self.use_antennas(estimator.best_antennas(self.active if self._answered else None))
            self._cell_prices = estimator.estimate(self.active).cell_prices
        elif self.scenario.antenna_muting:
            self.use_antennas(1)
        self._report = self._answered = 1
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        if not (self._answered and self.network.users[self.bs]):
            return self.safe_beams(csi)
        return refine(self.network, self.bs, csi, self._cell_prices, self.scenario.local_passes).beams
