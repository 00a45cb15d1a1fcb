"""A server's door: who may join as which BS, who is lost, and which messages are let through.

The coordinator and the meter both stand behind one. A bad message is refused, with the reason sent
to its peer and logged, and never stops the server.
"""

import json
import logging
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import zmq

from ..checks.notices import printable
from ..model.scenario import Scenario
from ..process.slow_steps import Step, StuckLog
from . import limits
from . import messages as m
from .address import Address
from .byte_counts import DOWN, UP, ByteCounts, wire_bytes
from .codec import decode, encode
from .keys import Key, bs_role
from .listener import Listener, connection_of, property_of
from .series import one_by_one

log = logging.getLogger("joulebeam")

_MAX_STRANGERS = 1024
_MESSAGES_PER_TURN = 512
_LOG_LINES_PER_S = 20
_NOBLOCK = int(zmq.NOBLOCK)
_IDENTITY_FLAGS = int(zmq.NOBLOCK | zmq.SNDMORE)


class Host(Protocol):
    """What stands behind a gate."""

    def joined(self, bs: int, hello: m.Hello) -> None: ...
    def left(self, bs: int) -> None: ...
    def received(self, bs: int, message: m.Message) -> None:
        """May raise ProtocolError."""


@dataclass(eq=False)
class _Peer:
    identity: bytes
    origin: str
    role: str | None
    heard: float
    connection: int | None
    bs: int | None = None
    token: str = ""
    degraded: str | None = None
    stuck: Step | None = None
    throttled_until: float = 0.0
    slot_allowance: limits.Allowance = field(default_factory=lambda: limits.Allowance(limits.SLOT_MESSAGES_PER_S))
    allowance: limits.Allowance = field(default_factory=lambda: limits.Allowance(limits.OTHER_MESSAGES_PER_S))


class Gate:
    """`scheme` is the one that a service runs, and `code` its signature.

    Without a scheme the gate serves a launched run, whose agents wait for their answers: they are neither
    limited in rate nor lost by silence.
    """

    def __init__(
        self,
        scenario: Scenario,
        address: Address,
        key: Key | None,
        scheme: str | None = None,
        *,
        code: str = "",
        same_files: Callable[[str], bool] = lambda files: True,
        insecure: bool = False,
    ) -> None:
        self._scenario = scenario
        self._scheme = scheme
        self._code = code
        self._same_files = same_files
        self._max_bytes = limits.max_message_bytes(scenario)
        dead_s = None if scheme is None else limits.DEAD_S
        self._listener = Listener(address, key, self._max_bytes, insecure=insecure, dead_s=dead_s)
        self.address = self._listener.address
        self.wake = self._listener.wake
        self.close = self._listener.close
        self.describe: Callable[[], dict[str, Any]] = dict
        """The host's part of the answer to a status query."""
        self.traffic = [ByteCounts() for _ in range(scenario.cells)]
        self._members: dict[int, _Peer] = {}
        self._stuck_logs: dict[int, StuckLog] = {}
        self._peers: dict[bytes, _Peer] = {}
        self._strangers: OrderedDict[bytes, _Peer] = OrderedDict()
        self._refused = 0
        self._routine_level = logging.DEBUG if scheme is None else logging.INFO
        """That of the log's lines on who joins and leaves."""
        self._log_allowance = limits.Allowance(_LOG_LINES_PER_S)
        self._started = self._last_turn = time.monotonic()

    def turn(self, host: Host, timeout_s: float) -> None:
        """Wait for messages, hand the good ones to the host, and notice who has fallen silent."""
        for refusal in self._listener.wait(timeout_s):
            self._log(logging.WARNING, refusal)
        socket = self._listener.socket
        now = time.monotonic()
        for _ in range(_MESSAGES_PER_TURN):
            try:
                identity = socket.recv(_NOBLOCK)
            except zmq.Again:
                break
            frame = socket.recv(copy=False)
            several = more = frame.more
            while more:
                more = socket.recv(copy=False).more
            peer = self._peers.get(identity) or self._stranger(identity, frame, now)
            peer.heard = now
            try:
                self._admit(host, peer, frame, several, now)
            except m.ProtocolError as error:
                self._refuse(peer, str(error))
            except Exception as error:
                # Our own fault. It ends a launched run if an agent of that run meets it, and never a service.
                if self._scheme is None and peer.bs is not None:
                    raise
                self._refuse(peer, f"it could not be handled ({type(error).__name__}: {error})")
        for connection in self._listener.broken():
            self._report_break(connection)
        if self._scheme is not None:
            self._expire(host, timeout_s)

    def send(self, bs: int, message: m.Message) -> bool:
        """Queue a message for a member, without waiting. False if it has gone or does not read."""
        return bs in self._members and all(self._send(self._members[bs], each) for each in one_by_one(message))

    def _send(self, peer: _Peer, message: m.Message) -> bool:
        frame, payload = encode(message, self._scenario.wire_precision)
        try:
            self._listener.socket.send(peer.identity, _IDENTITY_FLAGS)
            self._listener.socket.send(frame, _NOBLOCK)
        except zmq.ZMQError:
            return False
        self._count(peer, message, DOWN, len(frame), payload)
        return True

    def _count(self, peer: _Peer, message: m.Message, direction: str, size: int, payload: int) -> None:
        # In a launched run the agents keep the count, since they know whose account a message is on.
        if peer.bs is not None and self._scheme is not None:
            size = wire_bytes(size, self._listener.secure)
            self.traffic[peer.bs].count(message, self._scheme, direction, size, payload)

    def _report_break(self, connection: int) -> None:
        who = "a connection"
        for bs, peer in self._members.items():
            if peer.connection == connection:
                who = f"the connection of bs {bs}"
                peer.connection = None
        self._log(
            self._routine_level,
            f"{who} broke: its peer is gone, or sent a frame over {self._listener.hard_limit} bytes",
        )

    def _stranger(self, identity: bytes, frame: zmq.Frame, now: float) -> _Peer:
        if identity not in self._strangers:
            role = (property_of(frame, "User-Id") or "nobody") if self._listener.secure else None
            origin = property_of(frame, "Peer-Address") or "a peer that is not ZeroMQ 4"
            self._strangers[identity] = _Peer(identity, origin, role, now, connection_of(frame))
            if len(self._strangers) > _MAX_STRANGERS:
                self._strangers.popitem(last=False)
        return self._strangers[identity]

    def _admit(self, host: Host, peer: _Peer, frame: zmq.Frame, several: bool, now: float) -> None:
        if now < peer.throttled_until:
            return
        try:
            if several:
                raise m.ProtocolError("a message must be a single frame")
            if len(frame) > self._max_bytes:
                raise m.ProtocolError(f"a message of {len(frame)} bytes is over the limit of {self._max_bytes}")
            message, payload = decode(frame.buffer)
        except m.ProtocolError:
            self._ration(peer, peer.allowance, now)
            raise
        if peer.bs is None or self._scheme is not None:
            per_slot = peer.bs is not None and isinstance(message, m.Csi | m.Errors | m.Measurement | m.Waiting)
            self._ration(peer, peer.slot_allowance if per_slot else peer.allowance, now)
        if isinstance(message, m.Hello):
            self._join(host, peer, message)
        self._count(peer, message, UP, len(frame), payload)
        if isinstance(message, m.Query):
            self._listener.expect_close(peer.connection)
            self._send(peer, m.Status(json.dumps(self.status())))
        elif peer.bs is None:
            self._refuse(peer, f"{m.kind_of(message)} came before an accepted hello", rejoin=True)
        elif isinstance(message, m.Ping):
            self._send(peer, m.Pong())
            self._note_condition(peer.bs, message)
        elif isinstance(message, m.Bye):
            self._listener.expect_close(peer.connection)
            self._send(peer, message)
            self._remove(host, peer, "has left", self._routine_level)
        elif not isinstance(message, m.Hello):
            host.received(peer.bs, message)

    def _note_condition(self, bs: int, ping: m.Ping) -> None:
        peer = self._members[bs]
        state = m.STATES[ping.state] if ping.state < len(m.STATES) else "unknown"
        peer.degraded = None if state == "ok" else state
        peer.stuck = Step(printable(ping.stuck_in[:40], kept=""), ping.stuck_s) if ping.stuck_in else None
        self._stuck_logs[bs].see(peer.stuck)

    def _ration(self, peer: _Peer, allowance: limits.Allowance, now: float) -> None:
        if not allowance.take(now):
            peer.throttled_until = now + 1
            raise m.ProtocolError(f"over the limit of {allowance.per_s:g} messages a second: ignored for one second")

    def _join(self, host: Host, peer: _Peer, hello: m.Hello) -> None:
        self._check_hello(peer, hello)
        holder = self._members.get(hello.bs)
        if holder is not None:
            is_another_agent = holder is not peer and holder.token != hello.token
            # A pong cannot be queued for a peer whose connection has closed, as after a crash.
            if is_another_agent and self._send(holder, m.Pong()):
                raise m.ProtocolError(
                    f"bs {hello.bs} is connected already, from {holder.origin}: check each agent's --bs"
                )
            self._remove(host, holder, "connects anew", self._routine_level)
        self._strangers.pop(peer.identity, None)
        peer.bs = hello.bs
        peer.token = hello.token
        self._members[hello.bs] = self._peers[peer.identity] = peer
        self._stuck_logs[hello.bs] = StuckLog(f"bs {hello.bs}")
        self.traffic[hello.bs].count_handshake(self._listener.secure)
        log.log(self._routine_level, "bs %d has joined from %s", hello.bs, peer.origin)
        self._send(peer, m.Welcome())
        host.joined(hello.bs, hello)

    def _check_hello(self, peer: _Peer, hello: m.Hello) -> None:
        network = self._scenario.network
        if hello.bs >= network.cells:
            raise m.ProtocolError(f"unknown bs {hello.bs}: this network has 0 to {network.cells - 1}")
        if peer.role not in (None, bs_role(hello.bs)):
            raise m.ProtocolError(f"the key of {peer.role} cannot speak for bs {hello.bs}")
        if peer.bs not in (None, hello.bs):
            raise m.ProtocolError(f"this connection belongs to bs {peer.bs}")
        if hello.scheme != (self._scheme or ""):
            raise m.ProtocolError(f"the scheme here is {self._scheme!r}, not {hello.scheme[:40]!r}: check --scheme")
        if hello.code != self._code:
            raise m.ProtocolError(
                f"the copies of {self._scheme!r} differ, or their options do: give every service the same"
            )
        if not self._same_files(hello.files):
            raise m.ProtocolError(f"the files that {self._scheme!r} loads differ: give every service the same")
        for key, theirs, ours in (
            ("users_per_cell", hello.users, network.users),
            ("antennas", hello.antennas, network.antennas),
            ("max_power_dbm", hello.max_power_w, network.max_power_w[hello.bs]),
            ("csi or pilots", hello.pilots, self._scenario.pilot_count),
            ("antenna_muting", hello.muting, self._scenario.antenna_muting),
            ("min_rate_bps", hello.floor_sinr, network.min_sinr),
            ("max_sinr_db", hello.max_sinr, network.max_sinr if network.has_cap else 0.0),
            ("slot_ms", hello.slot_ms, self._scenario.slot_ms),
            ("subbands", hello.subbands, network.subbands),
            ("weights", hello.weights, network.weights[network.own[hello.bs]]),
        ):
            if np.shape(theirs) != np.shape(ours) or not np.allclose(theirs, ours, rtol=1e-5, atol=0):
                raise m.ProtocolError(f"the scenarios differ in {key}: give both sides the same scenario")

    def _remove(self, host: Host, peer: _Peer, why: str, level: int) -> None:
        assert peer.bs is not None
        bs = peer.bs
        peer.bs = None
        del self._members[bs], self._peers[peer.identity]
        log.log(level, "bs %d %s", bs, why)
        host.left(bs)

    def _expire(self, host: Host, timeout_s: float) -> None:
        now = time.monotonic()
        # Time in which this thread did not run says nothing about the agents.
        stalled = max(now - self._last_turn - timeout_s - limits.PING_S, 0)
        self._last_turn = now
        for peer in list(self._members.values()):
            peer.heard = min(peer.heard + stalled, now)
            if now - peer.heard > limits.LOST_S:
                self._remove(host, peer, f"is lost: silent for {limits.LOST_S:g} s", logging.WARNING)

    def _refuse(self, peer: _Peer, reason: str, *, rejoin: bool = False) -> None:
        self._refused += 1
        if peer.bs is None:
            self._listener.expect_close(peer.connection)
        who = peer.origin if peer.bs is None else f"bs {peer.bs}"
        self._log(logging.WARNING, f"refused a message from {who}: {reason}")
        self._send(peer, m.Refusal(reason, rejoin))

    def _log(self, level: int, text: str) -> None:
        if self._log_allowance.take(time.monotonic()):
            log.log(level, "%s", text)

    def status(self) -> dict[str, Any]:
        """The answer to a query. Any thread may ask."""
        agents = [self._status_of(bs) for bs in range(self._scenario.cells)]
        common = {"format": 1, "scheme": self._scheme, "uptime_s": round(time.monotonic() - self._started, 1)}
        return common | self.describe() | {"refused_messages": self._refused, "agents": agents}

    def _status_of(self, bs: int) -> dict[str, Any]:
        peer = self._members.get(bs)
        return {
            "bs": bs,
            "connected": peer is not None,
            "address": None if peer is None else peer.origin,
            "degraded": None if peer is None else peer.degraded,
            "stuck": peer.stuck._asdict() if peer and peer.stuck else None,
            "bytes": self.traffic[bs].bytes_by_plane(),
        }
