"""A server's socket: binding, CURVE authentication, and a log of the connections that fail."""

import errno
import os
import threading
from contextlib import suppress

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from ..checks.errors import InputError, RunError
from .address import Address
from .keys import Key
from .limits import HARD_SIZE_FACTOR, QUEUE_MESSAGES

_HANDSHAKE_FAILURES = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_EVENTS_PER_TURN = 64


class Listener:
    """With `dead_s`, a connection is closed when its host has not answered for that many seconds."""

    def __init__(
        self, address: Address, key: Key | None, max_bytes: int, *, insecure: bool = False, dead_s: int | None = None
    ) -> None:
        self.secure = key is not None
        self.hard_limit = HARD_SIZE_FACTOR * max_bytes
        self._roles = {z85.decode(public): role for role, public in key.peers.items()} if key else {}
        # A context of its own, because the authenticator belongs to the context.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.linger = 0
        self._poller = zmq.Poller()
        self.socket = self._context.socket(zmq.ROUTER)
        self.socket.router_mandatory = 1
        self.socket.hwm = QUEUE_MESSAGES
        self.socket.maxmsgsize = self.hard_limit
        self.socket.backlog = 1024
        if dead_s is not None:
            # TCP's own probes, since ZeroMQ's heartbeats would be bytes that nobody counts.
            self.socket.tcp_keepalive = 1
            self.socket.tcp_keepalive_cnt = 3  # so a quarter of `dead_s` passes before each probe, and after the last
            self.socket.tcp_keepalive_idle = self.socket.tcp_keepalive_intvl = max(dead_s // 4, 1)
            self.socket.tcp_maxrt = 1000 * dead_s  # no probe is sent while data wait to be acknowledged
        self._authenticator = self._context.socket(zmq.REP)
        if key is not None:
            self._authenticator.bind("inproc://zeromq.zap.01")
            self.socket.curve_server = True
            self.socket.curve_secretkey = key.secret.encode()
        self._monitor = self.socket.get_monitor_socket(
            _HANDSHAKE_FAILURES | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED
        )
        self._wake_from, self._wake_to = os.pipe()
        self._closing: set[int] = set()
        self._closed: list[int] = []
        self._handshake_failed = False
        self._wake_lock = threading.Lock()
        os.set_blocking(self._wake_to, False)
        for source in (self.socket, self._authenticator, self._monitor, self._wake_from):
            self._poller.register(source, zmq.POLLIN)
        try:
            self.address = self._bind(address, insecure)
        except (InputError, RunError):
            self.close()
            raise

    def _bind(self, address: Address, insecure: bool) -> Address:
        try:
            numeric = [address] if address.host == "*" else address.resolve()
        except OSError as error:
            # A name, an address or a port may be there a moment later, as at boot, so these are not final.
            raise RunError(f"cannot listen on {address}: {error.strerror}") from None
        if not (self.secure or insecure or all(each.is_loopback for each in numeric)):
            raise InputError(
                f"{address} can be reached from other hosts, so it needs a key: "
                "run `joulebeam keygen` and pass --key, or pass --insecure"
            )
        port = address.port
        bound = False
        for each in numeric:
            self.socket.ipv6 = ":" in each.host or each.host == "*"
            try:
                self.socket.bind(f"tcp://{Address(each.host, port)}")
            except zmq.ZMQError as error:
                if error.errno == errno.EADDRINUSE:
                    raise RunError(f"port {port} on {each.host} is in use: end its owner or choose another") from None
                if not bound and each is numeric[-1]:
                    kind = InputError if error.errno == errno.EACCES else RunError
                    raise kind(f"cannot listen on {address}: {os.strerror(error.errno or 0)}") from None
            else:
                endpoint = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
                port = int(endpoint.rpartition(":")[2])  # The other addresses get the port that the system chose.
                bound = True
        return Address(address.host, port)

    def wake(self) -> None:
        """End a `wait` early. Any thread may call this."""
        with self._wake_lock, suppress(BlockingIOError):
            if not self.socket.closed:
                os.write(self._wake_to, b"!")

    def expect_close(self, connection: int | None) -> None:
        """This connection is about to close for a known reason, which is not worth a line in the log."""
        if connection is not None:
            self._closing.add(connection)

    def wait(self, timeout_s: float) -> list[str]:
        """Wait for a message, and serve handshakes meanwhile. Returns a line to log for each that is refused."""
        ready = dict(self._poller.poll(int(timeout_s * 1000)))
        refusals = []
        if self._wake_from in ready:
            os.read(self._wake_from, 4096)
        if self._authenticator in ready:
            refusals += self._authenticate()
        if self._monitor in ready:
            refusals += self._read_monitor()
        return refusals

    def _authenticate(self) -> list[str]:
        """Answer one request of ZeroMQ's authentication protocol with the role that its key belongs to."""
        version, request, _, peer, _, _, *credentials = self._authenticator.recv_multipart()
        role = self._roles.get(credentials[0]) if credentials else None
        status = b"200" if role else b"400"
        self._authenticator.send_multipart([version, request, status, b"", (role or "").encode(), b""])
        if role is None:
            return [f"refused a connection from {peer.decode(errors='replace')}: its key is unknown"]
        return []

    def _read_monitor(self) -> list[str]:
        """Note the connections that have closed. Returns a line for each handshake that has failed."""
        refusals = []
        for _ in range(_EVENTS_PER_TURN):
            if not self._monitor.poll(0):
                break
            event = recv_monitor_message(self._monitor)
            # A failed handshake does not name its connection, but ZeroMQ closes that one next.
            if event["event"] == zmq.EVENT_DISCONNECTED and not self._handshake_failed:
                self._closed.append(event["value"])
            elif event["event"] & _HANDSHAKE_FAILURES and not self._handshake_failed:
                refusals.append(
                    "refused a connection in the handshake: stray bytes, a wrong key, or a key on one side only"
                )
            self._handshake_failed = event["event"] != zmq.EVENT_DISCONNECTED
        return refusals

    def broken(self) -> list[int]:
        """The connections that `wait` has seen close unexpectedly. Ask after reading their last messages."""
        closed = self._closed
        self._closed = []
        unexpected = [connection for connection in closed if connection not in self._closing]
        self._closing.difference_update(closed)
        return unexpected

    def close(self) -> None:
        self.socket.disable_monitor()
        with self._wake_lock:
            self.socket.close(500)
        self._context.destroy()
        os.close(self._wake_from)
        os.close(self._wake_to)


def property_of(frame: zmq.Frame, name: str) -> str | None:
    """ZeroMQ gives a frame's properties only where it has them, and those of its oldest protocol have none."""
    try:
        return str(frame.get(name))
    except (zmq.ZMQError, UnicodeError):
        return None


def connection_of(frame: zmq.Frame) -> int | None:
    try:
        return int(frame.get(zmq.SRCFD))
    except zmq.ZMQError:
        return None
