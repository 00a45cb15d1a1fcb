"""`priced`: `refined`, and each slot's true prices in each round."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.arrays import Ints
from ...common.drop import Drop
from ...common.model.network import Network
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from ..slot_prices import slot_prices
from .batches import Batches
from .refined import Refined
from .side import Outcome, Work, followed_by


class Priced(Refined):
    """Adds up what each BS's beams put on each user, and quotes the prices that follow."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._slots: Batches[m.Powers] = Batches(drop.scenario)

    def receive(self, bs: int, message: m.Message) -> None:
        if (powers := as_series(message, m.Powers)) is None or bs not in self._reports:
            return super().receive(bs, message)
        m.expect_levels("signal", powers["signal"][0], int(self.activity.waiting[self.network.own[bs]].sum()))
        m.expect_levels("interference", powers["interference"][0], len(self._links(bs)))
        self._slots.add(bs, powers)

    def on_events(self, now_ms: float) -> Work | None:
        lists = self.activity.lists()
        return partial(followed_by, super().on_events(now_ms), lists)

    def due(self, stations: Sequence[int]) -> Work | None:
        busy = self.activity.busy(stations) if self.scenario.bursty else list(stations)
        if not (batch := self._slots.take(busy)):
            return super().due(stations)
        network = self._waiting_network(self.activity.listed, batch[0].rows[0]) if self.scenario.bursty else self.in_use
        links = [self._links(bs) for bs in busy]
        return lambda: Outcome(list(zip(busy, quotes(network, batch, links), strict=True)))

    def _links(self, bs: int) -> Ints:
        """The places, among the waiting users, of those whom this BS has reported."""
        return np.flatnonzero(np.isin(self.activity.listed, self._reports[bs].links, assume_unique=True))


def quotes(network: Network, powers: list[Series[m.Powers]], links: list[Ints]) -> list[Series[m.Quote]]:
    """Each BS's answer, from what each puts on the users that its links reach."""
    signal = np.hstack([each["signal"] for each in powers])
    received = [np.zeros_like(signal) for _ in network.own]
    for bs, each in enumerate(received):
        each[:, links[bs]] = powers[bs]["interference"]
    capped_beta = np.hstack([each["beta"] for each in powers]) if network.has_cap else None
    prices = slot_prices(
        network, signal, received, np.stack([each["radiated_w"] for each in powers], axis=1), capped_beta
    )
    return [
        Series(
            m.Quote,
            powers[bs].rows,
            beta=prices.beta[:, links[bs]],
            power_price=prices.power_price[:, bs],
            interference=prices.interference[:, own],
            rest_rate=prices.rest()[0][:, bs],
            rest_w=prices.rest()[1][:, bs],
        )
        for bs, own in enumerate(network.own)
    ]
