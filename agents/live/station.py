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
_ANSWER_S = 30.0
"""A report with no answer is sent again after this long. The wait doubles each time, up to `_MOST_ANSWER_S`."""
_MOST_ANSWER_S = 3600.0
_AFTER_REFUSAL_S = 2.0
"""A report that was refused, or whose solve failed, is made anew after this long."""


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
        self._traits = choice.traits
        self._station = Station(choice, Drop(scenario, live=True), bs, self._unlocked)
        self._side = self._station.side
        self._tracker = Tracker(scenario, bs) if self._station.needs_statistics else None
        self._reported: Statistics | None = None
        self._reporting = False
        self._sent: list[m.Message] = []
        """The last report."""
        self._failure: Exception | None = None
        self._state = self._side.state
        self._active = scenario.antennas
        self._patience_s = _ANSWER_S
        self._again_at = 0.0
        """When a report that is still unanswered is repeated."""
        self._refused = False
        self._takes_waiting = True
        """The coordinator is of a release that can follow who waits."""
        self._lock = threading.Lock()
        self._inbox: queue.SimpleQueue[m.Message] = queue.SimpleQueue()
        self.steps = Steps()
        self.reports = Solves()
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
        station = self._station
        side = self._side
        connection = self.connection
        self._raise_any_failure()
        if self._tracker is not None:
            latest = self._tracker.add(csi.h, csi.errors, queues=turn.queued_bits is not None)
            if latest is not None:
                self._consider(self._tracker, latest)
        side.slots.connected = connection.connected and self._takes_waiting
        connection.send(station.begin(turn))
        if side.offers:
            connection.send(station.offer(csi))
            if wait_s > 0 and connection.connected:
                self._await_reply(time.monotonic() + wait_s)
        self._active = station.antennas
        self.steps["beams"] = "beams", time.monotonic()
        sent = station.transmit(csi) if station.needs_csi else None
        if sent is None:
            sent = self._silence(csi)
        elif turn.queued_bits is not None:
            mask = side.slots.waiting.astype(float)  # A user who has no data gets no beam.
            sent.beams = sent.beams * mask[:, None]
            sent.power_w = sent.power_w * mask
        if sent.state == "ok" and self._traits.coordinated and not connection.connected:
            sent.state = "coordinator away"
        self._state = sent.state
        return sent

    def _raise_any_failure(self) -> None:
        """An error in another thread is raised in the caller's, once."""
        failure = self._failure
        if failure is not None:
            self._failure = None
            raise failure

    def _silence(self, csi: LocalCsi) -> Transmission:
        """A BS that has nothing to send does not miss the coordinator's beams."""
        beams = np.zeros_like(csi.own_h)
        state = "ok" if self._side.state == "no beams" else self._side.state
        return Transmission(beams, np.zeros(beams.shape[:2]), state)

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
        step = self.steps.longest()
        return AgentStatus(
            connected=self.connection.connected,
            epoch=self._side.epoch,
            degraded=None if self._state == "ok" else self._state,
            refusal=self.connection.refusal,
            backhaul_bytes=self.connection.traffic.bytes_by_plane().get(m.BACKHAUL, 0),
            active_antennas=self._active,
            stuck=None if step is None else str(step),
        )

    def ping(self) -> m.Ping:
        """It tells a server how this agent is."""
        returned = self._state == "coordinator away" and self.connection.connected
        name, seconds = self.steps.longest() or ("", 0)
        return m.Ping(0 if returned else m.STATES.index(self._state), name, int(seconds))

    def close(self) -> None:
        self.connection.close()

    def _consider(self, tracker: Tracker, latest: Statistics) -> None:
        """Report these statistics if they are the first or have drifted, or repeat a report that has had no answer."""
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
        self._reported = statistics
        self._reporting = True
        threading.Thread(target=self._report, args=(statistics,), name="joulebeam-report", daemon=True).start()

    def _report(self, statistics: Statistics) -> None:
        with self._lock:
            began = time.monotonic()
            try:
                self._sent = self._station.report(statistics)
            except Exception as error:
                self._failure = error  # the caller's thread is to see it
                self._reported = None
                self.reports.failures += 1
            else:
                self.reports.add(time.monotonic() - began)
                self._send_report()
            self._reporting = False
        self._read_inbox()

    def _send_report(self) -> None:
        self._again_at = time.monotonic() + min(self._patience_s, _MOST_ANSWER_S)
        self._refused = False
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
                self._again_at = min(self._again_at, time.monotonic() + _AFTER_REFUSAL_S)
                self._refused = True
            elif isinstance(message, m.Welcome):
                self._side.rejoined()
                self._takes_waiting = True
                self._side.slots.connected = True
                if not self._side.slots.full_buffer:
                    self.connection.send(self._station.who_waits())
                self._send_report()
            else:
                self.connection.send(self._side.receive(message))
        except m.ProtocolError as error:
            self.connection.refuse(error)
        except Exception as error:
            self._failure = error
        if self._side.epoch != epoch:
            self.epoch_at = time.monotonic()
