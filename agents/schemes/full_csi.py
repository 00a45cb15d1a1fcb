"""The schemes whose beams the coordinator makes."""

import numpy as np

from ...common.algebra import beams as algebra
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .side import AgentSide


class FullCsi(AgentSide):
    """Sends every slot's CSI, and transmits the beams that come back."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.patience_rows = 0
        """How much older than their slot beams may be, for a driver that cannot wait for them."""
        self._slots = range(0)
        self._received: dict[int, m.Beams] = {}
        self.state = "no beams"
        self._told = ZERO

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        missed = bool(self._slots) and self.state == "no beams"
        self._slots, first, self.awaits_reply = rows, rows.start, True
        self._received = {s: b for s, b in self._received.items() if first - self.patience_rows <= s < first}
        return self._new_errors(aged_csi.errors) + [
            m.Csi(s, s == rows[-1], csi, missed) for s, csi in zip(rows, aged_csi.h, strict=True)
        ]

    def rejoined(self) -> None:
        self._told = ZERO

    def _new_errors(self, errors: Covariances) -> list[m.Message]:
        """The coordinator keeps them until they change."""
        if errors is self._told:
            return []
        self._told = errors
        return [m.Errors(errors.packed())]

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Beams):
            return super().receive(message)
        m.expect_shape("beams", message.beams, self.network.users[self.bs], self.network.antennas)
        if self._slots.start - self.patience_rows <= message.slot < self._slots.stop:
            self._received[message.slot] = message
            self.awaits_reply &= message.slot != self._slots.stop - 1
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        self._received = {slot: each for slot, each in self._received.items() if each.beams.shape[1] == csi.antennas}
        if not self._received:
            self.state = "no beams"
            return self.safe_beams(csi)
        newest = self._received[max(self._received)]
        chosen = [self._received.get(slot, newest) for slot in self._slots]
        self.state = "ok" if all(each.complete for each in chosen) else "incomplete network"
        return algebra.within_limit(np.array([each.beams for each in chosen]), self.limit_w)
