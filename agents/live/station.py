"""A base station that runs by the clock. It waits for nobody, and makes beams whatever the network does."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ...common.algebra.arrays import Floats
from ...common.algebra.csi import LocalCsi
from ...common.algebra.leakage import load_lapack
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.process.slow_steps import Solves, Steps
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ...common.schemes.identity import files_for_hello
from ...common.wire import messages as m
from ...common.wire.address import Address
from ...common.wire.keys import COORDINATOR, Key
from ...common.wire.link import hello
from ..slots import Turn
from ..station import Station, Transmission
from .connection import Connection
from .tracking import Tracker

log = logging.getLogger("joulebeam")

_WAITING_REFUSED = f"unknown message kind {m.Waiting.CODE}", "waiting is no part of this scheme"
"""What the coordinators of 1.0.0 and 1.1.0 answer, and that of 1.2.0 in a full-CSI scheme."""
_ANSWER_S, _MOST_ANSWER_S, _AFTER_REFUSAL_S = 30.0, 3600.0, 2.0
"""A report with no answer is sent again after this long. One that was refused, or whose solve failed, is made anew."""


@dataclass(frozen=True)
class AgentStatus:
    """What `Agent.status` tells. Here no coordinator runs, so the agent has no parameters.

    >>> from joulebeam import Agent
    >>> with Agent("127.0.0.1:5555", bs=0, scenario="paper") as agent:
    ...     agent.status.connected, agent.status.epoch
    (False, 0)
    """

    connected: bool
    """Whether the coordinator has accepted this agent, and still answers."""
    epoch: int
    """The number of the parameters in use. It is 0 before the first, and in a full-CSI scheme."""
    degraded: str | None
    """Why the last beams were not those of a healthy network, or None if they were."""
    refusal: str | None
    """Why the coordinator will not have this agent, or None."""
    backhaul_bytes: int
    """On the wire so far, in both directions."""
    active_antennas: int = 0
    """How many of the first antennas the last beams used. The others may be switched off."""
    stuck: str | None = None
    """Which of the scheme's methods has not returned for 5 s or more, and for how long, or None."""


class LiveStation:
    """A `Station` that learns its statistics from its CSI, and reaches the coordinator in the background.

    Three threads meet here: the caller's, the connection's, and one for each report. A lock guards the station. A
    report lets go of it for its slow part, and the connection never waits for it: a message that finds the lock
    taken is handled by the thread that holds it.
    """

    def __init__(self, choice: Choice, scenario: Scenario, bs: int, coordinator: Address, key: Key | None) -> None:
        load_lapack(scenario.antennas)
        self.hello = hello(scenario, bs, choice.name, choice.signature(scenario.options), files_for_hello(choice))
        self._traits, self._station = choice.traits, Station(choice, Drop(scenario, live=True), bs, self._unlocked)
        self._side = self._station.side
        self._tracker = Tracker(scenario, bs) if self._station.needs_statistics else None
        self._reported: Statistics | None = None
        self._reporting = False
        self._sent: list[m.Message] = []
        """The last report."""
        self._failure: Exception | None = None
        self._state, self._active = self._side.state, scenario.antennas
        self._patience_s, self._again_at, self._refused = _ANSWER_S, 0.0, False
        self._takes_waiting = True
        self._lock = threading.Lock()
        self._inbox: queue.SimpleQueue[m.Message] = queue.SimpleQueue()
        self.steps, self.reports = Steps(), Solves()
        self.epoch_at: float | None = None
        """When the epoch in use came, on the monotonic clock."""
        self.connection = Connection(
            coordinator,
            COORDINATOR,
            key,
            lambda: replace(self.hello, epoch=self._side.epoch, as_planned=True),
            self.ping,
            self._on_message,
            scenario.wire_precision,
            backlog=2 * scenario.block_rows,
        )
        self.connection.open()

    def transmit(self, slot: int, csi: LocalCsi, wait_s: float, queued_bits: Floats | None = None) -> Transmission:
        """A full-CSI scheme waits up to `wait_s` for this slot's beams. `queued_bits` is None for full buffers."""
        try:
            with self._lock:
                return self._transmit(Turn(range(slot, slot + 1), queued_bits), csi, wait_s)
        finally:
            self.steps.pop("beams", None)
            self._read_inbox()

    def _transmit(self, turn: Turn, csi: LocalCsi, wait_s: float) -> Transmission:
        station, side, connection = self._station, self._side, self.connection
        if self._failure is not None:
            failure, self._failure = self._failure, None
            raise failure
        if (tracker := self._tracker) and (
            latest := tracker.add(csi.h, csi.errors, queues=turn.queued_bits is not None)
        ):
            self._consider(tracker, latest)
        side.slots.connected = connection.connected and self._takes_waiting
        connection.send(station.begin(turn))
        if side.offers:
            connection.send(station.offer(csi))
            if wait_s > 0 and connection.connected:
                self._await_reply(time.monotonic() + wait_s)
        self._active = station.antennas
        self.steps["beams"] = "beams", time.monotonic()
        if (sent := station.transmit(csi) if station.needs_csi else None) is None:
            silence = np.zeros_like(csi.own_h)
            sent = Transmission(silence, np.zeros(silence.shape[:2]), "ok" if side.state == "no beams" else side.state)
        elif turn.queued_bits is not None:
            sent.beams, sent.power_w = sent.beams * side.slots.waiting[:, None], sent.power_w * side.slots.waiting
        if sent.state == "ok" and self._traits.coordinated and not connection.connected:
            sent.state = "coordinator away"
        self._state = sent.state
        return sent

    def observe(self, feedback: m.Feedback) -> None:
        self.steps["observe"] = "observe", time.monotonic()
        try:
            with self._lock:
                self._side.observe(feedback)
        finally:
            self.steps.pop("observe", None)
            self._read_inbox()

    @property
    def status(self) -> AgentStatus:
        connection, step = self.connection, self.steps.longest()
        degraded, stuck = None if self._state == "ok" else self._state, None if step is None else str(step)
        sent = connection.traffic.bytes_by_plane().get(m.BACKHAUL, 0)
        return AgentStatus(
            connection.connected, self._side.epoch, degraded, connection.refusal, sent, self._active, stuck
        )

    def ping(self) -> m.Ping:
        """It tells a server how this agent is."""
        returned = self._state == "coordinator away" and self.connection.connected
        name, seconds = self.steps.longest() or ("", 0)
        return m.Ping(0 if returned else m.STATES.index(self._state), name, int(seconds))

    def close(self) -> None:
        self.connection.close()

    def _consider(self, tracker: Tracker, latest: Statistics) -> None:
        """Report these statistics, if they are news."""
        if self._reporting:
            return
        if self._reported is None:
            self._begin_report(latest)
        elif not self._side.reports.unanswered:
            self._patience_s = _ANSWER_S
            if tracker.drifted(self._reported, latest):
                self._begin_report(latest)
        elif time.monotonic() >= self._again_at:
            self._patience_s *= 2
            if self._refused:
                self._begin_report(latest)
            else:
                self._send_report()  # under the same number, so that the answer of a long solve still counts

    def _begin_report(self, statistics: Statistics) -> None:
        self._reported, self._reporting = statistics, True
        threading.Thread(target=self._report, args=(statistics,), name="joulebeam-report", daemon=True).start()

    def _report(self, statistics: Statistics) -> None:
        with self._lock:
            began = time.monotonic()
            try:
                self._sent = self._station.report(statistics)
            except Exception as error:
                self._failure, self._reported = error, None  # the caller's thread is to see it
                self.reports.failures += 1
            else:
                self.reports.add(time.monotonic() - began)
                self._send_report()
            self._reporting = False
        self._read_inbox()

    def _send_report(self) -> None:
        self._again_at, self._refused = time.monotonic() + min(self._patience_s, _MOST_ANSWER_S), False
        self._side.reports.unanswered = bool(self._sent)
        self.connection.send(self._sent)

    @contextmanager
    def _unlocked(self) -> Iterator[None]:
        self.steps["report"] = "report", time.monotonic()
        self._lock.release()
        try:
            self._read_inbox()
            yield
        finally:
            del self.steps["report"]  # any wait for the lock is the doing of whoever holds it
            self._lock.acquire()

    def _on_message(self, message: m.Message) -> None:
        self._inbox.put(message)
        self._read_inbox()

    def _read_inbox(self) -> None:
        """Every thread calls this when it has let go of the lock, so no message is left waiting."""
        while not self._inbox.empty() and self._lock.acquire(blocking=False):
            try:
                with suppress(queue.Empty):
                    self._handle(self._inbox.get_nowait())
            finally:
                self._lock.release()

    def _await_reply(self, deadline: float) -> None:
        with suppress(queue.Empty):
            while self._side.awaits_reply:
                self._handle(self._inbox.get(timeout=max(deadline - time.monotonic(), 0)))

    def _handle(self, message: m.Message) -> None:
        epoch = self._side.epoch
        try:
            if isinstance(message, m.Refusal) and message.reason.startswith(_WAITING_REFUSED):
                if self._takes_waiting:
                    log.warning("the coordinator is too old to follow who waits, so it takes everyone to: upgrade it")
                self._takes_waiting = False
            elif isinstance(message, m.Refusal):
                self._again_at, self._refused = min(self._again_at, time.monotonic() + _AFTER_REFUSAL_S), True
            elif isinstance(message, m.Welcome):
                self._side.rejoined()
                self._takes_waiting = self._side.slots.connected = True
                self.connection.send([] if self._side.slots.full_buffer else self._station.who_waits())
                self._send_report()
            else:
                self.connection.send(self._side.receive(message))
        except m.ProtocolError as error:
            self.connection.refuse(error)
        except Exception as error:
            self._failure = error
        if self._side.epoch != epoch:
            self.epoch_at = time.monotonic()
