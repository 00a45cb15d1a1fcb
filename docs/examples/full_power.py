import numpy as np

from joulebeam import Scheme


class FullPower(Scheme):
    """A baseline for traffic with no backhaul and no power control.

    It is `vsinr` with a small price on the foreign users, most of whom are idle. `findings.py FOLDER tuning` chooses
    that price on training drops.
    """

    foreign_price = 0.001
    back_off_db = 0.0

    def beams(self, csi):
        waiting, power_w = self.queued_bits > 0, self.limit_w / 10 ** (self.back_off_db / 10)
        prices = np.full(csi.shape[1], float(self.foreign_price))
        prices[self.own] = waiting
        each_w = power_w / waiting.sum()
        matrix = (csi.conj().mT * prices) @ csi + self.noise_w / each_w * np.eye(self.antennas)
        directions = np.linalg.solve(matrix, csi[:, self.own].conj().mT).mT * waiting[:, None]
        return np.sqrt(each_w) * directions / (np.linalg.norm(directions, axis=2, keepdims=True) + 1e-30)
