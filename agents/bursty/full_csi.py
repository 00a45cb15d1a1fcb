"""The full-CSI schemes with traffic: a busy BS sends its CSI of the waiting users, and of no others."""

import numpy as np

from ...common.algebra.beams import within_limit
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Bools, Complexes, Ints
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .local import LocalSearch
from .side import Delay


class Listed(LocalSearch):
    """For a scheme that sends something of every waiting user in every slot. The coordinator lists them."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.listed: Ints = np.zeros(0, dtype=int)

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.WaitingList):
            return super().receive(message)
        m.expect_users("users", message.users, self.network.total_users)
        self.listed = message.users.astype(int)
        return []


class FullCsi(Listed):
    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._answers: Delay[tuple[Complexes, Bools]] = Delay(scenario)
        """The beams, and which own users they are for."""
        self._errors_sent: tuple[Covariances, bytes] = ZERO, b""

    def waiting_changed(self) -> None:
        if not self.busy:
            self._answers.clear()

    def offer(self, rows: range, aged_csi: LocalCsi) -> list[m.Message]:
        self._beams: Arriving[m.Beams] = Arriving(rows)
        self.awaits_reply = True
        return [*self._new_errors(aged_csi.errors), Series(m.Csi, rows, last=True, csi=aged_csi.h[:, self.listed])]

    def _new_errors(self, errors: Covariances) -> list[m.Message]:
        """With periodic sounding they never change, so those of all users go once. On demand they follow who waits."""
        on_demand = self.scenario.sounding == "on_demand"
        state = errors, self.listed.tobytes() if on_demand else b""
        if not errors or state == self._errors_sent:
            return []
        self._errors_sent = state
        return [m.Errors((errors[self.listed] if on_demand else errors).packed())]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (piece := as_series(message, m.Beams)) is None:
            return super().receive(message)
        if (whole := self._beams.add(piece)) is not None:
            self._answers.add(self.slot, (whole["beams"], self.waiting))
            self.awaits_reply = False
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        for beams, served in self._answers.arrived(self.slot)[-1:]:
            if served[self.waiting].all():
                return within_limit(self.for_all_own_users(beams, served), self.limit_w)
        return self.beams_alone(csi)
