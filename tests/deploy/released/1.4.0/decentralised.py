"""WMMSE for the energy efficiency, with no coordinator in a slot. Each BS improves its own beams, and tells its
neighbours what it puts on their users, what its own users lose by interference, and its rate and power."""

import numpy as np

from joulebeam import Scheme


class Decentralised(Scheme):
    rounds = 20
    neighbours = 6  # each BS talks to those that it is most strongly coupled with, and to any that choose it
    passes = 3  # of WMMSE over the own beams, in each round
    last_passes = 20  # on the latest CSI, in `beams`

    def report(self, statistics):
        return {"gains": [statistics.gains[users].sum() for users in self.cell_users]}

    def plan(self, reports):
        coupling = np.array([report["gains"] for report in reports])
        coupling = coupling + coupling.T
        np.fill_diagonal(coupling, -1)
        chosen = ((-coupling).argsort(axis=1).argsort(axis=1) < self.neighbours) & (coupling >= 0)
        return [{"peers": np.flatnonzero(row)} for row in chosen | chosen.T]

    def to_peers(self, csi):
        if self.round == 0:
            self.latest = None
        return self.messages(csi, self.from_peers)

    def beams(self, csi):
        return self.improved(csi, self.latest, self.from_peers, self.last_passes)[0]

    def matched(self, csi):
        return csi[:, self.own].conj() / (np.linalg.norm(csi[:, self.own], axis=2, keepdims=True) + 1e-300)

    def messages(self, csi, heard):
        self.latest, own_numbers = self.improved(csi, self.latest, heard, self.passes)
        leaked = (np.abs(csi @ self.latest.mT) ** 2).sum(axis=2) / self.noise_w
        return {
            peer: {"numbers": np.hstack([own_numbers, leaked[:, self.cell_users[peer]]]).astype(np.float32)}
            for peer in self.planned["peers"]
        }

    def improved(self, csi, beams, heard, passes):
        """The new beams, and (slot, 2 + own user): this cell's rate, its power, and its users' prices."""
        h, own = csi / np.sqrt(self.noise_w), self.own
        weights = self.weights[own] * (self.queued_bits > 0)
        zeta = self.amplifier_inefficiency[self.bs]
        fixed_w = self.antennas * self.circuit_power_w[self.bs] + self.static_power_w[self.bs]
        beta, outside, others = np.zeros(h.shape[:2]), np.zeros(h[:, own].shape[:2]), np.zeros((len(h), 2))
        for peer, message in heard.items():
            totals, prices, leaked = np.split(message["numbers"], [2, 2 + self.users_per_cell[peer]], axis=1)
            others += totals
            beta[:, self.cell_users[peer]] = prices
            outside += leaked
        if beams is None:  # About the power that is best for a lone cell.
            beams = np.sqrt(min(fixed_w / zeta / 4, self.limit_w) / max(len(weights), 1)) * self.matched(csi)

        lam = 0.0
        for left in range(passes, -1, -1):
            amplitudes = h[:, own] @ beams.mT
            wanted = np.diagonal(amplitudes, axis1=1, axis2=2)
            total = 1 + outside + (np.abs(amplitudes) ** 2).sum(axis=2)
            mse = np.maximum(1 - np.abs(wanted) ** 2 / total, 1e-15)
            beta[:, own] = weights * np.abs(wanted / total) ** 2 / mse
            radiated_w = (np.abs(beams) ** 2).sum(axis=(1, 2))
            rate, drawn_w = -np.log(mse) @ weights, zeta * radiated_w + fixed_w
            if not left:
                break
            # A watt costs the EE of the neighbourhood, and more for as long as the beams are over the limit.
            price = zeta * (rate + others[:, 0]) / (drawn_w + others[:, 1]) + 1e-12
            lam = np.maximum(price, lam * np.sqrt(radiated_w / self.limit_w))
            matrix = (h.conj().mT * beta[:, None]) @ h + lam[:, None, None] * np.eye(self.antennas)
            beams = np.linalg.solve(matrix, h[:, own].conj().mT).mT * (weights * wanted / total / mse)[..., None]
        beams = beams * np.sqrt(self.limit_w / np.maximum(radiated_w, self.limit_w))[:, None, None]
        return beams, np.column_stack([rate, drawn_w, beta[:, own]])
