"""Plain versions of the mathematics, written apart from the source so that they can judge it.

Channels h are (slot, bs, user, antenna), in noise units, with y = hᴴv. Beams are (slot, user, antenna).
"""

import numpy as np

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
