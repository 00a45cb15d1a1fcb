import numpy as np

from joulebeam import Scheme


class Polite(Scheme):
    rounds = 1

    def strength(self, csi):
        return (np.abs(csi[:, self.own]) ** 2).sum(axis=(1, 2))

    def to_peers(self, csi):
        following = (self.bs + 1) % self.cells
        return None if following == self.bs else {following: {"strength": self.strength(csi)}}

    def beams(self, csi):
        heard = sum(message["strength"] for message in self.from_peers.values())
        power_w = self.limit_w * np.where(self.strength(csi) > heard, 0.05, 0.1)
        return csi[:, self.own].conj() * np.sqrt(power_w / (self.strength(csi) + 1e-300))[:, None, None]
