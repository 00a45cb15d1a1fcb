import numpy as np

from joulebeam import Scheme


class Rzf(Scheme):
    backoff_db = 10.0

    def beams(self, csi):
        own = csi[:, self.own]
        users = own.shape[1]
        each_w = self.limit_w * 10 ** (-self.backoff_db / 10) / users
        beams = np.linalg.solve(own @ own.conj().mT + self.noise_w / each_w * np.eye(users), own).conj()
        return np.sqrt(each_w) * beams / (np.linalg.norm(beams, axis=2, keepdims=True) + 1e-30)
