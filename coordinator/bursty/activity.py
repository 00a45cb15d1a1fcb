"""Who waits, as the base stations have told it."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.model.network import Network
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


def waiting_network(scenario: Scenario, network: Network, users: Ints, weights: Floats) -> tuple[Network, Ints]:
    """The network of these users and their BSs, whose EE is the objective; and the numbers of those BSs."""
    counts = np.bincount(network.serving[users], minlength=network.cells)
    stations, objective = np.flatnonzero(counts), scenario.objective
    smaller = replace(
        network,
        users=tuple(counts[stations].tolist()),
        weights=weights,
        max_power_w=network.max_power_w[stations],
        inefficiency=network.inefficiency[stations],
        circuit_power_w=np.zeros(len(stations)),
        static_power_w=(objective.busy_w(network) + objective.latency_cost_w * counts)[stations],
        active=network.active[stations],
        pilots=None if network.pilots is None else network.pilots[users],
    )
    return smaller, stations
