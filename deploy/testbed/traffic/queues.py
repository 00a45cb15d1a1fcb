"""The users' queues. Times are in slots from the start of the drop."""

import heapq
import math

import numpy as np

from ....common.algebra.arrays import Floats
from ....common.radio.fading import whole_slots
from .arrivals import File, Files
from .files import FileRecord

_NEVER = File(time=math.inf, bits=0.0)
_BITS_ROUNDING = 1e-9
"""A file is delivered if no more than this share of it is left, which is only rounding."""
_TIME_ROUNDING = 1e-9**1.5
"""A file that arrives this share before a boundary counts as arriving on it: a trace's seconds round to slots."""
_BACKLOG_FILES = 3
"""An overloaded user has at least so many left. Fewer may be there by chance."""


class _Queue:
    """One user's queue holds no files, so that its memory does not grow under overload.

    It goes through the user's arrivals twice: as they come, and as they are served.
    """

    def __init__(self, files: Files) -> None:
        self._coming = files()
        self._to_serve = files()
        self.next_file = next(self._coming, _NEVER)
        """The next to arrive."""
        self.files = 0
        """How many wait."""
        self.waiting_from = 0
        self.head = _NEVER
        """The file that is being served."""
        self.sent_bits = 0.0
        """Of the head."""
        self.departures_less_arrivals = 0.0
        """The sum of the times at which files were delivered, less that of all the times of arrival."""

    @property
    def unsent_bits(self) -> float:
        """What is left of the head."""
        return self.head.bits - self.sent_bits

    def admit(self, slot: int) -> float:
        """Queue the next file, and return its bits."""
        if not self.files:
            self.waiting_from = slot
            self.take_next()
        arrived = self.next_file
        self.next_file = next(self._coming, _NEVER)
        self.files += 1
        self.departures_less_arrivals -= arrived.time
        return arrived.bits

    def depart(self, time: int) -> None:
        """The head has been delivered."""
        self.files -= 1
        self.departures_less_arrivals += time
        if self.files:
            self.take_next()

    def take_next(self) -> None:
        self.head = next(self._to_serve)
        self.sent_bits = 0.0


class Queues:
    def __init__(self, arrivals: list[Files], scored: range, slot_s: float) -> None:
        """Only the files that arrive in the `scored` slots are recorded."""
        self._warmup = scored.start
        self._end = scored.stop
        self._slot_s = slot_s
        self.bits = [0.0] * len(arrivals)
        """What each user has waiting."""
        self.record = FileRecord()
        self._queues = [_Queue(files) for files in arrivals]
        self._calendar = [(self._end + 1, -1)]
        """A heap of (the first slot that can serve it, its user) for each user's next file, and one past the end."""
        for user in range(len(arrivals)):
            self._expect(user)

    @property
    def next_arrival(self) -> int:
        return self._calendar[0][0]

    def admit(self, slot: int) -> list[int]:
        """Queue the files that have arrived by the start of this slot, and give the users who begin to wait."""
        newcomers = []
        while self.next_arrival <= slot:
            _, user = heapq.heappop(self._calendar)
            self.bits[user] += self._queues[user].admit(slot)
            self._expect(user)
            if self._queues[user].files == 1:
                newcomers.append(user)
        return newcomers

    def serve(self, user: int, slot: int, capacity_bits: float) -> float:
        """Returns the bits that were sent. What a file leaves of the slot goes to the user's next."""
        queue = self._queues[user]
        spare_bits = capacity_bits
        while queue.files and spare_bits >= queue.unsent_bits - _BITS_ROUNDING * queue.head.bits:
            spare_bits -= queue.unsent_bits
            self._record(queue.head, sent_bits=queue.head.bits, until=slot + 1)
            queue.depart(slot + 1)
        if queue.files and spare_bits > 0:
            queue.sent_bits += spare_bits
            spare_bits = 0.0
        sent_bits = capacity_bits - spare_bits
        self.bits[user] = self.bits[user] - sent_bits if queue.files else 0.0
        return sent_bits

    def waited_s(self, slot: int) -> Floats:
        """(user,): the sum of the latencies of each one's files so far, at the start of this slot."""
        return np.array([(each.departures_less_arrivals + each.files * slot) * self._slot_s for each in self._queues])

    def close(self) -> tuple[int, float]:
        """Record the unfinished files. Returns how many users are overloaded, and the bits that those have left."""
        overloaded = [self._is_overloaded(queue) for queue in self._queues]
        self.admit(self._end)
        backlog_bits = 0.0
        for queue, is_overloaded in zip(self._queues, overloaded, strict=True):
            for place in range(queue.files):
                if place > 0:
                    queue.take_next()
                self._record(queue.head, queue.sent_bits, until=self._end)
                if is_overloaded and self._is_scored(queue.head):
                    backlog_bits += queue.unsent_bits
        return sum(overloaded), backlog_bits

    def _is_overloaded(self, queue: _Queue) -> bool:
        """Whether its user has waited without a break for half of the scored slots, and has several files left."""
        middle = (self._warmup + self._end) / 2
        return queue.waiting_from <= middle and queue.files >= _BACKLOG_FILES

    def _is_scored(self, file: File) -> bool:
        return file.time >= self._warmup * (1 - _TIME_ROUNDING)

    def _record(self, file: File, sent_bits: float, until: int) -> None:
        if self._is_scored(file):
            self.record.add(file.bits, sent_bits, seconds=(until - file.time) * self._slot_s)

    def _expect(self, user: int) -> None:
        """Put the user's next file on the calendar, if it arrives within the drop."""
        time = self._queues[user].next_file.time
        if time < self._end * (1 - _TIME_ROUNDING):
            heapq.heappush(self._calendar, (whole_slots(time), user))
