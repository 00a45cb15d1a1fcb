"""Bursty traffic: the sleep states of a base station, and the objective that every built-in scheme then has.

A bit costs (ζP + the power that sleep would have saved)/rate. So carrying given traffic on the least energy is the
paper's problem, on the users who wait and the BSs that serve them, with the fixed power less that of the lightest
sleep. `latency_cost_w` for each waiting user adds to that fixed power, and a user's weight rises as it waits.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..algebra.arrays import Floats, Ints
from .network import Network

REFRESH_MS = 50.0
"""While users wait, the coordinator solves again this often, since their weights have moved."""
_DOUBLING_MS = 100.0
_MOST_URGENT = 20.0
LONG_WAIT_MS = (_MOST_URGENT - 1) * _DOUBLING_MS
"""From here on a user's weight rises no further."""
_ALIKE = 1.5
"""Weights that have risen within this factor of each other count as having risen together."""
_LEAST_SHARE = 1e-3
"""Of the idle power. With no fixed power at all, the best EE would be that of sending nothing."""


Wait = TypeVar("Wait", float, Floats)


def urgency(waited_ms: Wait) -> Wait:
    """The factor on a waiting user's weight.

    Without its rise weak users would starve, and without its end a long backlog would starve new users.
    """
    rise = 1.0 + waited_ms / _DOUBLING_MS
    if isinstance(rise, float):
        return min(rise, _MOST_URGENT)
    return np.minimum(rise, _MOST_URGENT)


def alike(urgencies: Floats) -> bool:
    """These users have waited about equally long, so the parameters for their plain weights still fit them."""
    return not len(urgencies) or bool(urgencies.max() <= _ALIKE * urgencies.min())


@dataclass(frozen=True, eq=False)
class SleepState:
    power_w: Floats
    """(bs,)"""
    after_ms: float = 0.0
    wake_ms: float = 0.0
    transition_j: float = 0.0


@dataclass(frozen=True, eq=False)
class Objective:
    lightest_sleep_w: Floats
    """(bs,), and zero if there is no sleep state."""
    latency_cost_w: float

    def busy_w(self, network: Network) -> Floats:
        """(bs,): what each draws for being busy, before it radiates anything."""
        busy: Floats = np.maximum(network.idle_power_w - self.lightest_sleep_w, _LEAST_SHARE * network.idle_power_w)
        return busy

    def fixed_w(self, network: Network, users: Ints) -> Floats:
        """(bs,): all that counts against these waiting users' rates but the amplifiers."""
        waiting = np.bincount(network.serving[users], minlength=network.cells)
        return self.busy_w(network) * (waiting > 0) + self.latency_cost_w * waiting

    def all_waiting(self, network: Network) -> Network:
        """The network whose EE is this objective while every user waits."""
        static_w = np.maximum(network.static_power_w - self.lightest_sleep_w, 0)
        circuit_w = (self.busy_w(network) - static_w) / network.active
        static_w += self.latency_cost_w * np.array(network.users)
        return replace(network, static_power_w=static_w, circuit_power_w=circuit_w)
