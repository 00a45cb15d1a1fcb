"""Per-slot messages, gathered into batches that every BS has a part in."""

from collections import Counter
from collections.abc import Sequence
from typing import Generic, TypeVar

from ...common.model.scenario import Scenario
from ...common.wire import messages as m

PerSlot = TypeVar("PerSlot", m.Csi, m.Powers, m.Offer)


class Batches(Generic[PerSlot]):
    """Per-slot messages, held until every BS has closed its batch with one marked `last`."""

    def __init__(self, scenario: Scenario) -> None:
        self._most = 2 * scenario.block_rows
        self._subbands = scenario.subbands
        self._held: dict[int, dict[int, PerSlot]] = {}
        self._closed: set[int] = set()

    def add(self, bs: int, message: PerSlot) -> None:
        held = self._held.setdefault(bs, {})
        held[message.slot] = message
        if len(held) > self._most:
            del held[next(iter(held))]
        if message.last:
            self._closed.add(bs)
        else:
            self._closed.discard(bs)

    def forget(self, bs: int) -> None:
        self._held.pop(bs, None)
        self._closed.discard(bs)

    def take(self, stations: Sequence[int]) -> list[list[PerSlot]]:
        """[slot][bs] for the slots that all these BSs have sent. Older, incomplete slots are dropped."""
        if not stations or not self._closed.issuperset(stations):
            return []
        slots = sorted(set.intersection(*(set(self._held[bs]) for bs in stations)))
        # A slot counts only with all of its subbands.
        present = Counter(row // self._subbands for row in slots)
        slots = [row for row in slots if present[row // self._subbands] == self._subbands]
        batch = [[self._held[bs][slot] for bs in stations] for slot in slots]
        for bs in stations if slots else ():
            self._held[bs] = {slot: each for slot, each in self._held[bs].items() if slot > slots[-1]}
        return batch
