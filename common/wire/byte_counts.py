"""The count of bytes, as TCP carries them: frames with their ZeroMQ framing and CURVE's overhead."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .messages import BACKHAUL, CONTROL, Message, Peer

UP, DOWN = "up", "down"
"""From an agent, and to it."""
BETWEEN = "peer"
"""From an agent to another. Such a message is counted once, at its sender."""

CURVE_OVERHEAD = 33
"""What CURVE adds to a frame: its command, nonce, tag and flags."""
_SHORT_BODY = 255
"""ZMTP puts a byte of flags before a frame, and its length: in one byte up to this, and else in eight."""
_HANDSHAKE = {False: {UP: 107, DOWN: 107}, True: {UP: 567, DOWN: 301}}
"""ZMTP 3.1's greeting and commands between a DEALER and a ROUTER, without and with CURVE."""


def wire_bytes(frame_bytes: int, secure: bool) -> int:
    body = frame_bytes + CURVE_OVERHEAD if secure else frame_bytes
    header = 2 if body <= _SHORT_BODY else 9
    return header + body


def _key(plane: str, kind: str, scheme: str, direction: str) -> str:
    """Only the backhaul is counted by scheme."""
    billed = scheme if plane == BACKHAUL else ""
    return f"{plane}/{billed}/{direction}/{kind.lower()}"


class Row(NamedTuple):
    plane: str
    scheme: str
    direction: str
    kind: str
    messages: int
    bytes: int
    payload_bytes: int
    to: int | None = None
    """The receiver of a message between BSs."""


@dataclass
class ByteCounts:
    """The traffic of one agent."""

    counts: dict[str, tuple[int, int, int]] = field(default_factory=dict)
    """'plane/scheme/direction/kind' → [messages, bytes, payload bytes]"""

    def count(self, message: Message, scheme: str, direction: str, size: int, payload: int, times: int = 1) -> None:
        if type(message) is Peer:
            self.count_between(scheme, message.to, times, times * size, times * payload)
            return
        key = _key(message.PLANE, type(message).__name__, scheme, direction)
        self._add(key, times, times * size, times * payload)

    def count_between(self, scheme: str, to: int, messages: int, size: int, payload: int) -> None:
        """Messages to another BS, with the bytes of them all."""
        self._add(_key(Peer.PLANE, Peer.__name__, scheme, f"{BETWEEN}:{to}"), messages, size, payload)

    def count_handshake(self, secure: bool) -> None:
        for direction, size in _HANDSHAKE[secure].items():
            self._add(_key(CONTROL, "handshake", "", direction), messages=1, size=size, payload=0)

    def add(self, other: "ByteCounts") -> None:
        for key, (messages, size, payload) in other.counts.items():
            self._add(key, messages, size, payload)

    def _add(self, key: str, messages: int, size: int, payload: int) -> None:
        messages_before, size_before, payload_before = self.counts.get(key, (0, 0, 0))
        self.counts[key] = messages_before + messages, size_before + size, payload_before + payload

    def rows(self) -> Iterator[Row]:
        for key, (messages, size, payload) in sorted(self.counts.copy().items()):
            plane, scheme, way, kind = key.split("/")
            direction, _, to = way.partition(":")
            yield Row(plane, scheme, direction, kind, messages, size, payload, int(to) if to else None)

    def bytes_by_plane(self) -> dict[str, int]:
        totals: dict[str, int] = {}
        for key, (_, size, _) in sorted(self.counts.copy().items()):
            plane = key.partition("/")[0]
            totals[plane] = totals.get(plane, 0) + size
        return totals
