"""A chain of access points (APs), after the sequential team MMSE of Miretti, Björnson and Gesbert.
The APs that serve a user act in turn. Each is handed z, the amplitudes that the earlier ones put on all users with
that user's stream, and adds the beam v that minimises Σ_u D_u |t·e − z − Hv|²_u + λ‖v‖²."""

import numpy as np

from joulebeam import Scheme


def corrected(h, z, streams, plan, limit_w):
    """An AP's beams (slot, stream, antenna), from h (slot, user, antenna) and z (slot, stream, user)."""
    weighted = h.conj().mT[:, None] * plan["weights"][:, None]
    missing = plan["targets"][:, None] * np.eye(h.shape[1])[streams] - z
    values, vectors = np.linalg.eigh(weighted @ h[:, None])
    along = (vectors.conj().mT @ weighted @ missing[..., None])[..., 0]
    values, lam = np.maximum(values, 0), np.full((len(h), 1, 1), plan["price"])
    for _ in range(8):  # Newton's method raises λ in any slot that passes the limit.
        power_w = (np.abs(along) ** 2 / (values + lam) ** 2).sum(axis=(1, 2), keepdims=True)
        slope = (np.abs(along) ** 2 / (values + lam) ** 3).sum(axis=(1, 2), keepdims=True) + 1e-300
        lam = lam + np.maximum(np.sqrt(power_w / limit_w) - 1, 0) * power_w / slope
    beams = (vectors @ (along / (values + lam))[..., None])[..., 0]
    return beams * np.sqrt(limit_w / np.maximum((np.abs(beams) ** 2).sum(axis=(1, 2), keepdims=True), limit_w))


class Chain(Scheme):
    samples = 50  # of the channels, which the coordinator draws from the APs' covariances
    iterations = 20

    def __init__(self):
        self.heard = {}

    @property
    def rounds(self):
        return int(self.planned["rounds"]) if self.planned else self.cells

    def report(self, statistics):
        white = statistics.gains[:, None, None] * np.eye(self.antennas)
        covariances = white if statistics.covariances is None else statistics.covariances
        return {"covariances": (covariances / self.noise_w).astype(np.complex64), "streams": self.cluster_users}

    def plan(self, reports):
        values, vectors = np.linalg.eigh(np.array([report["covariances"] for report in reports], dtype=complex))
        white = self.random.normal(size=(self.samples, *values.shape, 2)) @ [1, 1j] / np.sqrt(2)
        h = np.einsum("lunm,slum->lsun", vectors, np.sqrt(np.maximum(values, 0)) * white)
        streams = [report["streams"] for report in reports]
        plans = self.best_weights(h, streams)
        # An AP takes its turn once the earlier servers of all its streams have had theirs.
        server, turns = np.full(len(self.weights), -1), np.full(self.cells + 1, -1)
        for ap, served in enumerate(streams):
            turns[ap] = turns[server[served]].max(initial=-1) + 1
            plans[ap] |= {"turn": turns[ap], "previous": server[served]}
            server[served] = ap
        server[:] = -1
        for ap, served in reversed(list(enumerate(streams))):
            plans[ap] |= {"rounds": turns.max(), "next": server[served]}
            server[served] = ap
        return plans

    def best_weights(self, h, streams):
        """The weights D go from the end of the chain backwards, and then the beams forwards."""
        w, zeta, eye = self.weights, self.amplifier_inefficiency, np.eye(len(self.weights), dtype=bool)
        fixed_w = np.sum(self.antennas * self.circuit_power_w + self.static_power_w)
        beta, signal, total, ee, best = w / 2, 10 + 0 * w, 12 + 0 * w, w.sum() / fixed_w, (-1, None)
        for _ in range(self.iterations):
            weights, plans = np.where(eye, w / total, beta), [{} for _ in streams]
            for ap, served in reversed(list(enumerate(streams))):
                plans[ap] = {"weights": weights[served], "targets": 2 * np.sqrt(signal[served]), "price": zeta[ap] * ee}
                weighted = h[ap].conj().mT[:, None] * weights[served, None]
                filters = np.linalg.solve(weighted @ h[ap, :, None] + zeta[ap] * ee * np.eye(self.antennas), weighted)
                weights[served] *= 1 - np.einsum("sun,sknu->ku", h[ap], filters).real / self.samples
            z, drawn_w = np.zeros((self.samples, *eye.shape), complex), fixed_w
            for ap, served in enumerate(streams):
                beams = corrected(h[ap], z[:, served], served, plans[ap], self.limits_w[ap])
                z[:, served] += beams @ h[ap].mT
                drawn_w += zeta[ap] * (np.abs(beams) ** 2).sum() / self.samples
            heard, wanted = 1 + (np.abs(z) ** 2).sum(axis=1), np.abs(z[:, eye]) ** 2
            ee = np.log(heard / (heard - wanted)).mean(axis=0) @ w / drawn_w + 1e-12
            best = max(best, (ee, plans), key=lambda each: each[0])
            signal, total = np.sqrt(wanted).mean(axis=0) ** 2, heard.mean(axis=0)
            beta = np.sqrt(beta * w * (1 / (heard - wanted) - 1 / heard).mean(axis=0))
        return best[1]

    def to_peers(self, csi):
        self.heard = self.heard | self.from_peers if self.round else {}
        if self.round != self.planned["turn"]:
            return None
        z = self.handed(csi) + self.beams(csi) @ csi.mT / np.sqrt(self.noise_w)
        following = self.planned["next"]
        return {ap: {"z": z[:, following == ap].astype(np.complex64)} for ap in set(following) - {-1}}

    def handed(self, csi):
        z = np.zeros((len(csi), len(self.cluster_users), csi.shape[1]), complex)
        for ap, message in (self.heard | self.from_peers).items():
            z[:, self.planned["previous"] == ap] = message["z"]
        return z

    def beams(self, csi):
        return corrected(csi / np.sqrt(self.noise_w), self.handed(csi), self.cluster_users, self.planned, self.limit_w)
