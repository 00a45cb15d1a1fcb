import numpy as np

from joulebeam import Scheme


class Batching(Scheme):
    wake_at_bits = 8e6

    def beams(self, csi):
        matched = csi[:, self.own].conj() * (self.queued_bits > 0)[:, None]
        each_w = self.limit_w / 10 / np.count_nonzero(self.queued_bits)
        return np.sqrt(each_w) * matched / (np.linalg.norm(matched, axis=2, keepdims=True) + 1e-30)

    def observe(self, feedback):
        if not self.queued_bits.any():
            self.sleep = 1  # light sleep
        elif self.queued_bits.sum() >= self.wake_at_bits:
            self.sleep = None
