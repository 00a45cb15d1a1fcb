"""`priced`: `refined`, and each slot's true prices in each round."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.algebra.beams import interference_price
from ...common.algebra.local_search import leakage_costs, rest_of_network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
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
        if not isinstance(message, m.Powers) or bs not in self._reports:
            return super().receive(bs, message)
        m.expect_levels("signal", message.signal, self.network.users[bs])
        m.expect_levels("interference", message.interference, len(self._reports[bs].links))
        self._slots.add(bs, message)

    def due(self, stations: Sequence[int]) -> Work | None:
        batch = self._slots.take(stations)
        return partial(self._quote, batch, self._solved) if batch else super().due(stations)

    def _quote(self, batch: list[list[m.Powers]], reports: dict[int, Report]) -> Outcome:
        network = self._solved_network
        signal = np.array([np.concatenate([each.signal for each in row]) for row in batch])
        received = [np.zeros_like(signal) for _ in network.own]
        for bs, each in enumerate(received):
            each[:, reports[bs].links] = [row[bs].interference for row in batch]
        within, between = network.split_interference(received)
        disturbance = 1 + within + between
        prices = interference_price(network.weights, signal, disturbance)
        used_w, sinr = np.array([[each.radiated_w for each in row] for row in batch]), signal / disturbance
        rate_bps = network.bands.slot_means(np.vecdot(network.rate_bps(sinr), network.weights))
        consumed_w = network.bands.slot_means(network.consumed_w(network.effective_w(used_w)))
        power_price = network.bands.for_each_row(network.power_price(rate_bps / consumed_w))
        rest = np.stack(rest_of_network(network, sinr, leakage_costs(network, received, prices), used_w), axis=-1)
        outcome = Outcome()
        for bs, own in enumerate(network.own):
            for index, row in enumerate(batch):
                quote = m.Quote(
                    row[0].slot,
                    prices[index, reports[bs].links],
                    power_price[index] * network.relative_inefficiency[bs],
                    between[index, own],
                    *rest[index, bs],
                )
                outcome.messages.append((bs, quote))
        return outcome
