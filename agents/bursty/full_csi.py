"""The full-CSI schemes with traffic: a busy BS sends its CSI of the waiting users, and of no others."""

from typing import Generic, TypeVar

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

Answer = TypeVar("Answer")


class Listed(LocalSearch, Generic[Answer]):
    """For a scheme that sends something of every waiting user in every slot. The coordinator lists them."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self.listed: Ints = np.zeros(0, dtype=int)
        self._answers: Delay[tuple[Answer, Bools]] = Delay(scenario)
        """Each with the own users who waited when it was made."""

    def waiting_changed(self) -> None:
        if not self.busy:
            self._answers.clear()

    def _take_answer(self) -> tuple[Answer, Bools] | None:
        """The newest that has arrived, if it is for every own user who now waits."""
        arrived = self._answers.arrived(self.slot)
        return arrived[-1] if arrived and arrived[-1][1][self.waiting].all() else None

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.WaitingList):
            return super().receive(message)
        m.expect_users("users", message.users, self.network.total_users)
        self.listed = message.users.astype(int)
        return []


class FullCsi(Listed[Complexes]):
    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._errors_sent: tuple[Covariances, bytes] = ZERO, b""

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
        if (answer := self._take_answer()) is None:
            return self.beams_alone(csi)
        return within_limit(self.for_all_own_users(*answer), self.limit_w)
