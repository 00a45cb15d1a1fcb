"""The backhaul's delay in a run. A live agent's is real."""

import math
from collections import deque
from typing import Generic, TypeVar

from ...common.run.drop import Drop

Item = TypeVar("Item")


class Delay(Generic[Item]):
    """Holds what the coordinator has answered in a slot for so many slots."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._items: deque[tuple[int, Item]] = deque()

    def add(self, slot: int, item: Item) -> None:
        self._items.append((slot + self.slots, item))

    def arrived(self, slot: int) -> list[Item]:
        items = []
        while self._items and self._items[0][0] <= slot:
            items.append(self._items.popleft()[1])
        return items

    def clear(self) -> None:
        self._items.clear()


def held_and_aged(drop: Drop, hops: int) -> tuple[int, float]:
    """For an exchange in every slot: how many slots its answer is held, and how old the CSI is that it starts from.

    The two add up to the delay. With traffic, whole slots are held, so that who waits is as stale as the CSI.
    """
    delay = round(drop.scenario.delay_slots(hops), 9)
    held = math.floor(delay) if drop.simulates_traffic else 0
    return held, delay - held
