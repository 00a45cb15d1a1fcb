"""The local search on the waiting users, and `uncoordinated`, which prices the foreign users for itself."""

import math
from dataclasses import replace

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.algebra.local_search import CellPrices, Refinement, refine
from ...common.arrays import TINY, Complexes, Floats, norm2
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .side import BurstySide

_BLIND_SHARE, _BLIND_INTERFERENCE = 0.03, 30.0
"""A foreign user who may not be waiting gets this share of the price of one who is, and is taken to have at least this
much interference over the noise. Higher prices raise the mean throughput little more, and starve weak users."""


class LocalSearch(BurstySide):
    """A BS carries its own users' bits, so the price of its watt is its own EE, net of what it pays for leaking."""

    def cell_prices(self, csi: LocalCsi, foreign_beta: Floats) -> CellPrices:
        """foreign_beta: (user,), the price on each foreign user."""
        weights, noise, limit_w = self.weights, 1 + self.interference, self.limit_w
        objective, waiting = self.scenario.objective, np.count_nonzero(self.waiting)
        fixed_w = objective.busy_w(self.network)[self.bs] + objective.latency_cost_w * waiting
        fixed_w = float(fixed_w / self.network.inefficiency[self.bs])
        # The search finds the price itself, and needs it here only roughly.
        power_w = min(fixed_w / 4, limit_w)
        price = float(np.log1p(norm2(csi.own_h[0]) / noise * (power_w / waiting)) @ weights) / (power_w + fixed_w)
        beta = foreign_beta.copy()
        beta[self.own] = weights / noise
        return CellPrices(
            beta, self.interference, price, max(price, float(weights.sum()) / limit_w, 1e-30), 0.0, fixed_w
        )

    def search(self, csi: LocalCsi, cell_prices: CellPrices, *, resume: bool = False) -> Refinement:
        weights = self.network.weights.copy()
        weights[self.own] = self.weights
        network = replace(self.network, weights=weights)
        return refine(network, self.bs, csi, cell_prices, self.scenario.local_passes, resume=resume)

    def prices_like_own(self) -> Floats:
        """(user,): for foreign users who are known to wait, and are taken to fare as the own ones do."""
        waiting, weights = self.waiting, self.network.weights
        urgency = float((self.weights[waiting] / (weights[self.own][waiting] + TINY)).max())
        return urgency * math.exp(-float(np.log1p(self.interference[waiting]).mean())) * weights

    def beams_alone(self, csi: LocalCsi) -> Complexes:
        """For when the coordinator's answer is still on its way."""
        return self.search(csi, self.cell_prices(csi, np.zeros(csi.h.shape[1]))).beams


class Uncoordinated(LocalSearch):
    """With sounding on demand it hears who waits. Otherwise it puts one small price on every foreign user.

    Where even its least busy user waits most of the time, it takes the foreign ones to wait too.
    """

    tells_coordinator = False

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._reports, self._summed_log = 0, 0.0
        self._slots_waited = np.zeros(len(self.waiting))

    def observe(self, feedback: m.Feedback) -> None:
        super().observe(feedback)
        self._reports += 1
        self._summed_log += float(np.log1p(feedback.interference).mean())

    def beams(self, csi: LocalCsi) -> Complexes:
        if self.scenario.sounding == "on_demand":
            beta = self.prices_like_own()  # the CSI of the others is zero
        else:
            usual_interference = math.exp(self._summed_log / max(self._reports, 1))
            beta = _BLIND_SHARE / (_BLIND_INTERFERENCE + usual_interference) * self.network.weights
            self._slots_waited += self.waiting
            if (saturation := float(self._slots_waited.min()) / (self.slot + 1)) > 0.5:
                beta = np.maximum(beta, (2 * saturation - 1) * self.prices_like_own())
        return self.search(csi, self.cell_prices(csi, beta)).beams
