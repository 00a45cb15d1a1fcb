"""A trained policy for the scenario `bursty`, on NumPy alone. train_saver.py writes its weights."""

from pathlib import Path

import numpy as np

from joulebeam import Policy


class Saver(Policy):
    model_file = "saver.npz"  # beside this file, unless the path is absolute

    def __init__(self):
        with np.load(Path(__file__).parent / self.model_file) as stored:
            self.model = dict(stored)

    def act(self, observation):
        model, values = self.model, observation
        for layer in (0, 1):
            values = np.tanh(model[f"weight{layer}"] @ values + model[f"bias{layer}"])
        logits = model["weight2"] @ values + model["bias2"]
        return [part.argmax() for part in np.split(logits, model["choices"].cumsum()[:-1])]
