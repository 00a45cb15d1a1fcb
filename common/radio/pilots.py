"""Channel estimates from shared uplink pilots, in noise units.

With τ pilots at the power q, user u sends pilot u mod τ. A BS hears y_t = Σ_{u on t} h_u + n/√(qτ), and estimates

    Ψ_t = Σ_{u on t} R_u + I/(qτ)      ĥ_u = R_u Ψ_t⁻¹ y_t      C_u = R_u − R_u Ψ_t⁻¹ R_u
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.beams import solve_loaded
from ..algebra.uncertainty import Errors, is_white
from ..arrays import Complexes, each_link
from ..model.statistics import semidefinite


class PilotEstimator:
    """`covariances` are the R_u: complex matrices, or real gains where each is a multiple of I."""

    def __init__(self, covariances: NDArray[Any], pilots: int, power_w: float) -> None:
        self._pilots, self._noise = pilots, 1 / (power_w * pilots)
        self._pilot_of = np.arange(len(covariances)) % pilots
        # Ψ − R_u is summed from the others, since a difference would lose it beside a strong link.
        rounds = self._by_pilot(covariances, axis=0)
        others = np.tensordot(1 - np.eye(len(rounds)), rounds, 1).reshape(-1, *covariances.shape[1:])[
            : len(covariances)
        ]
        self.errors: Errors
        self._filters: NDArray[Any]
        if is_white(covariances):
            self._filters = covariances / (covariances + others + self._noise)
            self.errors = self._filters * (others + self._noise)
        else:
            self._filters = solve_loaded(covariances + others, self._noise, covariances).conj().mT
            self.errors = semidefinite(self._filters @ (others + self._noise * np.eye(others.shape[-1], dtype=complex)))

    def estimate(self, csi: Complexes, noise: Complexes) -> Complexes:
        """ĥ, from the true csi (slot, user, antenna) and noise of unit variance (slot, pilot, antenna)."""
        heard = (self._by_pilot(csi, axis=1).sum(axis=1) + math.sqrt(self._noise) * noise)[:, self._pilot_of]
        if is_white(self._filters):
            return np.ascontiguousarray(heard * self._filters[:, None])
        return each_link(self._filters, heard)

    def _by_pilot(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        """Split the user axis into (reuse, pilot), padded with zeros."""
        padding = [(0, -values.shape[axis] % self._pilots if each == axis else 0) for each in range(values.ndim)]
        return np.pad(values, padding).reshape(*values.shape[:axis], -1, self._pilots, *values.shape[axis + 1 :])
