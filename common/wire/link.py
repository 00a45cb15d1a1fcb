"""A client's end of a connection: a DEALER socket that encodes, counts, and explains failures."""

import secrets
import socket

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..model.scenario import Precision, Scenario
from . import messages as m
from .address import Address
from .byte_counts import DOWN, UP, ByteCounts, wire_bytes
from .codec import decode, encode
from .keys import Key
from .limits import QUEUE_MESSAGES
from .series import one_by_one

_GREETING_S = 0.5
_NOBLOCK = int(zmq.NOBLOCK)
_HANDSHAKE_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


def _explain(event: int, secure: bool) -> str:
    """A failed handshake tells little, on purpose, so this says what to check."""
    if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
        return "it does not know this key: use a key from the same `joulebeam keygen`"
    if not secure:
        return "the handshake failed: it needs a key (--key), or that port is not Joulebeam's"
    return (
        "the handshake failed: check that it has a key from the same `joulebeam keygen`, "
        "and that the coordinator and the meter are not mixed up"
    )


def _greets(address: Address) -> bool:
    """Whether a ZeroMQ server is there. A forwarder with nothing behind it hangs up too, and that is no refusal."""
    try:
        with socket.create_connection((address.host, address.port), _GREETING_S) as connection:
            return connection.recv(1) == b"\xff"
    except OSError:
        return False


def hello(scenario: Scenario, bs: int, scheme: str = "", code: str = "", files: str = "") -> m.Hello:
    """An agent's introduction, with what the server must agree on. The token is new each time."""
    network = scenario.network
    return m.Hello(
        bs=bs,
        token=secrets.token_hex(8),
        scheme=scheme,
        epoch=0,
        users=np.array(network.users),
        antennas=network.antennas,
        max_power_w=float(network.max_power_w[bs]),
        floor_sinr=network.min_sinr,
        weights=network.weights[network.own[bs]],
        slot_ms=scenario.slot_ms,
        code=code,
        files=files,
        subbands=scenario.subbands,
        pilots=scenario.pilot_count,
        muting=scenario.antenna_muting,
        max_sinr=network.max_sinr if network.has_cap else 0.0,
    )


class Link:
    """One connection to the server `role`, at a numeric address. For use by one thread."""

    def __init__(
        self, address: Address, role: str, key: Key | None, traffic: ByteCounts, precision: Precision = "float64"
    ) -> None:
        self.scheme = ""
        """The scheme on whose account backhaul messages are counted."""
        self.failure: str | None = None
        """Why the server has refused the last handshake, if it did."""
        self._address = address
        self._traffic = traffic
        self._precision = precision
        self._secure = key is not None
        self._greeted = False
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
        self.socket = context.socket(zmq.DEALER)
        self._timeout_s: float | None = None
        self.socket.linger = 0
        self.socket.ipv6 = ":" in address.host
        self.socket.hwm = QUEUE_MESSAGES
        self.socket.reconnect_ivl = 250
        if key is not None:
            self.socket.curve_secretkey = key.secret.encode()
            self.socket.curve_publickey = key.public
            self.socket.curve_serverkey = key.peers[role].encode()
        self._monitor = self.socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | _HANDSHAKE_FAILURES, f"inproc://link-{secrets.token_hex(8)}"
        )
        self.socket.connect(f"tcp://{address}")

    def send(self, message: m.Message, wait_s: float = 0.0) -> bool:
        """Queue a message. False if the queue stays full for so long, or the connection is closed."""
        return all(self._send(each, wait_s) for each in one_by_one(message))

    def _send(self, message: m.Message, wait_s: float) -> bool:
        frame, payload = encode(message, self._precision)
        while True:
            try:
                self.socket.send(frame, _NOBLOCK)
                break
            except zmq.Again:
                if not wait_s or not self.socket.poll(int(wait_s * 1000), zmq.POLLOUT):
                    return False
        self._traffic.count(message, self.scheme, UP, wire_bytes(len(frame), self._secure), payload)
        return True

    def receive(self, timeout_s: float) -> m.Message | None:
        """The next message, or None after the timeout. Raises ProtocolError."""
        if timeout_s != self._timeout_s:
            self.socket.rcvtimeo = int(timeout_s * 1000)
            self._timeout_s = timeout_s
        try:
            frame = self.socket.recv()
        except zmq.Again:
            self.check_handshakes()
            return None
        message, payload = decode(frame)
        self._traffic.count(message, self.scheme, DOWN, wire_bytes(len(frame), self._secure), payload)
        return message

    def check_handshakes(self, *, explain: bool = True) -> None:
        events = []
        while self._monitor.poll(0):
            events.append(recv_monitor_message(self._monitor)["event"])
        # A bare hang-up may be from before the server was there, so it counts only once the server has greeted.
        was_there = self._greeted
        for event in events:
            if not event & _HANDSHAKE_FAILURES:
                self.failure = None
                self._traffic.count_handshake(self._secure)
            elif explain and self.failure is None:
                self._greeted = event == zmq.EVENT_HANDSHAKE_FAILED_AUTH or _greets(self._address)
                bare_hang_up = event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
                if self._greeted and (was_there or not bare_hang_up):
                    self.failure = _explain(event, self._secure)

    def close(self) -> None:
        self.check_handshakes(explain=False)
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close()
