"""A connection that looks after itself: it joins, pings, notices silence, and joins again."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import zmq

from ...common.model.scenario import Precision
from ...common.wire import messages as m
from ...common.wire.address import Address
from ...common.wire.byte_counts import ByteCounts
from ...common.wire.keys import Key
from ...common.wire.limits import AWAY_S, PING_S, QUEUE_MESSAGES, RETRY_S
from ...common.wire.link import Link

log = logging.getLogger("joulebeam")

_LOOK_MS = 100
"""A change of the agent's state is reported this soon, and not only with the next ping that is due."""


class Connection:
    """All the network's work is done by a thread of its own, so `send` never waits.

    `introduce` makes the hello, and `ping` each ping. `on_message` gets the welcome, refusals and all that the
    scheme is sent. They are called in that thread, so none of them may wait for anything.
    """

    def __init__(
        self,
        address: Address,
        role: str,
        key: Key | None,
        introduce: Callable[[], m.Hello],
        ping: Callable[[], m.Ping],
        on_message: Callable[[m.Message], None],
        precision: Precision = "float64",
        backlog: int = QUEUE_MESSAGES,
    ) -> None:
        self.connected = False
        self.refusal: str | None = None
        """Why the server would not have us, since it last did."""
        self.traffic = ByteCounts()
        self._address = address
        self._role = role
        self._key = key
        self._precision = precision
        self._introduce = introduce
        self._ping = ping
        self._on_message = on_message
        self._outbox: deque[m.Message] = deque(maxlen=backlog)
        self._closing = threading.Event()
        self._last_warning = ""
        self._wake_from, self._wake_to = os.pipe()
        os.set_blocking(self._wake_to, False)
        self._thread = threading.Thread(target=self._run, name=f"joulebeam-{role}", daemon=True)

    def open(self) -> None:
        self._thread.start()

    def send(self, messages: list[m.Message]) -> None:
        """Queue messages. They are dropped while the server is away, as they would be stale on its return."""
        if messages and self.connected and not self._closing.is_set():
            self._outbox.extend(messages)
            self._wake()

    def refuse(self, error: m.ProtocolError) -> None:
        """A message from the server was of no use."""
        self._warn(f"sent a message that is refused: {error}")
        self._on_message(m.Refusal(str(error)))

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._wake()
            self._thread.join(2)
            if not self._thread.is_alive():
                os.close(self._wake_from)
                os.close(self._wake_to)

    def _wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._wake_to, b"!")

    def _warn(self, text: str) -> None:
        if text != self._last_warning:
            log.warning("the %s at %s %s", self._role, self._address, text)
        self._last_warning = text

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                candidates = self._address.resolve()
            except OSError as error:
                self._warn(f"cannot be found: {error.strerror}")
                self._closing.wait(RETRY_S)
                continue
            links = [Link(each, self._role, self._key, self.traffic, self._precision) for each in candidates]
            try:
                link = self._join(links)
                if link is not None:
                    self._serve(link)
            finally:
                self.connected = False
                for link in links:
                    link.close()

    def _join(self, links: list[Link]) -> Link | None:
        """Say hello at every address of the host, and stay with the first that answers."""
        hello = self._introduce()
        poller = zmq.Poller()
        for link in links:
            link.scheme = hello.scheme
            link.send(hello)
            poller.register(link.socket, zmq.POLLIN)
        deadline = time.monotonic() + RETRY_S
        refusal = None
        while time.monotonic() < deadline and not self._closing.is_set():
            poller.poll(100)
            for link in links:
                try:
                    reply = link.receive(0)
                except m.ProtocolError as error:
                    self._warn(f"gave an answer that is not understood: {error}")
                    continue
                if isinstance(reply, m.Welcome):
                    for other in set(links) - {link}:
                        other.close()
                    links[:] = [link]
                    return link
                if isinstance(reply, m.Refusal):
                    refusal = reply.reason
                elif not refusal:
                    refusal = link.failure
        self.refusal = refusal
        if not self._closing.is_set():
            self._warn(f"refuses this agent: {refusal}" if refusal else "does not answer; trying on")
        return None

    def _serve(self, link: Link) -> None:
        log.info("joined the %s at %s", self._role, self._address)
        self._outbox.clear()
        self.connected = True
        self.refusal = None
        self._last_warning = ""
        self._on_message(m.Welcome())
        poller = zmq.Poller()
        poller.register(link.socket, zmq.POLLIN)
        poller.register(self._wake_from, zmq.POLLIN)
        # Silence is counted in pings, so that time in which this thread could not run does not count.
        unanswered = 0
        ping_at = time.monotonic() + PING_S
        look_at = 0.0
        reported_state = 0
        while unanswered * PING_S < AWAY_S:
            closing = self._closing.is_set()
            while self._outbox:
                link.send(self._outbox.popleft())
            if closing:
                self._leave(link)
                return
            until_ping_ms = max(int((ping_at - time.monotonic()) * 1000), 0) + 1
            ready = dict(poller.poll(min(until_ping_ms, _LOOK_MS)))
            if self._wake_from in ready:
                os.read(self._wake_from, 4096)
            if link.socket in ready:
                unanswered = 0
                if not self._take(link):
                    return
            now = time.monotonic()
            ping_is_due = now >= ping_at
            if ping_is_due or now >= look_at:
                ping = self._ping()
                look_at = now + _LOOK_MS / 1000
                if ping_is_due or ping.state != reported_state:
                    link.send(ping)
                    reported_state = ping.state
            if ping_is_due:
                unanswered += 1
                ping_at = now + PING_S
        self._warn(f"has been silent for {AWAY_S:g} s; going on without it")

    def _take(self, link: Link) -> bool:
        """Handle one message. False if the server no longer knows us, as after its restart."""
        try:
            message = link.receive(0)
            if isinstance(message, m.Refusal):
                if message.rejoin:
                    self._warn("no longer knows this agent; joining again")
                    return False
                self._warn(f"refused a message: {message.reason}")
                self._on_message(message)
            elif message is not None and not isinstance(message, m.Pong | m.Welcome):
                self._on_message(message)
        except m.ProtocolError as error:
            self.refuse(error)
        return True

    @staticmethod
    def _leave(link: Link) -> None:
        link.send(m.Bye())
        deadline = time.monotonic() + 0.5
        with suppress(m.ProtocolError):
            while time.monotonic() < deadline and not isinstance(link.receive(0.1), m.Bye):
                pass
