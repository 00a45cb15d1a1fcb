"""Users' schemes that use every part of the interface between them, and that cope with any network."""

import numpy as np

from joulebeam import Policy, Scheme


def matched(scheme, channels, shares=1.0):
    """Matched beams to these channels (slot, user, antenna), on at most half of the BS's power."""
    norms = np.linalg.norm(channels, axis=2, keepdims=True)
    directions = channels.conj() / np.where(norms > 0, norms, 1)
    return directions * np.sqrt(shares * scheme.limit_w / 2 / max(channels.shape[1], 1))


class Planned(Scheme):
    """One exchange of statistics, and beams to its whole cluster."""

    backoff = 0.5

    def report(self, statistics):
        return {"gain": statistics.gains.sum()}

    def plan(self, reports):
        total = sum(each["gain"] for each in reports) or 1.0
        return [{"share": each["gain"] / total} for each in reports]

    def beams(self, csi):
        return matched(self, csi[:, self.cluster_users], self.backoff * self.planned["share"])


class Talking(Scheme):
    """Two rounds in every slot, in the second of which some BSs say nothing."""

    rounds = 2

    def offer(self, csi):
        if self.round and self.bs % 2:
            return None
        return {"power": (np.abs(csi) ** 2).sum(axis=(1, 2)) + 1e-300}

    def reply(self, offers):
        total = sum(each["power"] for each in offers if each is not None)
        return [None if each is None else {"share": each["power"] / total} for each in offers]

    def beams(self, csi):
        return matched(self, csi[:, self.own], self.replied["share"][:, None, None])


class Restless(Scheme):
    """Takes feedback, and sleeps at random."""

    def beams(self, csi):
        return matched(self, csi[:, self.own] * (self.queued_bits > 0)[:, None])

    def observe(self, feedback):
        states = len(self.scenario["sleep_states"])
        if states and self.scenario["traffic_model"] != "full_buffer":
            self.sleep = int(self.random.integers(states)) if self.random.random() < 0.3 else None


class Whimsical(Policy):
    period_slots = 3

    def act(self, observation):
        counts = 1 + 2 * len(self.scenario["sleep_states"]), self.antennas, 5
        return self.random.integers(counts) * (self.random.random(3) < 0.4)


class Gossiping(Scheme):
    """Rounds from BS to BS, as many as the network has cells. Each BS passes on what it has heard, to the next two."""

    def __init__(self):
        self.rounds = self.cells - 1

    def to_peers(self, csi):
        power = (np.abs(csi) ** 2).sum(axis=(1, 2)) + 1e-300 + sum(each["power"] for each in self.from_peers.values())
        if (self.bs + self.round) % 3 == 2:
            return None
        return {peer: {"power": power} for peer in {(self.bs + 1) % self.cells, (self.bs + 2) % self.cells} - {self.bs}}

    def beams(self, csi):
        own = (np.abs(csi) ** 2).sum(axis=(1, 2)) + 1e-300
        share = own / (own + sum(each["power"] for each in self.from_peers.values()))
        return matched(self, csi[:, self.cluster_users], share[:, None, None])
