"""What a socket would do to messages, for a run in one process: the same bytes counted, and the same rounding."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ..model.scenario import Precision
from . import messages as m
from .byte_counts import DOWN, UP, ByteCounts, wire_bytes
from .codec import decode, encode, rounded
from .series import Series

_WIDER_FROM = (2**7, 2**8, 2**16, 2**32)
"""The whole numbers from which msgpack takes more bytes."""


class Imitation:
    def __init__(self, counts: ByteCounts, precision: Precision) -> None:
        self._counts, self._precision = counts, precision
        self._uncounted: dict[tuple[Any, ...], list[Any]] = {}
        """Messages that are no backhaul, by what decides their size: one of them, and how many there were."""

    def join_and_leave(self, hello: m.Hello) -> None:
        self._counts.count_handshake(secure=False)
        for message, direction in ((hello, UP), (m.Welcome(), DOWN), (m.Bye(), UP), (m.Bye(), DOWN)):
            self._count(message, "", direction)

    def carry(self, message: m.Message, scheme: str, direction: str) -> m.Message:
        """The message as it would arrive."""
        if message.PLANE != m.BACKHAUL:
            sizes = [
                each.bit_length() if type(each) is int else getattr(each, "shape", each)
                for each in vars(message).values()
            ]
            self._uncounted.setdefault((direction, message.CODE, *sizes), [message, 0])[1] += 1
            return message
        if isinstance(message, Series):
            return self._carry_series(message, scheme, direction)
        return decode(self._count(message, scheme, direction))[0]

    def close(self) -> None:
        for (direction, *_), (message, times) in self._uncounted.items():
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
