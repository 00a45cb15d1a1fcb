"""`priced`: `refined`, and each slot's true prices in each round."""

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
from .side import Outcome, Work, followed_by


class Priced(Refined):
    """Adds up what each BS's beams put on each user, and quotes the prices that follow."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._slots: Batches[m.Powers] = Batches(drop.scenario)
        self._places: dict[int, Ints] = {}
        """What `_links` has found for each BS, until a report or the list of waiting users changes."""
        self._of_slot: tuple[int, Network] | None = None
        """The first row of the latest slot with traffic, and the network for all its rounds."""

    def receive(self, bs: int, message: m.Message) -> None:
        if (powers := as_series(message, m.Powers)) is None or bs not in self._reports:
            self._places.clear()
            return super().receive(bs, message)
        m.expect_levels("signal", powers["signal"][0], sum(self.activity.waiting[self.network.own[bs]].tolist()))
        m.expect_levels("interference", powers["interference"][0], len(self._links(bs)))
        self._slots.add(bs, powers)

    def on_events(self, now_ms: float) -> Work | None:
        lists = self.activity.lists()
        self._places.clear()
        return partial(followed_by, super().on_events(now_ms), lists)

    def due(self, stations: Sequence[int]) -> Work | None:
        busy = self.activity.busy(stations) if self.scenario.bursty else list(stations)
        if not (batch := self._slots.take(busy)):
            return super().due(stations)
        network = self._network_of(batch[0].rows[0]) if self.scenario.bursty else self.in_use
        links = [self._links(bs) for bs in busy]
        return lambda: Outcome(list(zip(busy, quotes(network, batch, links), strict=True)))

    def _network_of(self, row: int) -> Network:
        if self._of_slot is None or self._of_slot[0] != row:
            self._of_slot = row, self._waiting_network(self.activity.scheduled, row)
        return self._of_slot[1]

    def _links(self, bs: int) -> Ints:
        """The places, among the waiting users, of those whom this BS has reported."""
        if bs not in self._places:
            self._places[bs] = np.flatnonzero(
                np.isin(self.activity.scheduled, self._reports[bs].links, assume_unique=True)
            )
        return self._places[bs]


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
