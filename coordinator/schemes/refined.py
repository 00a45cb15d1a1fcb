"""`refined`: long-term prices and interference levels for the agents' local search."""

from ...common.wire import messages as m
from ..large_system.optimiser import Iterate
from ..large_system.planning import plan
from ..price_search import NetworkPrices, PriceSearch, prices_from_equivalents
from .long_term import LongTerm, Problem
from .side import Outcome

_MOST_CHECKED_VALUES = 2**15
"""On a network with more coefficients than this, samples cost much and the equivalents need no check."""


class Refined(LongTerm):
    _network_prices: NetworkPrices | None = None
    _point: Iterate | None = None

    def _solve(self, problem: Problem) -> Outcome:
        network, statistics = problem.network, problem.statistics
        network_prices, point = (self._network_prices, self._point) if problem.warm else (None, None)
        self._network_prices = self._point = None  # a solve that fails leaves no start for the next
        outcome = Outcome(epoch=problem.epoch)
        if any(each.covariances is None for each in statistics):
            self._point, efficiency = plan(self.scenario, network, statistics, point)
            network_prices = prices_from_equivalents(network, self._point, efficiency)
            outcome.capped = int(self._point.capped)
            if network.cells * network.total_users * network.antennas <= _MOST_CHECKED_VALUES:
                search = PriceSearch(network, statistics, self.scenario.local_passes)
                network_prices = search.from_equivalents(network_prices, self._point, efficiency)
        else:
            search = PriceSearch(network, statistics, self.scenario.local_passes)
            network_prices = search.from_scratch() if network_prices is None else search.from_earlier(network_prices)
        self._network_prices = network_prices
        for place, to in enumerate(problem.recipients):
            cell_prices = network_prices.for_cell(network, place)
            answer = m.Prices(
                to.report,
                problem.epoch,
                problem.complete,
                to.on_its_links(cell_prices.beta),
                cell_prices.lam,
                cell_prices.power_price,
                cell_prices.interference,
                cell_prices.rest_rate,
                cell_prices.rest_w,
            )
            outcome.messages.append((to.bs, answer))
        return outcome
