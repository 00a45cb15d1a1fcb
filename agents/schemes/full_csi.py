"""The schemes whose beams the coordinator makes."""

import numpy as np

from ...common.algebra.beams import within_limit
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from .side import AgentSide


class FullCsi(AgentSide):
    """Sends every slot's CSI, and transmits the beams that come back."""

    state = "no beams"

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.patience_rows = 0
        """How much older than their slot beams may be, for a driver that cannot wait for them."""
        self._rows = range(0)
        self._received: dict[int, tuple[Complexes, bool]] = {}
        """Row → its beams, and whether they were made with every BS."""
        self._told = ZERO

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        missed = bool(self._rows) and self.state == "no beams"
        self._rows, self.awaits_reply = rows, True
        oldest = rows.start - self.patience_rows
        self._received = {row: each for row, each in self._received.items() if oldest <= row < rows.start}
        return [*self._new_errors(aged_csi.errors), Series(m.Csi, rows, last=True, csi=aged_csi.h, missed=missed)]

    def rejoined(self) -> None:
        self._told = ZERO

    def _new_errors(self, errors: Covariances) -> list[m.Message]:
        """The coordinator keeps them until they change."""
        if errors is self._told:
            return []
        self._told = errors
        return [m.Errors(errors.packed())]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (series := as_series(message, m.Beams)) is None:
            return super().receive(message)
        m.expect_shape("beams", series["beams"][0], self.network.users[self.bs], self.network.antennas)
        for row, beams in zip(series.rows, series["beams"], strict=True):
            if self._rows.start - self.patience_rows <= row < self._rows.stop:
                self._received[row] = beams, series["complete"]
        self.awaits_reply = bool(self._rows) and self._rows[-1] not in self._received
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        self._received = {row: each for row, each in self._received.items() if each[0].shape[1] == csi.antennas}
        if not self._received:
            self.state = "no beams"
            return self.safe_beams(csi)
        newest = self._received[max(self._received)]
        beams, complete = zip(*(self._received.get(row, newest) for row in self._rows), strict=True)
        self.state = "ok" if all(complete) else "incomplete network"
        return within_limit(np.array(beams), self.limit_w)
