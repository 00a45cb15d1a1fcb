"""The limits and the timing of the protocol, as docs/protocol.md states them."""

from dataclasses import dataclass

from ..model.scenario import Scenario

PING_S = 0.5
LOST_S = 4.0
"""A service counts an agent as lost after this much silence."""
AWAY_S = 3.0
"""An agent counts a service as away after this much silence, and connects anew."""
RETRY_S = 1.5
"""How long one attempt to join may take."""
PATIENCE_S = 60.0
"""In a launched run, every role gives up after this much silence."""
BEAT_S = 2.0
"""How often a launcher gives its children a sign of life, which they return."""

DEAD_S = 20
"""A service closes a connection whose host has not answered TCP for this long, as after a loss of power."""

QUEUE_MESSAGES = 2048
"""ZeroMQ's high-water mark. A block of slots, with one message for each subband, fits at least twice."""
SLOT_MESSAGES_PER_S = 20_000
OTHER_MESSAGES_PER_S = 200
HARD_SIZE_FACTOR = 4
"""A frame this many times over the size limit is not even read: ZeroMQ drops the connection."""


def max_message_bytes(scenario: Scenario) -> int:
    """Twice the largest message that this network can need, and at least 1 MiB."""
    users = sum(scenario.users)
    served = max(scenario.users)
    antennas = scenario.antennas
    matrix_for_each_link = 8 * users * antennas**2
    covariances = 0
    if scenario.statistics != "gains":
        covariances += matrix_for_each_link
    if scenario.csi == "pilots":
        covariances += matrix_for_each_link  # those of the estimation errors
    csi = 16 * users * antennas
    measurement = scenario.block_rows * (8 * users + 16 * served * (antennas + 1))
    if scenario.joint:
        measurement = scenario.block_rows * 16 * users * (users + antennas + 1)
    return max(2**20, 2 * max(covariances, csi, measurement))


@dataclass
class Allowance:
    """A token bucket that holds one second's worth."""

    per_s: float
    spent: float = 0.0
    at: float = 0.0

    def take(self, now: float) -> bool:
        refilled = (now - self.at) * self.per_s
        self.spent = max(self.spent - refilled, 0)
        self.at = now
        if self.spent + 1 > self.per_s:
            return False
        self.spent += 1
        return True
