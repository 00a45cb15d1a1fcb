"""Two precoders of "Foundations of User-Centric Cell-Free Massive MIMO", by Demir, Björnson and Sanguinetti.

The book scales a beam by its mean norm, so its limits hold only on average. Here that mean is taken over channels
that are drawn from the statistics, and a slot that is still over the limit is scaled down.
"""

import numpy as np
from scipy.linalg import block_diag

from joulebeam import Scheme

SAMPLES = 100


def mmse(csi, errors, noise_over_power):
    """(Σ (ĥĥᴴ + C) + σ²/p·I)⁻¹ ĥ for each user of csi (slot, user, antenna), whose errors C sum to `errors`."""
    matrix = csi.conj().mT @ csi + errors.conj() + noise_over_power * np.eye(csi.shape[2])
    return np.linalg.solve(matrix, csi.conj().mT).mT


def samples(gains, covariances, errors, random):
    """Estimates (sample, user, antenna) of one access point's links."""
    covariances = gains[:, None, None] * np.eye(errors.shape[1]) if covariances is None else covariances
    values, vectors = np.linalg.eigh(covariances - errors)
    white = random.standard_normal((SAMPLES, *values.shape, 2)) @ [1, 1j]
    return np.einsum("unm,sum->sun", vectors, white * np.sqrt(np.maximum(values, 0) / 2))


def powers(beams):
    return (np.abs(beams) ** 2).sum(axis=-1)


class LpMmse(Scheme):
    """Local partial MMSE: each access point suppresses interference among its own cluster, with no backhaul."""

    name = "lp_mmse"
    uplink_w = 0.1

    def directions(self, csi):
        users = self.cluster_users
        return mmse(csi[:, users], self.error_covariances[users].sum(axis=0), self.noise_w / self.uplink_w)

    def report(self, statistics):
        shares = np.sqrt(statistics.gains[self.cluster_users])
        drawn = samples(statistics.gains, statistics.covariances, self.error_covariances, self.random)
        mean = powers(self.directions(drawn)).mean(axis=0)
        self.scales = np.sqrt(self.limit_w * shares / (shares.sum() * mean + 1e-200))

    def beams(self, csi):
        beams = self.directions(csi) * self.scales[:, None]
        return beams / np.sqrt(np.maximum(powers(beams).sum(axis=1) / self.limit_w, 1))[:, None, None]


class PMmse(Scheme):
    """Partial MMSE: the coordinator stacks each user's servers, and suppresses the users who share one of them."""

    name = "p_mmse"
    rounds = 1
    uplink_w = 0.1

    def report(self, statistics):
        covariances = statistics.covariances
        known = {"users": self.cluster_users, "gains": statistics.gains, "errors": self.error_covariances}
        return known if covariances is None else known | {"covariances": covariances}

    def directions(self, csi):
        """(slot, bs, user, antenna), as the CSI is."""
        found = np.zeros_like(csi)
        for user, servers in enumerate(self.serves.T):
            near = np.flatnonzero(self.serves[servers].any(axis=0))
            stacked = csi[:, servers][:, :, near].swapaxes(1, 2).reshape(len(csi), len(near), -1)
            errors = block_diag(*self.errors[servers][:, near].sum(axis=1))
            solved = mmse(stacked, errors, self.noise_w / self.uplink_w)[:, np.searchsorted(near, user)]
            found[:, servers, user] = solved.reshape(len(csi), -1, csi.shape[3])
        return found

    def plan(self, reports):
        self.serves = np.array([np.isin(range(len(self.weights)), each["users"]) for each in reports])
        self.errors = np.array([each["errors"] for each in reports])
        drawn = [samples(each["gains"], each.get("covariances"), each["errors"], self.random) for each in reports]
        mean = powers(self.directions(np.stack(drawn, axis=1))).mean(axis=0)
        largest_share = mean.max(axis=0) / (mean.sum(axis=0) + 1e-200)
        gain = (np.array([each["gains"] for each in reports]) * self.serves).sum(axis=0)
        due = np.sqrt(largest_share / (gain + 1e-200))
        loads = self.serves @ due / self.limits_w
        power_w = due / (largest_share * (loads[:, None] * self.serves).max(axis=0) + 1e-200)
        self.scales = np.sqrt(power_w / (mean.sum(axis=0) + 1e-200))
        return [{}] * self.cells

    def offer(self, csi):
        return {"csi": csi}

    def reply(self, offers):
        beams = self.directions(np.stack([offer["csi"] for offer in offers], axis=1)) * self.scales[:, None]
        # One factor for all access points keeps the nulls.
        beams /= np.sqrt(np.maximum((powers(beams).sum(axis=2) / self.limits_w).max(axis=1), 1))[:, None, None, None]
        return [{"beams": beams[:, bs, served]} for bs, served in enumerate(self.serves)]

    def beams(self, csi):
        return self.replied["beams"]
