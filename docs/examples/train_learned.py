"""Trains the network of learned.py with PyTorch, and writes its weights.

python docs/examples/train_learned.py [--steps 4000] [--out docs/examples/learned.npz]
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from learned import PASSES, forward

from joulebeam import score, training_data

SCENARIO = "paper"
RADII_M = (100, 100, 250, 500, 1200, 1200)  # the two ends are the hardest, so they count twice
WIDTH, BATCH = 32, 192


def new_model():
    model = {"head": torch.zeros(WIDTH, 4)}
    for name, inputs in {"first": 4, "second": WIDTH, **{f"pass{step}": WIDTH + 3 for step in range(PASSES)}}.items():
        spread = (0.3 if name.startswith("pass") else 1) / inputs**0.5
        model[f"{name}.user"] = spread * torch.randn(inputs, WIDTH)
        model[f"{name}.pooled"] = spread / 3 * torch.randn(3 * inputs, WIDTH)
        model[f"{name}.bias"] = torch.zeros(WIDTH)
    model |= {f"pass{step}.head": torch.zeros(WIDTH, 4) for step in range(PASSES)}
    return {name: values.requires_grad_() for name, values in model.items()}


def as_each_bs_sees(links, dtype):
    """From (sample, bs, cell, user, ...) to (sample, bs, user, ...), with each BS's own users first."""
    rolled = [np.roll(links[:, bs], -bs, axis=1) for bs in range(links.shape[1])]
    return torch.tensor(np.stack(rolled, axis=1), dtype=dtype).flatten(2, 3)


def train(steps, drops):
    sets = [
        training_data(SCENARIO, drops=drops, slots=4, overrides={"cell_radius_m": radius, "seed": seed})
        for seed, radius in enumerate(RADII_M)
    ]
    channels, estimates, gains = (
        np.concatenate([getattr(each, name) for each in sets]) for name in ("channels", "estimates", "gains")
    )
    noise_w, limit_w, (cells, served) = sets[0].noise_w, sets[0].limits_w.min(), sets[0].weights.shape
    inputs = (
        as_each_bs_sees(estimates / noise_w**0.5, torch.complex64),
        as_each_bs_sees(gains / noise_w, torch.float32),
        as_each_bs_sees(np.broadcast_to(sets[0].weights, gains.shape), torch.float32),
    )

    model = new_model()
    optimiser = torch.optim.Adam(model.values(), foreach=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, max_lr=5e-3, total_steps=steps, pct_start=0.1)
    losses = []
    for step in range(1, steps + 1):
        batch = torch.randint(len(channels), (BATCH,))
        beams = forward(model, *(each[batch].flatten(0, 1) for each in inputs), served, limit_w, torch)
        # Each BS has seen only its own links. The loss is that of the whole network.
        scored = score(channels[batch], beams.unflatten(0, (BATCH, cells)), SCENARIO, tensors=True)
        loss = -scored["ee_bit_per_joule"].log().mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.values(), 0.3, error_if_nonfinite=True, foreach=True)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 250 == 0:
            print(f"step {step}: {np.exp(-np.mean(losses[-250:])) / 1e6:.3f} Mbit/J, as a geometric mean", flush=True)
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the network of learned.py.")
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--drops", type=int, default=2500, help="for each radius")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("learned.npz"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # the matrices are too small to gain from more
    torch.manual_seed(0)
    trained = train(arguments.steps, arguments.drops)
    np.savez_compressed(arguments.out, **{name: values.detach().half().numpy() for name, values in trained.items()})
