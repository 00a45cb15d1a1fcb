"""`statistical` with traffic: the paper's closed form, on β, λ and p for the users who wait."""

import numpy as np

from ...common.algebra.beams import leakage_beams
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .informed import Informed


class Statistical(Informed[m.NewParameters]):
    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._lam, self._power_w = 1.0, self.weights
        self._planned_for = b""
        """The own users who waited when the parameters in use were made."""

    def waiting_changed(self) -> None:
        super().waiting_changed()
        if not self.busy:
            self._planned_for = b""

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.NewParameters):
            return super().receive(message)
        m.expect_users("users", message.users, len(self._beta))
        m.expect_levels("beta", message.beta, len(message.users))
        m.expect_levels("power_w", message.power_w, int((self.network.serving[message.users] == self.bs).sum()))
        if not message.lam > 0:
            raise m.ProtocolError("lam must be above 0")
        self._hold_for_the_delay(message)
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        for news in self._news.arrived(self.slot):
            self._take(news)
        beta, lam, power_w = self._beta, self._lam, self._power_w
        if self._planned_for != self.waiting.tobytes():
            # Until the answer comes, β = w and p = w/λ for the own users: the optimum if every SINR is high.
            guess = self.cell_prices(csi, beta)
            beta, lam, power_w = guess.beta, guess.lam, self.weights / guess.lam
        return leakage_beams(csi, beta, lam, self.powers_within_limit(power_w))

    def _take(self, news: m.NewParameters) -> None:
        self._beta[:], self._power_w[:], self._lam = 0, 0, news.lam
        self._beta[news.users] = news.beta
        planned = np.zeros(len(self._beta), dtype=bool)
        planned[news.users] = True
        self._power_w[planned[self.own]], self._planned_for = news.power_w, planned[self.own].tobytes()
