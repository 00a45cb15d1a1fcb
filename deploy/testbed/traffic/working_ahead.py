"""Working ahead: with traffic, a BS may answer its turn with the transmissions of several slots.

The beams of `mrt`, `zf` and `vsinr` depend only on a slot's CSI and on who waits (`Station.works_ahead`). So such a BS
makes them for the rest of its block of channels, up to six slots, as if the same users went on waiting. The air keeps
the later slots here, and sends each when its time comes. The BS has no turn until they are used up, or until its
waiting users change. What is left of them is then thrown away, and the BS makes those slots anew.

The results are those of a turn in every slot, and a run of those schemes takes half the time.
`agents/ahead_time.py` bills their CPU time as if they had such turns.
"""

from collections import deque
from collections.abc import Iterable

from ....common.wire import messages as m


class SentAhead:
    """This keeps what BSs have sent for their next slots."""

    def __init__(self, subbands: int) -> None:
        self._subbands = subbands
        self.by_bs: dict[int, deque[m.Measurement]] = {}
        """Only BSs with at least one slot left are in it."""

    def keep_later_slots(self, bs: int, sent: m.Measurement) -> m.Measurement:
        """Keep all slots of a BS's answer but the first, which is returned."""
        slots = len(sent.signal) // self._subbands
        if slots == 1:
            return sent
        self.by_bs[bs] = deque(self._one_slot(sent, index) for index in range(1, slots))
        return self._one_slot(sent, 0)

    def take_next_slot(self) -> dict[int, m.Measurement]:
        if not self.by_bs:
            return {}
        parts = {bs: later.popleft() for bs, later in self.by_bs.items()}
        self.by_bs = {bs: later for bs, later in self.by_bs.items() if later}
        return parts

    def discard(self, stations: Iterable[int]) -> None:
        for bs in stations:
            self.by_bs.pop(bs, None)

    def _one_slot(self, sent: m.Measurement, index: int) -> m.Measurement:
        rows = slice(index * self._subbands, (index + 1) * self._subbands)
        return m.Measurement(
            scheme=sent.scheme,
            drop=sent.drop,
            slot=sent.slot + index,
            state=sent.state,
            signal=sent.signal[rows],
            interference=sent.interference[rows],
            power_w=sent.power_w[rows],
            beams=None if sent.beams is None else sent.beams[rows],
            active=sent.active,
        )
