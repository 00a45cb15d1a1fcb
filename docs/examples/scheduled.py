import numpy as np

from joulebeam import Scheme


class Scheduled(Scheme):
    rounds = 1
    served = 4  # users in the whole network, in each slot
    power_w = 3.0  # for each of them

    def offer(self, csi):
        snr = (np.abs(csi[:, self.own]) ** 2).sum(axis=2) / self.noise_w
        return {"snr_db": np.clip(10 * np.log10(snr + 1e-12), -120, 120).round().astype(np.int8)}

    def reply(self, offers):
        snr = 10 ** (np.hstack([offer["snr_db"] for offer in offers]) / 10)
        rank = (-self.weights * np.log1p(self.power_w * snr)).argsort(axis=1).argsort(axis=1)
        return [{"on": np.packbits(rank < self.served, axis=1)}] * self.cells

    def beams(self, csi):
        on = np.unpackbits(self.replied["on"], axis=1, count=csi.shape[1])[..., None]
        spared = on * csi
        matrix = spared.conj().mT @ spared + self.noise_w / self.power_w * np.eye(self.antennas)
        beams = np.linalg.solve(matrix, spared[:, self.own].conj().mT).mT
        each_w = np.minimum(self.power_w, self.limit_w / np.maximum(on[:, self.own].sum(axis=1, keepdims=True), 1))
        return np.sqrt(each_w) * beams / (np.linalg.norm(beams, axis=2, keepdims=True) + 1e-30)
