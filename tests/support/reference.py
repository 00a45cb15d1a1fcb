"""Plain versions of the mathematics, written apart from the source so that they can judge it.

Channels h are (slot, bs, user, antenna), in noise units, with y = hᴴv. Beams are (slot, user, antenna).
"""

import numpy as np

from joulebeam.common.algebra.waterfill import limit_multiplier

NOISE_W = 10 ** ((-174 + 7 - 30) / 10) * 20e6


def gaussian(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def sinr(h, beams, serving):
    heard = np.abs(np.einsum("skun,skn->sku", h[:, serving].conj(), beams)) ** 2
    own = np.eye(len(serving))
    return (heard * own).sum(axis=1) / (1 + (heard * (1 - own)).sum(axis=1))


def delivered(keys, sinr):
    """In bit/s/Hz, with a scenario's rate_factor and max_sinr_db."""
    return keys.get("rate_factor", 1) * np.log2(1 + np.minimum(sinr, 10 ** (keys.get("max_sinr_db", 3000) / 10)))


def efficiency(h, beams, serving, weights=1.0):
    """Per slot, in bit/J, with the default power model and bandwidth."""
    _, cells, _, antennas = h.shape
    rate = 20e6 * (weights * np.log2(1 + sinr(h, beams, serving))).sum(axis=1)
    return rate / (2 * (np.abs(beams) ** 2).sum(axis=(1, 2)) + cells * (antennas + 10))


def direction(h, beta, lam, user):
    """unit((Σ β h hᴴ + λI)⁻¹ h_user) for one BS's h (user, antenna)."""
    matrix = lam * np.eye(h.shape[1]) + sum(b * np.outer(row, row.conj()) for b, row in zip(beta, h, strict=True))
    solved = np.linalg.inv(matrix) @ h[user]
    return solved / np.linalg.norm(solved)


def mean_gains(h, beta, lam, serving):
    """Monte Carlo G[k, u]: the mean gain of stream k at user u."""
    gains = np.zeros((len(serving), len(serving)))
    for bs in set(serving):
        local = h[:, bs]
        matrix = (local * beta[:, None]).mT @ local.conj() + lam[bs] * np.eye(h.shape[-1])
        beams = np.linalg.solve(matrix, local[:, serving == bs].mT)
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        gains[serving == bs] = (np.abs(local.conj() @ beams) ** 2).mean(axis=0).T
    return gains


def plain_wmmse(h, weights, limit_w):
    """The plain batched WMMSE for the EE, from the same two starts as the source, for equal cells.

    Yields the mean over slots of the better start's EE, before each pass.
    """
    slots, cells, users, antennas = h.shape
    size, identity = users // cells, np.eye(antennas)
    h = np.concatenate([h, h])
    own = np.stack([h[:, bs, bs * size : (bs + 1) * size] for bs in range(cells)], axis=1).mT
    start_w = np.repeat([limit_w, 1.0], slots)[:, None, None, None]
    beams = np.linalg.solve(h.mT @ h.conj() + identity / start_w, own)
    beams *= np.sqrt(start_w / size) / np.linalg.norm(beams, axis=2, keepdims=True)
    while True:
        total = 1 + (np.abs(h.conj() @ beams) ** 2).sum(axis=(1, 3))
        amplitude = (own.conj() * beams).sum(axis=2).reshape(-1, users)
        u, s = amplitude / total, total / (total - np.abs(amplitude) ** 2)
        eta = np.log2(s) @ weights / (2 * (np.abs(beams) ** 2).sum(axis=(1, 2, 3)) + cells * (antennas + 10))
        yield 20e6 * eta.reshape(2, -1).max(axis=0).mean()
        matrix = (h * (weights * s * np.abs(u) ** 2)[:, None, :, None]).mT @ h.conj()
        matrix += (2 * np.log(2) * eta)[:, None, None, None] * identity
        right = own * (weights * s * u).reshape(-1, cells, 1, size)
        beams = np.linalg.solve(matrix, right)
        over = (np.abs(beams) ** 2).sum(axis=(2, 3)) > limit_w
        if over.any():
            values, vectors = np.linalg.eigh(matrix[over])
            rotated = vectors.conj().mT @ right[over]
            energy = (np.abs(rotated) ** 2).sum(axis=2)
            low, high = np.zeros(len(values)), np.sqrt(energy.sum(axis=1) / limit_w)
            for _ in range(40):
                mu = (low + high) / 2
                fits = (energy / (values + mu[:, None]) ** 2).sum(axis=1) <= limit_w
                low, high = np.where(fits, low, mu), np.where(fits, mu, high)
            beams[over] = vectors @ (rotated / (values + high[:, None])[..., None])


def joint_efficiency(network, csi, beams):
    """(slot,), for csi and beams (slot, bs, user, antenna)."""
    received = np.abs(np.einsum("slun,slkn->suk", csi.conj(), beams)) ** 2
    signal = np.einsum("suu->su", received)
    sinr = np.minimum(signal / (1 + received.sum(axis=2) - signal), network.max_sinr)
    drawn_w = (np.abs(beams) ** 2).sum(axis=(2, 3)) @ network.inefficiency + network.idle_power_w.sum()
    return network.bandwidth_hz * np.log2(1 + sinr) @ network.weights / drawn_w


def joint_wmmse(network, clusters, csi):
    """Plain WMMSE for the EE, over the BSs in turn, from MMSE beams on the servers. Yields the beams of each pass."""
    users = csi.shape[2]
    beams = np.zeros_like(csi)
    for user, servers in enumerate(clusters.T):
        h = csi[:, servers].swapaxes(1, 2).reshape(len(csi), users, -1)
        mmse = np.linalg.solve(h.mT @ h.conj() + np.eye(h.shape[2]) / network.max_power_w.min(), h[:, user, :, None])
        beams[:, servers, user] = (mmse / np.linalg.norm(mmse, axis=1, keepdims=True)).reshape(
            len(csi), -1, csi.shape[3]
        )
    beams /= np.sqrt(((np.abs(beams) ** 2).sum(axis=(2, 3)) / network.max_power_w).max(axis=1))[:, None, None, None]
    while True:
        price = joint_efficiency(network, csi, beams) * np.log(2) / network.bandwidth_hz
        received = np.einsum("slun,slkn->suk", csi.conj(), beams, optimize=True)
        wanted, total = np.einsum("suu->su", received), 1 + (np.abs(received) ** 2).sum(axis=2)
        receiver, weight = wanted / total, network.weights * total / (total - np.abs(wanted) ** 2)
        beta = weight * np.abs(receiver) ** 2
        for bs in np.flatnonzero(clusters.any(axis=1)):
            h = csi[:, bs]
            received = received - h.conj() @ beams[:, bs].mT
            values, vectors = np.linalg.eigh((h.mT * beta[:, None]) @ h.conj())
            values = np.maximum(values, 0) + (price * network.inefficiency[bs])[:, None]
            aim = (weight * receiver)[:, None] * np.eye(users) - beta[..., None] * received
            parts = vectors.conj().mT @ h.mT @ aim * clusters[bs]
            mu = limit_multiplier((np.abs(parts) ** 2).sum(axis=2), values, network.max_power_w[bs])
            beams[:, bs] = (vectors @ (parts / (values + mu[:, None])[..., None])).mT
            received = received + h.conj() @ beams[:, bs].mT
        yield beams
