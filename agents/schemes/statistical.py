"""`statistical`: the paper's closed form, on the coordinator's β, λ and p."""

import numpy as np

from ...common.algebra.beams import leakage_beams
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.drop import Drop
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from .from_coordinator import FromCoordinator, Told
from .own_prices import own_prices
from .side import AgentSide, Aside


class Statistical(AgentSide):
    tells_waiting, state = True, "no parameters"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._prices = FromCoordinator(drop, bs, self.slots)
        self._unreported = self._unheard = np.zeros(0, dtype=int)
        """The own users who have no gain in the last report, and in the last that was answered."""

    def report(self, statistics: Statistics) -> list[m.Message]:
        self._unreported = np.flatnonzero(statistics.gains[self.own] == 0)
        return super().report(statistics)

    def begin(self, *, changed: bool) -> None:
        if changed:
            self._prices.waiting_changed()

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, m.NewParameters | m.AsPlanned):
            self._prices.receive(message)
            self.epoch = message.epoch
        elif not isinstance(message, m.Parameters):
            return super().receive(message)
        elif message.report == self.reports.last:
            beta, everyone = self.reports.for_all_users(message.beta), np.ones_like(self.slots.waiting).tobytes()
            m.expect_levels("power_w", message.power_w, len(everyone))
            m.expect_price("lam", message.lam)
            self._take(message)
            self._unheard = self._unreported
            self._prices.plan = Told(beta, made_for=everyone, lam=message.lam, power_w=message.power_w)
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        if (told := self._prices.current()) is None:
            return self.safe_beams(csi)
        beta, lam, power_w = told.beta, told.lam, told.power_w
        newcomer = len(self._unheard) and not self.slots.full_buffer and csi.own_h[:, self._unheard].any()
        if newcomer or told.made_for != self.slots.waiting.tobytes():
            # Until an answer for these users comes, β = w and p = w/λ: the optimum if every SINR is high.
            guess = own_prices(self, csi, beta)
            beta, lam, power_w = guess.beta, guess.lam, self.slots.weights / guess.lam
        # Rounding on the wire, or a change of antennas, must not take the BS past its limit.
        if (used_w := sum(power_w.tolist())) > self.limit_w:
            power_w = power_w * (self.limit_w / used_w)
        return leakage_beams(csi, beta, lam, power_w)
