"""`conventional`, `searched` and `wmmse`: the schemes whose beams the coordinator makes."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Ints
from ...common.algebra.beams import within_limit
from ...common.algebra.covariances import ZERO, Covariances, spread
from ...common.algebra.csi import LocalCsi
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .delay import held_and_aged
from .own_prices import own_prices
from .side import AgentSide, Aside


@dataclass(eq=False)
class _Exchange:
    first: int
    """The slot whose CSI was sent."""
    rows: range
    served: Bools
    """The cluster's users among those whose CSI was sent."""
    arriving: Arriving[m.Beams]
    answer: Series[m.Beams] | None = None


class FullCsi(AgentSide):
    """While it is busy, it sends every slot's CSI of the users who wait, and transmits the beams that come back."""

    reports_waiting_users, state = True, "no beams"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self._held_slots, self.age_slots = held_and_aged(drop)
        self._oldest_slots = whole_slots(drop.scenario.delay_slots) if drop.live else self._held_slots
        """How much older than their slot beams may be."""
        self._exchanges: deque[_Exchange] = deque()
        self._missed = False
        self._errors_sent: tuple[Covariances, bytes] = ZERO, b""

    def begin(self, *, changed: bool) -> None:
        if not self.slots.busy:
            self._exchanges.clear()
            self.slots.scheduled = self.slots.scheduled[:0]  # An idle BS is told nothing.

    @property
    def offers(self) -> bool:
        return self.slots.busy or not self.slots.connected

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        slots, h, served, bits = self.slots, aged_csi.h, np.ones(len(self.cluster), dtype=bool), None
        if slots.connected and not slots.full_buffer:
            users = spread(np.ones(len(slots.scheduled), dtype=bool), slots.scheduled, h.shape[1])
            users[self.own] = served = slots.waiting
            h = h[:, users]
            if self.drop.live:  # A new list may be on its way, so the CSI must say whose it is.
                bits = np.tile(np.packbits(users), (len(h), 1))
        elif not slots.full_buffer:
            # An older coordinator takes all CSI. It gives no power to a user whom its own BS cannot reach.
            h = h.copy()
            h[:, self.own] *= slots.waiting[:, None]
        recent = (each for each in self._exchanges if 0 < slots.first - each.first <= self._oldest_slots)
        self._exchanges = deque([*recent, _Exchange(slots.first, slots.rows, served, Arriving(slots.rows))])
        self.awaits_reply = True
        errors = self._new_errors(aged_csi.errors, slots.scheduled)
        return [*errors, Series(m.Csi, slots.rows, last=True, csi=h, missed=self._missed, users=bits)]

    def rejoined(self) -> None:
        self._errors_sent = ZERO, b""

    def _new_errors(self, errors: Covariances, users: Ints) -> list[m.Message]:
        """The coordinator keeps them until they change. In a run with sounding on demand, they follow who waits."""
        following = bool(errors) and self.drop.simulates_traffic and self.scenario.sounding == "on_demand"
        if (sent := (errors, users.tobytes() if following else b"")) == self._errors_sent:
            return []
        self._errors_sent = sent
        return [m.Errors((errors[users] if following else errors).packed())]

    def receive(self, message: m.Message) -> list[m.Message]:
        if (piece := as_series(message, m.Beams)) is None:
            return super().receive(message)
        for exchange in self._exchanges:
            if piece.rows[0] in exchange.rows and exchange.answer is None:
                # With muting, beams may have been made before the number of antennas changed.
                antennas = piece["beams"].shape[-1] if self.scenario.antenna_muting else self.network.antennas
                m.expect_shape("beams", piece["beams"][0], int(exchange.served.sum()), antennas)
                exchange.answer = exchange.arriving.add(piece)
        self.awaits_reply = bool(self._exchanges) and self._exchanges[-1].answer is None
        return []

    def beams(self, csi: LocalCsi) -> Complexes:
        slots = self.slots
        waiting = slots.waiting if self.drop.clusters is None else np.ones(len(self.cluster), dtype=bool)
        for exchange in reversed(self._exchanges):
            answer, arrived = exchange.answer, slots.first - exchange.first >= self._held_slots
            if answer and arrived and exchange.served[waiting].all() and answer["beams"].shape[-1] == csi.antennas:
                self.state, self._missed = "ok" if answer["complete"] else "incomplete network", False
                beams = np.zeros((len(csi.h), len(waiting), csi.antennas), dtype=complex)
                beams[:, exchange.served] = answer["beams"]
                beams[:, ~waiting] = 0
                return within_limit(beams, self.limit_w)
        self.state, self._missed = "no beams", self.drop.live
        if slots.full_buffer:
            return self.safe_beams(csi)
        return self.search(csi, own_prices(self, csi, np.zeros(csi.h.shape[1]))).beams
