import numpy as np

from joulebeam import Scheme


class ProportionalFair(Scheme):
    window_slots = 20.0  # over which rates are averaged
    served = 2  # of the own users, in each slot
    power_w = 2.5  # for each of them
    foreign_price = 0.3  # on interference to other cells' users, against 1 on that to the own

    def __init__(self):
        users = self.users_per_cell[self.bs or 0]
        self.mean_rate_bps, self.interference_w = np.full(users, 1e6), np.zeros(users)

    def beams(self, csi):
        gain = (np.abs(csi[:, self.own]) ** 2).sum(axis=(0, 2)) / len(csi)
        expected = np.log1p(self.power_w * gain / (self.noise_w + self.interference_w))
        on = (-expected / self.mean_rate_bps).argsort().argsort() < self.served
        price = np.full(csi.shape[1], self.foreign_price)
        price[self.own] = on
        matrix = (csi.conj().mT * price) @ csi + self.noise_w / self.power_w * np.eye(self.antennas)
        beams = np.linalg.solve(matrix, csi[:, self.own].conj().mT).mT
        each_w = on * min(self.power_w, self.limit_w / on.sum())
        return np.sqrt(each_w)[:, None] * beams / (np.linalg.norm(beams, axis=2, keepdims=True) + 1e-30)

    def observe(self, feedback):
        self.mean_rate_bps += (feedback.rate_bps + 1 - self.mean_rate_bps) / self.window_slots
        self.interference_w = np.atleast_2d(feedback.interference_w).mean(axis=0)
