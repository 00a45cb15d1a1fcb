"""The schemes whose beams the coordinator makes."""

import numpy as np

from ...common.algebra import beams as algebra
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from .long_term import LongTerm


class FullCsi(LongTerm):
    """Sends every slot's CSI, and transmits the beams that come back. With muting it reports statistics too."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.patience_rows = 0
        """How much older than their slot beams may be, for a driver that cannot wait for them."""
        self._slots = range(0)
        self._received: dict[int, m.Beams] = {}
        self._state = "no beams"
        self._told = ZERO

    @property
    def waiting(self) -> bool:
        if not self._slots:
            return self.unanswered
        return self._slots[-1] not in self._received

    @property
    def state(self) -> str:
        return self._state

    def offer(self, first: int, aged_csi: LocalCsi) -> list[m.Message]:
        missed = bool(self._slots) and self._state == "no beams"
        self._slots = slots = range(first, first + len(aged_csi.h))
        self._received = {s: b for s, b in self._received.items() if first - self.patience_rows <= s < first}
        return self._new_errors(aged_csi.errors) + [
            m.Csi(s, s == slots[-1], csi, missed) for s, csi in zip(slots, aged_csi.h, strict=True)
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
        if isinstance(message, m.Antennas):
            if message.report == self._report:
                self.use_antennas(message.active)
                self._take(message)
            return []
        if not isinstance(message, m.Beams):
            return super().receive(message)
        width = message.beams.shape[-1] if self.scenario.antenna_muting else self.active
        m.expect_shape("beams", message.beams, self.network.users[self.bs], width)
        if self._slots.start - self.patience_rows <= message.slot < self._slots.stop:
            self._received[message.slot] = message
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        self._received = {slot: each for slot, each in self._received.items() if each.beams.shape[1] == self.active}
        if not self._received:
            self._state = "no beams"
            return self.safe_beams(csi)
        newest = self._received[max(self._received)]
        chosen = [self._received.get(slot, newest) for slot in self._slots]
        self._state = "ok" if all(each.complete for each in chosen) else "incomplete network"
        return algebra.within_limit(np.array([each.beams for each in chosen]), self.limit_w)
