"""`refined`. From the statistics alone, the coordinator finds the prices for each BS's local search:

    β_u = w_u S_u / (I_u (I_u + S_u))

This is what user u loses, in weighted nat, for one more unit of interference. S_u is its long-term signal, and I_u its
noise plus interference. A BS is also sent its own users' interference from other cells, and the rate and the power of
those cells, from which it prices a watt. `prices/search.py` finds them all.
"""

from dataclasses import dataclass, field

import numpy as np

from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ..large_system.optimiser import Iterate
from ..large_system.planning import plan
from ..prices.search import NetworkPrices, PriceSearch, prices_from_equivalents
from .built_in import Problem
from .long_term import BusyCell, LongTerm, Solution, moved
from .side import Outcome

_MOST_CHECKED_VALUES = 2**15
"""On a network with more coefficients than this, samples cost much and the equivalents need no check."""
_PRICE_STEP = 3.0
"""A foreign user's price is sent again when it has moved by this factor."""
_POWER_PRICE_STEP = 1.5
"""The other cells' rate and power are sent again when a BS's price of a watt would be off by this factor."""


@dataclass(eq=False)
class _Sent:
    """What a BS holds from the updates since it was last idle."""

    beta: dict[int, float] = field(default_factory=dict)
    """The prices above 0 on foreign users."""
    others_rate: float = 0.0
    others_w: float = 0.0


class Refined(LongTerm):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._prices: NetworkPrices | None = None
        self._point: Iterate | None = None
        """The next solve starts from these two."""
        self._sent: dict[int, _Sent] = {}

    def full_buffer_parameters(self, problem: Problem) -> Outcome:
        prices = self._find_prices(problem)
        outcome = Outcome(epoch=problem.epoch, out_of_passes=int(self._point is not None and self._point.out_of_passes))
        for place, to in enumerate(problem.recipients):
            cell = prices.for_cell(problem.network, place)
            answer = m.Prices(
                report=to.report,
                epoch=problem.epoch,
                complete=problem.complete,
                beta=to.on_its_links(cell.beta),
                lam=cell.lam,
                power_price=cell.power_price,
                interference=cell.interference,
                rest_rate=cell.rest_rate,
                rest_w=cell.rest_w,
                active=to.active,
            )
            outcome.messages.append((to.bs, answer))
        return outcome

    def _find_prices(self, problem: Problem) -> NetworkPrices:
        """With covariances, from channels that are drawn from them. With gains, from the paper's optimum."""
        earlier_prices = self._prices if problem.warm else None
        earlier_point = self._point if problem.warm else None
        self._prices = self._point = None  # A solve that fails leaves no start for the next.
        if all(each.covariances is not None for each in problem.statistics):
            search = self._search(problem)
            self._prices = search.from_scratch() if earlier_prices is None else search.from_earlier(earlier_prices)
        else:
            self._prices = self._from_the_papers_optimum(problem, earlier_point)
        return self._prices

    def _from_the_papers_optimum(self, problem: Problem, start: Iterate | None) -> NetworkPrices:
        network = problem.network
        self._point, efficiency = plan(self.scenario, network, problem.statistics, start)
        prices = prices_from_equivalents(network, self._point, efficiency)
        if network.cells * network.total_users * network.antennas > _MOST_CHECKED_VALUES:
            return prices
        return self._search(problem).from_equivalents(prices, self._point, efficiency)

    def _search(self, problem: Problem) -> PriceSearch:
        return PriceSearch(problem.network, problem.statistics, self.scenario.local_passes)

    def update(self, cell: BusyCell, solution: Solution, *, anew: bool) -> m.Message | None:
        """Only what has changed: the users who have finished, the prices that have moved, and the other cells."""
        if anew:
            self._sent[cell.bs] = _Sent()
        sent = self._sent[cell.bs]
        finished = _drop_finished_users(sent, solution)
        new_beta = _take_moved_prices(sent, cell, solution)
        others_moved = self.scenario.power_price == "network" and _take_moved_others(sent, cell, solution)
        if not (anew or finished or new_beta or others_moved):
            return None
        return m.NewPrices(
            epoch=solution.epoch,
            gone=user_numbers(finished),
            users=user_numbers(list(new_beta)) if new_beta else None,
            beta=np.array(list(new_beta.values())) if new_beta else None,
            anew=anew,
            rest_rate=sent.others_rate if others_moved else 0.0,
            rest_w=sent.others_w / self._as_set.inefficiency.item(cell.bs) if others_moved else 0.0,
        )


def _drop_finished_users(sent: _Sent, solution: Solution) -> list[int]:
    finished = sorted(sent.beta.keys() - solution.beta.keys())
    for user in finished:
        del sent.beta[user]
    return finished


def _take_moved_prices(sent: _Sent, cell: BusyCell, solution: Solution) -> dict[int, float]:
    """Of the users whom the BS has a price for, or could harm."""
    new_beta = {}
    for user in sorted({*sent.beta, *cell.harmed}):
        price = solution.beta[user]
        if not moved(price, sent.beta.get(user, 0), _PRICE_STEP):
            continue
        new_beta[user] = price
        if price:
            sent.beta[user] = price
        else:
            del sent.beta[user]
    return new_beta


def _take_moved_others(sent: _Sent, cell: BusyCell, solution: Solution) -> bool:
    """Notes the other busy cells' rate and power, unless the old ones give the BS much the same price of a watt."""
    rates = solution.optimum.rate.tolist()
    drawn_w = solution.drawn_w.tolist()
    own_rate = rates[cell.place] - solution.optimum.leakage_cost.item(cell.place)
    own_w = drawn_w[cell.place]
    others_rate = max(sum(rates) - own_rate, 0)
    others_w = max(sum(drawn_w) - own_w, 1e-30)

    price = (own_rate + others_rate) / (own_w + others_w)
    old_price = (own_rate + sent.others_rate) / (own_w + sent.others_w)
    if price / _POWER_PRICE_STEP <= old_price <= price * _POWER_PRICE_STEP:
        return False
    sent.others_rate = others_rate
    sent.others_w = others_w
    return True
