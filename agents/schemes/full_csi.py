"""`conventional`, `searched` and `wmmse`. Base station j sends its channels h_ju of every slot to the coordinator,
which optimises all beams together. The BS transmits the beams that come back."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Bools, Complexes
from ...common.algebra.beams import within_limit
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.schemes.table import ROUND_TRIP
from ...common.wire import messages as m
from ...common.wire.series import Arriving, Series, as_series
from .delay import held_and_aged
from .own_prices import own_prices
from .side import AgentSide, Aside


@dataclass(eq=False)
class _Exchange:
    """The CSI of one turn, and the beams that answer it."""

    first: int
    """The slot whose CSI was sent."""
    rows: range
    served: Bools
    """(user of the cluster,): those whose CSI was sent."""
    arriving: Arriving[m.Beams]
    answer: Series[m.Beams] | None = None


class FullCsi(AgentSide):
    """With queues, it sends the CSI of the network's waiting users, and only while it is busy."""

    reports_waiting_users = True
    state = "no beams"

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self.hops = ROUND_TRIP
        self._held_slots, self.age_slots = held_and_aged(drop, self.hops)
        self._oldest_slots = whole_slots(drop.scenario.delay_slots(self.hops)) if drop.live else self._held_slots
        """How much older than their slot beams may be."""
        self._exchanges: deque[_Exchange] = deque()
        self._missed = False
        """A live BS had no beams for its last slot."""
        self._errors_sent: tuple[Covariances, bytes] = ZERO, b""
        """The error covariances that the coordinator has, and for which users."""

    def beams(self, csi: LocalCsi) -> Complexes:
        has_data = self.slots.waiting if self.drop.clusters is None else np.ones(len(self.cluster), dtype=bool)
        exchange = self._newest_usable(csi, has_data)
        if exchange is None or exchange.answer is None:
            return self._without_an_answer(csi)
        self.state = "ok" if exchange.answer["complete"] else "incomplete network"
        self._missed = False
        beams = np.zeros((len(csi.h), len(has_data), csi.antennas), dtype=complex)
        beams[:, exchange.served] = exchange.answer["beams"]
        beams[:, ~has_data] = 0
        return within_limit(beams, self.limit_w)

    def _newest_usable(self, csi: LocalCsi, has_data: Bools) -> _Exchange | None:
        for exchange in reversed(self._exchanges):
            if exchange.answer is None:
                continue
            has_arrived = self.slots.first - exchange.first >= self._held_slots
            serves_all = exchange.served[has_data].all()
            fits_the_antennas = exchange.answer["beams"].shape[-1] == csi.antennas
            if has_arrived and serves_all and fits_the_antennas:
                return exchange
        return None

    def _without_an_answer(self, csi: LocalCsi) -> Complexes:
        self.state = "no beams"
        self._missed = self.drop.live
        if self.slots.full_buffer:
            return self.safe_beams(csi)
        return self.search(csi, own_prices(self, csi, foreign_beta=np.zeros(csi.h.shape[1]))).beams

    def begin(self, *, changed: bool) -> None:
        if not self.slots.busy:
            self._exchanges.clear()
            self.slots.scheduled = np.zeros(0, dtype=int)  # An idle BS is sent nothing, so its list would go stale.

    @property
    def offers(self) -> bool:
        """A coordinator that does not follow who waits needs the CSI of an idle BS too."""
        return self.slots.busy or not self.slots.connected

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        slots, h = self.slots, aged_csi.h
        served = np.ones(len(self.cluster), dtype=bool)
        whose = None
        if not slots.full_buffer and slots.connected:
            served = slots.waiting
            is_sent = self._scheduled_and_own_waiting()
            h = h[:, is_sent]
            if self.drop.live:  # A new list may be on its way, so the CSI must say whose it is.
                whose = np.tile(np.packbits(is_sent), (len(h), 1))
        elif not slots.full_buffer:
            # An older coordinator takes all CSI. It gives no power to a user whom its own BS cannot reach.
            h = h.copy()
            h[:, self.own] *= slots.waiting[:, None]
        self._open_exchange(served)
        csi = Series(m.Csi, slots.rows, last=True, csi=h, missed=self._missed, users=whose)
        return [*self._new_errors(aged_csi.errors), csi]

    def _scheduled_and_own_waiting(self) -> Bools:
        is_sent = np.zeros(self.network.total_users, dtype=bool)
        is_sent[self.slots.scheduled] = True
        is_sent[self.own] = self.slots.waiting
        return is_sent

    def _open_exchange(self, served: Bools) -> None:
        """Earlier ones are kept for as long as their beams could still be used."""
        first, rows = self.slots.first, self.slots.rows
        self._exchanges = deque(each for each in self._exchanges if 0 < first - each.first <= self._oldest_slots)
        self._exchanges.append(_Exchange(first, rows, served, Arriving(rows)))
        self.awaits_reply = True

    def rejoined(self) -> None:
        self._errors_sent = ZERO, b""

    def _new_errors(self, errors: Covariances) -> list[m.Message]:
        """The coordinator keeps them until they change. In a run with sounding on demand, they follow who waits."""
        users = self.slots.scheduled
        only_of_scheduled = bool(errors) and self.drop.simulates_traffic and self.scenario.sounding == "on_demand"
        to_send = errors, users.tobytes() if only_of_scheduled else b""
        if to_send == self._errors_sent:
            return []
        self._errors_sent = to_send
        return [m.Errors((errors[users] if only_of_scheduled else errors).packed())]

    def receive(self, message: m.Message) -> list[m.Message]:
        piece = as_series(message, m.Beams)
        if piece is None:
            return super().receive(message)
        for exchange in self._exchanges:
            if piece.rows[0] in exchange.rows and exchange.answer is None:
                # With muting, beams may have been made before the number of antennas changed.
                antennas = piece["beams"].shape[-1] if self.scenario.antenna_muting else self.network.antennas
                m.expect_shape("beams", piece["beams"][0], int(exchange.served.sum()), antennas)
                exchange.answer = exchange.arriving.add(piece)
        self.awaits_reply = bool(self._exchanges) and self._exchanges[-1].answer is None
        return []
