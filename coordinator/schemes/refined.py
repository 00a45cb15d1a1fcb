"""`refined`: long-term prices and interference levels for the agents' local search."""

import numpy as np

from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ..large_system.optimiser import Iterate
from ..large_system.planning import plan
from ..prices.search import NetworkPrices, PriceSearch, prices_from_equivalents
from .built_in import Problem
from .long_term import LongTerm, Solved, moved
from .side import Outcome

_MOST_CHECKED_VALUES = 2**15
"""On a network with more coefficients than this, samples cost much and the equivalents need no check."""
_PRICE_STEP = 3.0
"""A foreign user's price is sent again when it has moved by this factor."""
_POWER_PRICE_STEP = 1.5
"""The rest of the network is sent again when a BS's price of a watt would be off by this factor."""


class Refined(LongTerm):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._network_prices: NetworkPrices | None = None
        self._point: Iterate | None = None
        self._told: dict[int, dict[int, float]] = {}
        """The prices above 0 that each BS has for foreign users."""
        self._told_rest: dict[int, tuple[float, float]] = {}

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
            self._told[bs], self._told_rest[bs] = {}, (0.0, 0.0)
        told, prices = self._told[bs], solved.beta
        gone, watched = sorted(told.keys() - prices.keys()), sorted({*told, *solved.harmed} & prices.keys())
        news = {user: prices[user] for user in watched if moved(prices[user], told.get(user, 0), _PRICE_STEP)}
        self._told[bs] = {user: price for user, price in (told | news).items() if price and user in prices}
        rest = self._new_rest(bs, solved) if self.scenario.power_price == "network" else ()
        if not (anew or gone or news or rest):
            return None
        users, beta = (user_numbers([*news]), np.array([*news.values()])) if news else (None, None)
        return m.NewPrices(solved.epoch, user_numbers(gone), users, beta, anew, *rest)

    def _new_rest(self, bs: int, solved: Solved) -> tuple[float, float] | tuple[()]:
        """The other busy cells' rate and power, unless those that the BS has give it much the same price of a watt."""
        rates, drawn_w, (told_rate, told_w) = solved.plan.rate.tolist(), solved.drawn_w.tolist(), self._told_rest[bs]
        own_rate, own_w = rates[solved.place] - solved.plan.leakage_cost.item(solved.place), drawn_w[solved.place]
        rest_rate, rest_w = max(sum(rates) - own_rate, 0), max(sum(drawn_w) - own_w, 1e-30)
        price, told_price = (own_rate + rest_rate) / (own_w + rest_w), (own_rate + told_rate) / (own_w + told_w)
        if price / _POWER_PRICE_STEP <= told_price <= price * _POWER_PRICE_STEP:
            return ()
        self._told_rest[bs] = rest_rate, rest_w
        return rest_rate, rest_w / float(self._as_set.inefficiency[bs])
