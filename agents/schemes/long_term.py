"""What `statistical` and `refined` share: which of the coordinator's parameters a base station uses in a slot.

`common/schemes/exchange.py` has the states and their table.
"""

from typing import Generic, Protocol, Self, TypeVar

from ...common.model.bursts import REFRESH_MS
from ...common.radio.fading import whole_slots
from ...common.run.drop import Drop
from ...common.schemes.exchange import Event, Holding, after
from ...common.schemes.table import ROUND_TRIP
from ...common.wire import messages as m
from .delay import Delay
from .side import AgentSide, Aside


class Scalable(Protocol):
    def scaled(self, factor: float) -> Self:
        """The same parameters for weights that are all so many times larger."""


Parameters = TypeVar("Parameters", bound=Scalable)
Answer = TypeVar("Answer", m.Parameters, m.Prices)
Update = TypeVar("Update", m.NewParameters, m.NewPrices)


class LongTerm(AgentSide, Generic[Parameters, Answer, Update]):
    """A scheme names its two kinds of message, says how to read each, and calls `parameters` in `beams`."""

    reports_waiting_users = True
    state = "no parameters"
    answer_kind: type[Answer]
    """The message with the full-buffer parameters, which answers a report of statistics."""
    update_kind: type[Update]

    def __init__(self, drop: Drop, bs: int, aside: Aside) -> None:
        super().__init__(drop, bs, aside)
        self.holding = Holding.STALE if drop.simulates_traffic else Holding.NOTHING
        self._full_buffer: Parameters | None = None
        self._last_update: Parameters | None = None
        # Even with no delay, the answer to a slot's report cannot shape that same slot's beams.
        delay_slots = 1 if drop.live else max(whole_slots(drop.scenario.delay_slots(ROUND_TRIP)), 1)
        self._on_the_way: Delay[Update | m.AsPlanned] = Delay(delay_slots)
        self._patience_slots = delay_slots + whole_slots(REFRESH_MS / drop.scenario.slot_ms)

    def read_answer(self, answer: Answer) -> Parameters:
        """The full-buffer parameters, once `take_answer` has taken the message."""
        raise NotImplementedError

    def check_answer(self, answer: Answer) -> None:
        raise NotImplementedError

    def read_update(self, update: Update, earlier: Parameters | None) -> Parameters:
        """`earlier` is the update that the BS holds, if it holds one."""
        raise NotImplementedError

    def check_update(self, update: Update) -> None:
        raise NotImplementedError

    def parameters(self) -> Parameters | None:
        """Those for the current slots, or None if the BS has none that it can trust."""
        if self.slots.full_buffer:
            return self._full_buffer
        for message in self._on_the_way.arrived(self.slots.first):
            self._on_arrival(message)
        if self.holding is Holding.STALE and self._update_is_overdue():
            self._step(Event.TIMEOUT)

        if self.holding is Holding.UPDATE:
            return self._last_update
        if self.holding is Holding.FULL_BUFFER:
            return self._at_present_weights()
        if self.holding is Holding.OVERDUE:
            return self._at_present_weights() if self._last_update is None else self._last_update
        return None  # STALE, as in the slot after it wakes, or NOTHING

    def _update_is_overdue(self) -> bool:
        busy_slots = self.slots.first - self.slots.busy_from
        return busy_slots > self._patience_slots or not self.slots.connected

    def _at_present_weights(self) -> Parameters | None:
        """The full-buffer parameters, for users whose weights have risen as they waited. A live BS may have none."""
        return None if self._full_buffer is None else self._full_buffer.scaled(self.slots.urgency)

    def begin(self, *, changed: bool) -> None:
        if changed and self.slots.full_buffer:
            self._on_the_way.clear()
            self._return_to_full_buffer()
        elif changed and not self.slots.busy:
            self._on_the_way.clear()
            self._step(Event.IDLE)

    def receive(self, message: m.Message) -> list[m.Message]:
        if isinstance(message, self.answer_kind):
            self._on_answer(message)
        elif isinstance(message, self.update_kind):
            self.check_update(message)
            self._put_on_the_way(message)
        elif isinstance(message, m.AsPlanned):
            self._put_on_the_way(message)
        else:
            return super().receive(message)
        return []

    def _on_answer(self, answer: Answer) -> None:
        if answer.report != self.reports.last:
            return  # It has crossed a newer report.
        self.check_answer(answer)
        self.take_answer(answer)
        self._full_buffer = self.read_answer(answer)
        self._step(Event.PARAMETERS)

    def _put_on_the_way(self, message: Update | m.AsPlanned) -> None:
        """A driver hands a message over at once, so the backhaul's delay is added here."""
        self.epoch = message.epoch
        if isinstance(message, m.AsPlanned) and self.slots.first == 0:
            # As with full buffers, the parameters for a drop's first slot are there before it starts.
            self._return_to_full_buffer()
        elif self.slots.busy and not self.slots.full_buffer:
            self._on_the_way.add(self.slots.first, message)

    def _on_arrival(self, message: Update | m.AsPlanned) -> None:
        if isinstance(message, m.AsPlanned):  # The wire's name for ALL_WAITING.
            self._return_to_full_buffer()
        else:
            earlier = self._last_update if self.holding is Holding.UPDATE else None
            self._last_update = self.read_update(message, earlier)
            self._step(Event.UPDATE)

    def _return_to_full_buffer(self) -> None:
        self._last_update = None
        self._step(Event.ALL_WAITING)

    def _step(self, event: Event) -> None:
        self.holding = after(self.holding, event)
