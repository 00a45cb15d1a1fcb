"""What a socket would do to messages, for a run in one process: the same bytes counted, and the same rounding."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..model.scenario import Precision
from . import messages as m
from .byte_counts import DOWN, UP, ByteCounts, wire_bytes
from .codec import decode, encode, rounded
from .packing import index_code
from .series import Series

_WIDER_FROM = (2**7, 2**8, 2**16, 2**32)
"""The whole numbers from which msgpack takes more bytes."""


def _measurement_size(x: m.Measurement) -> tuple[Any, ...]:
    has_beams = x.beams is not None
    return x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.active, x.signal.shape, x.interference.size, has_beams


def _turn_size(x: m.Turn) -> tuple[Any, ...]:
    sounding = None if x.sounding is None else (len(x.sounding), index_code(x.sounding))
    return x.slot.bit_length(), len(x.queued_bits), x.peers.bit_length(), x.rate_bps is None, sounding


_SIZED_BY: dict[type[m.Message], Callable[[Any], Any]] = {
    m.Measurement: _measurement_size,
    m.Amplitudes: lambda x: (x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.received.shape, x.beams is None),
    m.Idle: lambda x: (x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.active, x.sleep),
    m.Turn: _turn_size,
    m.Sync: lambda x: (x.slot.bit_length(), x.peers.bit_length()),
    m.Feedback: lambda x: x.interference.shape,
    m.Ack: lambda x: None,
}
"""These are the messages of every slot that are no backhaul, each with all that its size depends on within a run.

Nothing in them is rounded, so only one of each size is encoded, and the rest are counted. Encoding each would make a
run with traffic about a sixth slower.
"""


def _one_of_each_size(series: Series[Any]) -> Iterator[tuple[m.Message, int]]:
    """Each with the number of the series' messages that have its size.

    Between the first and the last, they differ in size only with their slot numbers.
    """
    rows = series.rows
    wider_from = {bisect_left(rows, row) for row in _WIDER_FROM}
    size_changes_at = {0, 1, len(rows) - 1, len(rows)} | wider_from
    for first, end in pairwise(sorted(size_changes_at)):
        yield series.message(first), end - first


@lru_cache(maxsize=4096)
def _peer_series_bytes(rows: Sequence[int], to: int, layout: str, width: int) -> tuple[int, int]:
    """The bytes on the wire and the payload of all its messages.

    The same sizes come again in each round and from each sender. Encoding them again would take a third of a round.
    """
    series = Series(m.Peer, rows, to=to, layout=layout, data=np.zeros((len(rows), width), np.uint8))
    size = payload = 0
    for message, times in _one_of_each_size(series):
        frame, numbers = encode(message)
        size += times * wire_bytes(len(frame), secure=False)
        payload += times * numbers
    return size, payload


@dataclass(slots=True)
class _SameSize:
    """So many messages have gone in this direction with the size of this one."""

    message: m.Message
    direction: str
    times: int = 0


class Imitation:
    """This stands for one agent's sockets. Its counts are complete once it is closed."""

    def __init__(self, counts: ByteCounts, precision: Precision) -> None:
        self._counts = counts
        self._precision = precision
        self._uncounted: dict[tuple[Any, ...], _SameSize] = {}

    def join_and_leave(self, hello: m.Hello) -> None:
        self._counts.count_handshake(secure=False)
        for message, direction in ((hello, UP), (m.Welcome(), DOWN), (m.Bye(), UP), (m.Bye(), DOWN)):
            self._count(message, "", direction)

    def carry(self, message: m.Message, scheme: str, direction: str) -> m.Message:
        """The message as it would arrive."""
        sized_by = _SIZED_BY.get(type(message))
        if sized_by is not None:
            size = direction, sized_by, sized_by(message)
            alike = self._uncounted.get(size)
            if alike is None:
                alike = self._uncounted[size] = _SameSize(message, direction)
            alike.times += 1
            return message
        if isinstance(message, Series):
            return self._carry_series(message, scheme, direction)
        frame = self._count(message, scheme, direction)
        if message.PLANE != m.BACKHAUL:
            return message
        arrived, _ = decode(frame)
        return arrived

    def close(self) -> None:
        for alike in self._uncounted.values():
            self._count(alike.message, "", alike.direction, alike.times)

    def _carry_series(self, series: Series[Any], scheme: str, direction: str) -> Series[Any]:
        if series.kind is m.Peer:  # It holds bytes, which are not rounded.
            size, payload = _peer_series_bytes(series.rows, series["to"], series["layout"], series["data"].shape[1])
            self._counts.count_between(scheme, series["to"], len(series.rows), size, payload)
            return series
        for message, times in _one_of_each_size(series):
            self._count(message, scheme, direction, times)
        columns = {name: rounded(column, series.kind, self._precision) for name, column in series.columns.items()}
        return Series(series.kind, series.rows, **series.values | columns)

    def _count(self, message: m.Message, scheme: str, direction: str, times: int = 1) -> bytes:
        frame, payload = encode(message, self._precision)
        self._counts.count(message, scheme, direction, wire_bytes(len(frame), secure=False), payload, times)
        return frame
