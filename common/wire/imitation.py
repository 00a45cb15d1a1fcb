"""What a socket would do to messages, for a run in one process: the same bytes counted, and the same rounding."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from ..model.scenario import Precision
from . import messages as m
from .byte_counts import DOWN, UP, ByteCounts, wire_bytes
from .codec import decode, encode, rounded
from .packing import index_code
from .series import Series

_WIDER_FROM = (2**7, 2**8, 2**16, 2**32)
"""The whole numbers from which msgpack takes more bytes."""

_SIZED_BY: dict[type[m.Message], Callable[[Any], Any]] = {
    m.Measurement: lambda x: (
        (x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.active),
        (x.signal.shape, x.interference.size, x.beams is None),
    ),
    m.Amplitudes: lambda x: (x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.received.shape, x.beams is None),
    m.Idle: lambda x: (x.scheme, x.drop.bit_length(), x.slot.bit_length(), x.active, x.sleep),
    m.Turn: lambda x: (
        (x.slot.bit_length(), len(x.queued_bits), x.peers.bit_length(), x.rate_bps is None),
        None if x.sounding is None else (len(x.sounding), index_code(x.sounding)),
    ),
    m.Sync: lambda x: (x.slot.bit_length(), x.peers.bit_length()),
    m.Feedback: lambda x: x.interference.shape,
    m.Ack: lambda x: None,
}
"""The messages of every slot that are no backhaul, and all that their size depends on within a run."""


class Imitation:
    def __init__(self, counts: ByteCounts, precision: Precision) -> None:
        self._counts, self._precision = counts, precision
        self._uncounted: dict[tuple[Any, ...], list[Any]] = {}
        """For each size of a message in `_SIZED_BY`: one of them, its direction, and how many there were."""

    def join_and_leave(self, hello: m.Hello) -> None:
        self._counts.count_handshake(secure=False)
        for message, direction in ((hello, UP), (m.Welcome(), DOWN), (m.Bye(), UP), (m.Bye(), DOWN)):
            self._count(message, "", direction)

    def carry(self, message: m.Message, scheme: str, direction: str) -> m.Message:
        """The message as it would arrive."""
        if sized_by := _SIZED_BY.get(type(message)):
            if (alike := self._uncounted.get(size := (direction, sized_by, sized_by(message)))) is None:
                alike = self._uncounted[size] = [message, direction, 0]
            alike[2] += 1
            return message
        if isinstance(message, Series):
            return self._carry_series(message, scheme, direction)
        frame = self._count(message, scheme, direction)
        return decode(frame)[0] if message.PLANE == m.BACKHAUL else message

    def close(self) -> None:
        for message, direction, times in self._uncounted.values():
            self._count(message, "", direction, times)

    def _carry_series(self, series: Series[Any], scheme: str, direction: str) -> Series[Any]:
        """Between the first and the last, its messages differ in size only with their numbers, so one of each size is
        encoded."""
        rows: Sequence[int] = series.rows
        for first, end in pairwise(
            sorted({0, 1, len(rows) - 1, len(rows), *(bisect_left(rows, row) for row in _WIDER_FROM)})
        ):
            self._count(series.message(first), scheme, direction, end - first)
        columns = {name: rounded(column, series.kind, self._precision) for name, column in series.columns.items()}
        return Series(series.kind, rows, **series.values | columns)

    def _count(self, message: m.Message, scheme: str, direction: str, times: int = 1) -> bytes:
        frame, payload = encode(message, self._precision)
        self._counts.count(message, scheme, direction, wire_bytes(len(frame), secure=False), payload, times)
        return frame
