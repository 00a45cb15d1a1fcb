"""What a meter has scored since its start, and in the last seconds."""

from collections import Counter, deque
from collections.abc import Callable

from ...testbed.air import Scored

_RECENT_S = 10


class Recent:
    def __init__(self, clock: Callable[[], float]) -> None:
        self.slots = 0
        self.degraded: Counter[str] = Counter()
        """A slot counts once under each of its reasons, however many BSs have it."""
        self._now = clock
        self._healthy_at: float | None = None
        self._seconds: deque[tuple[int, int, float]] = deque(maxlen=_RECENT_S)
        """A second of the clock, its healthy slots, and the sum of their EE."""

    def add(self, slot: Scored) -> None:
        self.slots += 1
        if slot.degraded:
            self.degraded.update({fault.partition(": ")[2] for fault in slot.degraded.split("; ")})
            return
        self._healthy_at, ee = self._now(), float(slot.ee_bit_per_joule[0])
        if self._seconds and (last := self._seconds[-1])[0] == int(self._healthy_at):
            self._seconds[-1] = last[0], last[1] + 1, last[2] + ee
        else:
            self._seconds.append((int(self._healthy_at), 1, ee))

    def add_gap(self, count: int, reason: str) -> None:
        self.slots += count
        self.degraded[reason] += count

    def describe(self) -> dict[str, float | None]:
        now = self._now()
        recent = [(slots, ee) for second, slots, ee in self._seconds.copy() if second > now - _RECENT_S]
        return {
            "recent_ee_bit_per_joule": sum(ee for _, ee in recent) / sum(n for n, _ in recent) if recent else None,
            "healthy_slot_age_s": None if self._healthy_at is None else round(now - self._healthy_at, 3),
        }
