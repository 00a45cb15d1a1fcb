"""What `statistical` and `refined` share with traffic: prices that the coordinator sends on events."""

from typing import Generic, TypeVar

import numpy as np

from ...common.arrays import Floats
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .local import LocalSearch
from .side import Delay

News = TypeVar("News", m.NewParameters, m.NewPrices)


class Informed(LocalSearch, Generic[News]):
    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._beta: Floats = np.zeros(self.network.total_users)
        self._news: Delay[News] = Delay(scenario, least_slots=1)

    def waiting_changed(self) -> None:
        if not self.busy:  # An idle BS is told nothing, so what it knows would go stale.
            self._beta[:] = 0
            self._news.clear()

    def _hold_for_the_delay(self, news: News) -> None:
        if self.busy:
            self._news.add(self.slot, news)
        self.epoch = news.epoch
