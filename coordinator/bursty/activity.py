"""Who waits, as the base stations have told it."""

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.model.scenario import Scenario
from ...common.wire import messages as m


class Activity:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._network = scenario, scenario.network
        self.waiting: Bools = np.zeros(self._network.total_users, dtype=bool)
        self.changed = False
        """Since the time was last set."""
        self._since_ms: Floats = np.full(self._network.total_users, np.nan)

    def receive(self, bs: int, message: m.Waiting) -> None:
        users = self._network.users[bs]
        m.expect_shape("users", message.users, -(-users // 8))
        self.set(bs, np.unpackbits(message.users.astype(np.uint8), count=users).astype(bool))

    def set(self, bs: int, waiting: Bools | bool) -> None:
        self.waiting[self._network.own[bs]], self.changed = waiting, True

    def weights(self, now_ms: float) -> Floats:
        """(user,), at this time. A user's wait counts from the first such call that found it waiting."""
        self._since_ms = np.where(self.waiting, np.fmin(self._since_ms, now_ms), np.nan)
        self.changed = False
        return self._scenario.objective.weights(self._network.weights, now_ms - self._since_ms)
