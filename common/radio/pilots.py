"""Channel estimates from shared uplink pilots, in noise units.

With τ pilots at the power q, user u sends pilot u mod τ. A BS hears y_t = Σ_{u on t} h_u + n/√(qτ), and estimates

    Ψ_t = Σ_{u on t} R_u + I/(qτ)      ĥ_u = R_u Ψ_t⁻¹ y_t      C_u = R_u − R_u Ψ_t⁻¹ R_u
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import Complexes, each_link
from ..algebra.covariances import Covariances, Full, White, semidefinite
from ..algebra.leakage import solve_loaded


class PilotEstimator:
    """The MMSE estimator of one BS, whose links have the covariances R_u."""

    def __init__(self, covariances: Covariances, pilots: int, power_w: float) -> None:
        self._pilots = pilots
        self._noise = 1 / (power_w * pilots)
        own: NDArray[Any] = covariances.gains if covariances.full is None else covariances.full
        self._pilot_of = np.arange(len(own)) % pilots
        # Ψ − R_u is summed from the others, since a difference would lose it beside a strong link.
        reuses = self._by_pilot(own, axis=0)
        others = np.tensordot(1 - np.eye(len(reuses)), reuses, 1).reshape(-1, *own.shape[1:])[: len(own)]
        self.errors: Covariances
        self._filters: NDArray[Any]
        if covariances.full is None:
            self._filters = own / (own + others + self._noise)
            self.errors = White(np.real(self._filters * (others + self._noise)))
        else:
            self._filters = solve_loaded(own + others, self._noise, own).conj().mT
            self.errors = Full(semidefinite(self._filters @ (others + self._noise * np.eye(own.shape[-1]))))

    def estimate(self, csi: Complexes, noise: Complexes) -> Complexes:
        """ĥ, from the true csi (slot, user, antenna) and noise of unit variance (slot, pilot, antenna)."""
        heard = (self._by_pilot(csi, axis=1).sum(axis=1) + math.sqrt(self._noise) * noise)[:, self._pilot_of]
        if self._filters.ndim == 1:
            return np.ascontiguousarray(heard * self._filters[:, None])
        return each_link(self._filters, heard)

    def _by_pilot(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        """Split the user axis into (reuse, pilot), padded with zeros."""
        padding = [(0, 0)] * values.ndim
        padding[axis] = (0, -values.shape[axis] % self._pilots)
        return np.pad(values, padding).reshape(*values.shape[:axis], -1, self._pilots, *values.shape[axis + 1 :])
