"""`refined`: long-term prices and interference levels for the agents' local search."""

import numpy as np

from ...common.arrays import Floats
from ...common.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ..large_system.optimiser import Iterate
from ..large_system.planning import plan
from ..price_search import NetworkPrices, PriceSearch, prices_from_equivalents
from .built_in import Problem
from .long_term import LongTerm, Solved, moved
from .side import Outcome

_MOST_CHECKED_VALUES = 2**15
"""On a network with more coefficients than this, samples cost much and the equivalents need no check."""
_PRICE_STEP = 3.0
"""A foreign user's price is sent again when it has moved by this factor."""


class Refined(LongTerm):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._network_prices: NetworkPrices | None = None
        self._point: Iterate | None = None
        self._told: dict[int, Floats] = {}
        """The price (user,) that each BS has for each user."""

    def _plan(self, problem: Problem) -> Outcome:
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
                to.active,
            )
            outcome.messages.append((to.bs, answer))
        return outcome

    def _news(self, bs: int, solved: Solved, *, anew: bool) -> m.Message | None:
        if anew:
            self._told[bs] = np.zeros(self.network.total_users)
        told, prices = self._told[bs], solved.plan.beta
        still = np.zeros(len(told), dtype=bool)
        still[solved.users] = True
        gone, before = np.flatnonzero((told > 0) & ~still), told[solved.users]
        news = ~solved.own & (solved.matters | (before > 0)) & moved(prices, before, _PRICE_STEP)
        told[gone], told[solved.users[news]] = 0, prices[news]
        if not (anew or len(gone) or news.any()):
            return None
        users, beta = (user_numbers(solved.users[news]), prices[news]) if news.any() else (None, None)
        return m.NewPrices(solved.epoch, user_numbers(gone), users, beta, anew)
