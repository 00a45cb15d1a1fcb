"""Decentralised WMMSE with one round in each slot, which goes on from the beams and messages of earlier slots."""

from collections import deque
from math import ceil

import numpy as np
from decentralised import Decentralised


class Tracking(Decentralised):
    rounds = 1
    passes = 5

    def __init__(self):
        # A slot's messages leave a whole delay before it, and can use only those that had arrived by then.
        delay_ms = self.scenario["backhaul_delay_ms"] + self.scenario["hop_delay_ms"]
        slots = max(ceil(delay_ms / self.scenario["slot_ms"]), 1)
        self.arrived = deque([{}] * slots, maxlen=slots)
        self.latest = None

    def to_peers(self, csi):
        if self.latest is not None:  # A little of the matched beam lets a user who has lost all power return.
            norms = np.linalg.norm(self.latest, axis=2, keepdims=True)
            least = 0.03 * norms.max(axis=1, keepdims=True, initial=1e-6)
            self.latest = np.where(norms < least, least * self.matched(csi), self.latest)
        return self.messages(csi, self.arrived[0])

    def observe(self, feedback):
        """With this method, the scheme gets one slot at a time."""
        self.arrived.append(self.from_peers)
