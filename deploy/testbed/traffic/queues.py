"""The users' queues. Times are in slots from the start of the drop."""

import heapq
import math

import numpy as np

from ....common.algebra.arrays import Floats
from ....common.radio.fading import whole_slots
from .arrivals import File, Files
from .files import FileRecord

_NEVER: File = (math.inf, 0.0)
_ROUNDING = 1e-9
_BACKLOG_FILES = 3


class _Queue:
    """It holds no files: it goes through the user's arrivals twice, as they come and as they are served."""

    def __init__(self, files: Files) -> None:
        self._coming, self._to_serve = files(), files()
        self.next_file = next(self._coming, _NEVER)
        self.files, self.waiting_from = 0, 0
        self.head, self.sent_bits = _NEVER, 0.0
        self.left_less_came = 0.0
        """The sum of the times at which files were delivered, less that of all the times of arrival."""

    def admit(self, slot: int) -> float:
        """Returns the bits of the file that has come."""
        if not self.files:
            self.waiting_from = slot
            self.take_next()
        self.files += 1
        self.left_less_came -= self.next_file[0]
        bits, self.next_file = self.next_file[1], next(self._coming, _NEVER)
        return bits

    def take_next(self) -> None:
        self.head, self.sent_bits = next(self._to_serve), 0.0


class Queues:
    def __init__(self, arrivals: list[Files], scored: range, slot_s: float) -> None:
        """Only the files that arrive in the `scored` slots are recorded."""
        self._warmup, slots = scored.start, scored.stop
        self.bits = [0.0] * len(arrivals)
        """What each user has waiting."""
        self.record = FileRecord()
        self._queues, self._slots, self._slot_s = [_Queue(files) for files in arrivals], slots, slot_s
        self._calendar = [(slots + 1, -1)]
        """(the first slot that can serve it, its user) of each user's next file."""
        for user in range(len(arrivals)):
            self._expect(user)

    @property
    def next_arrival(self) -> int:
        return self._calendar[0][0]

    def admit(self, slot: int) -> list[int]:
        """Queue the files that have arrived by the start of this slot, and give the users who begin to wait."""
        newcomers = []
        while self.next_arrival <= slot:
            user = heapq.heappop(self._calendar)[1]
            self.bits[user] += self._queues[user].admit(slot)
            self._expect(user)
            if self._queues[user].files == 1:
                newcomers.append(user)
        return newcomers

    def serve(self, user: int, slot: int, capacity_bits: float) -> float:
        """Returns the bits that were sent. What a file leaves of the slot goes to the user's next."""
        queue, left = self._queues[user], capacity_bits
        while queue.files and left >= (rest := queue.head[1] - queue.sent_bits) - _ROUNDING * queue.head[1]:
            left -= rest
            self._record(queue.head, queue.head[1], slot + 1)
            queue.files -= 1
            queue.left_less_came += slot + 1
            if queue.files:
                queue.take_next()
        if queue.files and left > 0:
            queue.sent_bits, left = queue.sent_bits + left, 0.0
        self.bits[user] = self.bits[user] - (capacity_bits - left) if queue.files else 0.0
        return capacity_bits - left

    def waited_s(self, slot: int) -> Floats:
        """(user,): the sum of the latencies of each one's files so far, at the start of this slot."""
        return np.array([(each.left_less_came + each.files * slot) * self._slot_s for each in self._queues])

    def close(self) -> tuple[int, float]:
        """Record the unfinished files. Returns how many users were offered more than they could be given, and the
        bits that those have left.

        They have waited without a break for half of the scored slots, and several of their files are left.
        """
        middle, left_bits = (self._warmup + self._slots) / 2, 0.0
        overloaded = [each.files >= _BACKLOG_FILES and each.waiting_from <= middle for each in self._queues]
        self.admit(self._slots)
        for queue, is_overloaded in zip(self._queues, overloaded, strict=True):
            for behind in range(queue.files):
                if behind:
                    queue.take_next()
                if self._record(queue.head, queue.sent_bits, self._slots) and is_overloaded:
                    left_bits += queue.head[1] - queue.sent_bits
        return sum(overloaded), left_bits

    def _record(self, file: File, sent_bits: float, until: int) -> bool:
        if counts := bool(file[0] >= self._warmup * (1 - _ROUNDING**1.5)):
            self.record.add(file[1], sent_bits, (until - file[0]) * self._slot_s)
        return counts

    def _expect(self, user: int) -> None:
        if (time := self._queues[user].next_file[0]) < self._slots * (1 - _ROUNDING**1.5):
            heapq.heappush(self._calendar, (whole_slots(time), user))
