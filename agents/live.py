"""A base station that runs by the clock. It waits for nobody, and makes beams whatever the network does."""

import threading
import time
from dataclasses import dataclass, replace
from functools import partial

from ..common.algebra.csi import LocalCsi
from ..common.algebra.leakage import load_lapack
from ..common.arrays import Bools
from ..common.errors import RunError
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics
from ..common.radio.fading import whole_slots
from ..common.schemes.choice import Choice
from ..common.schemes.identity import files_for_hello
from ..common.wire import messages as m
from ..common.wire.address import Address
from ..common.wire.keys import COORDINATOR, Key
from ..common.wire.link import hello
from .bursty.live import Queues
from .connection import Connection
from .muting import open_station
from .schemes.full_csi import FullCsi
from .station import Transmission
from .tracking import Tracker

_ANSWER_S, _MOST_ANSWER_S, _AFTER_REFUSAL_S = 30.0, 3600.0, 2.0
"""A report with no answer is made anew after this long, or sooner if it was refused or its solve failed."""


@dataclass(frozen=True)
class AgentStatus:
    connected: bool
    epoch: int
    """The number of the parameters in use. It is 0 before the first, and in a full-CSI scheme."""
    degraded: str | None
    """Why the last beams were not those of a healthy network, or None if they were."""
    refusal: str | None
    """Why the coordinator will not have this agent, or None."""
    backhaul_bytes: int
    active_antennas: int = 0
    """How many of the first antennas the last beams used. The others may be switched off."""


class LiveStation:
    """A `Station` that learns its statistics from its CSI, and reaches the coordinator in the background."""

    def __init__(self, choice: Choice, scenario: Scenario, bs: int, coordinator: Address, key: Key | None) -> None:
        load_lapack(scenario.antennas)
        self.hello = hello(scenario, bs, choice.name, choice.signature(scenario.options), files_for_hello(choice))
        self._traits, self._station = choice.traits, open_station(choice, scenario, bs)
        side = self._station.side
        if isinstance(side, FullCsi):
            side.patience_rows = len(scenario.network.bands.rows(range(whole_slots(scenario.delay_slots))))
        self._reporter = self._station.reporter or side
        self._tracker = Tracker(scenario, bs) if self._station.reporter else None
        self._latest: Statistics | None = None
        self._reported: Statistics | None = None
        self._queues: Queues | None = None
        self._open_queues = partial(Queues, self._station, choice, scenario)
        self._failure: RunError | None = None
        self._state, self._active = side.state, scenario.antennas
        self._patience_s, self._again_at = _ANSWER_S, 0.0
        self._changed = threading.Condition()
        self._connection = Connection(
            coordinator,
            COORDINATOR,
            key,
            lambda: replace(self.hello, epoch=self._epoch),
            self._on_message,
            scenario.wire_precision,
            backlog=2 * scenario.block_rows,
        )

    def transmit(self, slot: int, csi: LocalCsi, wait_s: float, waiting: Bools | None = None) -> Transmission:
        """A full-CSI scheme waits up to `wait_s` for this slot's beams. `waiting` says which own users have data."""
        station, connection, slots = self._station, self._connection, range(slot, slot + 1)
        with self._changed:
            if self._failure is not None:
                failure, self._failure = self._failure, None
                raise failure
            if self._tracker is not None and (latest := self._tracker.add(csi.h, csi.errors)) is not None:
                self._latest = latest
                if self._is_news(self._tracker, latest):
                    connection.send(self._report())
            if waiting is not None and self._queues is None:
                self._queues = self._open_queues()
            if self._queues is not None:
                connection.send(self._queues.begin_slot(waiting))
            if self._traits.per_slot:
                connection.send(station.offer(slots, csi if self._queues is None else self._queues.to_offer(csi)))
                if wait_s > 0 and connection.connected:
                    self._changed.wait_for(lambda: not station.side.awaits_reply, wait_s)
            self._active = station.antennas
            sent = (self._queues or station).transmit(slots, csi)
            if self._queues is not None and not self._traits.full_csi:
                sent.state = self._reporter.state
            if sent.state == "ok" and self._traits.coordinated and not connection.connected:
                sent.state = "coordinator away"
            self._state = sent.state
        return sent

    def observe(self, feedback: m.Feedback) -> None:
        with self._changed:
            self._station.side.observe(feedback)

    @property
    def status(self) -> AgentStatus:
        connection = self._connection
        degraded = None if self._state == "ok" else self._state
        backhaul = connection.traffic.bytes_by_plane().get(m.BACKHAUL, 0)
        return AgentStatus(connection.connected, self._epoch, degraded, connection.refusal, backhaul, self._active)

    @property
    def _epoch(self) -> int:
        return max(self._reporter.epoch, self._station.side.epoch)

    def close(self) -> None:
        self._connection.close()

    def _is_news(self, tracker: Tracker, latest: Statistics) -> bool:
        if self._reported is None:
            return True
        if not self._reporter.unanswered:
            self._patience_s = _ANSWER_S
            return tracker.drifted(self._reported, latest)
        if time.monotonic() < self._again_at:
            return False
        self._patience_s *= 2  # a new report voids the answer to the last, which a long solve may still bring
        return True

    def _report(self) -> list[m.Message]:
        self._again_at = time.monotonic() + min(self._patience_s, _MOST_ANSWER_S)
        self._reported = self._latest
        return [] if self._latest is None else self._station.report(self._latest)

    def _on_message(self, message: m.Message) -> list[m.Message]:
        with self._changed:
            self._changed.notify_all()
            try:
                if isinstance(message, m.Refusal):
                    self._again_at = min(self._again_at, time.monotonic() + _AFTER_REFUSAL_S)
                    return []
                if not isinstance(message, m.Welcome):
                    return self._station.receive(message)
                self._station.side.rejoined()
                return self._report()
            except RunError as error:
                self._failure = error  # a user's scheme has failed, which the caller's thread is to see
                return []
