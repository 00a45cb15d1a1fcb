"""A learned scheme with no backhaul. A small neural network sets the prices of a local WMMSE anew in each slot.

It runs on NumPy alone. train_learned.py runs the same `forward` on PyTorch, and writes learned.npz.
"""

from pathlib import Path

import numpy as np

from joulebeam import Scheme

PASSES = 4


def layer(model, name, inputs, served, xp):
    """One layer, shared by all users. Each sees itself, the means over own and foreign users, and the maximum."""
    foreign = max(inputs.shape[1] - served, 1)
    pooled = [inputs[:, :served].sum(1) / served, inputs[:, served:].sum(1) / foreign, xp.amax(inputs, 1)]
    shared = xp.concatenate(pooled, -1) @ model[f"{name}.pooled"] + model[f"{name}.bias"]
    return (inputs @ model[f"{name}.user"] + shared[:, None]).clip(0, None)


def abs2(values):
    return values.real**2 + values.imag**2


def forward(model, h, gains, weights, served, limit_w, xp=np):
    """One BS's beams (slot, own user, antenna) in √W. `xp` is numpy or torch.

    h is (slot, user, antenna), and its mean gains and the weights are (slot, user). Channels and gains are over the
    noise, and the `served` own users come first.
    """

    def level(power):
        return xp.log(power + 1e-4) / 4

    def directions(price, lam):
        """(Σ_u price_u h_uᴴ h_u + λI)⁻¹ h_kᴴ, for each own user k."""
        matrix = (h.conj().mT * price[:, None]) @ h + lam[:, None, None] * xp.eye(h.shape[2])
        return xp.linalg.solve(matrix, h[:, :served].conj().mT).mT

    def within_limit(beams):
        used_w = abs2(beams).sum((1, 2))
        return beams * xp.sqrt(limit_w / used_w.clip(limit_w, None))[:, None, None]

    mine = xp.eye(h.shape[1], served)  # (user, stream): whose each stream is
    own, weights = mine.sum(1) + 0 * gains, weights / (weights.mean(1)[:, None] + 1e-30)
    mean, now = level(h.shape[2] * gains), level(abs2(h).sum(2))
    state = layer(model, "first", xp.stack([mean, 4 * (now - mean), own, weights], -1), served, xp)
    state = layer(model, "second", state, served, xp)

    # Each head gives the logarithms of a user's price, its interference, a factor on its power, and λ.
    guess = (state @ model["head"]).clip(-15, 15)
    beams = directions(weights * xp.exp(guess[..., 0] - 1), xp.exp(guess[:, :served, 3].mean(1)))
    start_w = weights[:, :served] * xp.exp(guess[:, :served, 2])
    beams = within_limit(beams * xp.sqrt((start_w + 1e-20) / (abs2(beams).sum(2) + 1e-20))[..., None])

    for step in range(PASSES):
        amplitude = h @ beams.mT
        received = abs2(amplitude)
        signal, leaked = (received * mine).sum(2), (received * (1 - mine)).sum(2)
        power_w = abs2(beams).sum(2) @ mine.T
        seen = xp.stack([level(signal), level(leaked), level(power_w)], -1)
        state = state + layer(model, f"pass{step}", xp.concatenate([state, seen], -1), served, xp)
        guess = (state @ model[f"pass{step}.head"]).clip(-15, 15)

        # One WMMSE pass, with the guesses in place of what the other cells would have told.
        disturbance = 1 + xp.exp(guess[..., 1]) + leaked
        price = weights * (signal / (disturbance * (disturbance + signal)) + (1 - own) * xp.exp(guess[..., 0] - 2))
        lam = xp.maximum(xp.exp(guess[:, :served, 3].mean(1)), price[:, :served].sum(1) / limit_w)
        factor = weights * (amplitude * mine).sum(2) / disturbance * xp.exp(guess[..., 2].clip(None, 3))
        beams = within_limit(directions(price, lam) * factor[:, :served, None])
    return beams


class Learned(Scheme):
    model_file = "learned.npz"  # beside this file, unless the path is absolute

    def __init__(self):
        with np.load(Path(__file__).parent / self.model_file) as stored:
            self.model = {name: stored[name].astype(float) for name in stored.files}

    def report(self, statistics):
        self.gains = statistics.gains / self.noise_w

    def beams(self, csi):
        own_first = np.roll(np.arange(csi.shape[1]), -self.own.start)
        gains, weights = (np.tile(each[own_first], (len(csi), 1)) for each in (self.gains, self.weights))
        h = csi[:, own_first] / np.sqrt(self.noise_w)
        return forward(self.model, h, gains, weights, self.users_per_cell[self.bs], self.limit_w)
