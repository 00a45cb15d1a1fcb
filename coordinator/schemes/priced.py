"""`priced`: `refined`, and each slot's true prices in each round."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.algebra.beams import interference_price
from ...common.algebra.local_search import leakage_costs, rest_of_network
from ...common.arrays import Ints
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from .batches import Batches
from .long_term import Problem
from .refined import Refined
from .reports import Report
from .side import Outcome, Work


class Priced(Refined):
    """Adds up what each BS's beams put on each user, and quotes the prices that follow."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._slots: Batches[m.Powers] = Batches(scenario)

    def _solve(self, problem: Problem) -> Outcome:
        self._solved_network = problem.network
        return super()._solve(problem)

    def receive(self, bs: int, message: m.Message) -> None:
        if (powers := as_series(message, m.Powers)) is None or bs not in self._reports:
            return super().receive(bs, message)
        m.expect_levels("signal", powers["signal"][0], self.network.users[bs])
        m.expect_levels("interference", powers["interference"][0], len(self._reports[bs].links))
        self._slots.add(bs, powers)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations)
        return partial(self._quote, batch, self._solved) if batch else super().due(stations)

    def _quote(self, batch: list[Series[m.Powers]], reports: dict[int, Report]) -> Outcome:
        links = [reports[bs].links for bs in range(len(batch))]
        return Outcome(list(enumerate(quotes(self._solved_network, batch, links))))


def quotes(network: Network, powers: list[Series[m.Powers]], links: list[Ints]) -> list[Series[m.Quote]]:
    """Each BS's answer, from what each puts on the users that its links reach."""
    signal = np.hstack([each["signal"] for each in powers])
    received = [np.zeros_like(signal) for _ in network.own]
    for bs, each in enumerate(received):
        each[:, links[bs]] = powers[bs]["interference"]
    within, between = network.split_interference(received)
    disturbance = 1 + within + between
    prices = interference_price(network.weights, signal, disturbance)
    used_w, sinr = np.stack([each["radiated_w"] for each in powers], axis=1), signal / disturbance
    rate_bps = network.bands.slot_means(np.vecdot(network.rate_bps(sinr), network.weights))
    consumed_w = network.bands.slot_means(network.consumed_w(network.effective_w(used_w)))
    power_price = network.bands.for_each_row(network.power_price(rate_bps / consumed_w))
    rest_rate, rest_w = rest_of_network(network, sinr, leakage_costs(network, received, prices), used_w)
    return [
        Series(
            m.Quote,
            powers[bs].rows,
            beta=prices[:, links[bs]],
            power_price=power_price * network.relative_inefficiency[bs],
            interference=between[:, own],
            rest_rate=rest_rate[:, bs],
            rest_w=rest_w[:, bs],
        )
        for bs, own in enumerate(network.own)
    ]
