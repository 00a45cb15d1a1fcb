"""`priced`: the prices of `refined` to start from, and then each slot's true prices, in rounds.

In each round, every BS reports the power that its beams put on each user. The coordinator adds those up into the
signal S_u and the noise plus interference I_u, and quotes

    β_u = w_u S_u / (I_u (I_u + S_u))

with the slot's EE as the price of a watt. `prices/of_a_slot.py` computes them.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.algebra.arrays import Ints
from ...common.model.network import Network
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from ..prices.of_a_slot import slot_prices
from .batches import Batches
from .refined import Refined
from .side import Outcome, Work


class Priced(Refined):
    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._powers: Batches[m.Powers] = Batches(drop.scenario)

    def receive(self, bs: int, message: m.Message) -> None:
        powers = as_series(message, m.Powers)
        if powers is None or bs not in self._reports:
            super().receive(bs, message)
            return
        own_waiting = self.activity.waiting[self.network.own[bs]]
        m.expect_levels("signal", powers["signal"][0], int(own_waiting.sum()))
        m.expect_levels("interference", powers["interference"][0], len(self._links(bs)))
        self._powers.add(bs, powers)

    def on_events(self, now_ms: float) -> Work | None:
        lists = self.activity.schedule()
        return partial(_updates_and_lists, super().on_events(now_ms), lists)

    def due(self, stations: Sequence[int]) -> Work | None:
        busy = self.activity.busy(stations) if self.scenario.bursty else list(stations)
        powers = self._powers.take(busy)
        if not powers:
            return super().due(stations)
        network = self.in_use
        if self.scenario.bursty:
            network = self._waiting_network(self.activity.scheduled, powers[0].rows[0])
        links = [self._links(bs) for bs in busy]
        return lambda: Outcome(list(zip(busy, quotes(network, powers, links), strict=True)))

    def _links(self, bs: int) -> Ints:
        """The indices, among the waiting users, of those whom this BS has reported."""
        is_reported = np.zeros(self.network.total_users, dtype=bool)
        is_reported[self._reports[bs].links] = True
        return np.flatnonzero(is_reported[self.activity.scheduled])


def _updates_and_lists(updates: Work | None, lists: list[tuple[int, m.Message]]) -> Outcome:
    outcome = Outcome() if updates is None else updates()
    outcome.messages += lists
    return outcome


def quotes(network: Network, powers: list[Series[m.Powers]], links: list[Ints]) -> list[Series[m.Quote]]:
    """Each BS's answer, from what each puts on the users that its links reach."""
    signal = np.hstack([each["signal"] for each in powers])
    received = [np.zeros_like(signal) for _ in network.own]
    for bs, each in enumerate(received):
        each[:, links[bs]] = powers[bs]["interference"]
    radiated_w = np.stack([each["radiated_w"] for each in powers], axis=1)
    capped_beta = np.hstack([each["beta"] for each in powers]) if network.has_cap else None
    prices = slot_prices(network, signal, received, radiated_w, capped_beta)
    rest_rate, rest_w = prices.rest()
    return [
        Series(
            m.Quote,
            powers[bs].rows,
            beta=prices.beta[:, links[bs]],
            power_price=prices.power_price[:, bs],
            interference=prices.interference[:, own],
            rest_rate=rest_rate[:, bs],
            rest_w=rest_w[:, bs],
        )
        for bs, own in enumerate(network.own)
    ]
