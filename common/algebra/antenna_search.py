"""The search for a number of antennas."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from ..model.network import Network
from ..model.statistics import Statistics
from .arrays import Ints


def muted(network: Network, statistics: Sequence[Statistics], active: Ints) -> tuple[Network, list[Statistics]]:
    """The network and its statistics, with only the first `active` (bs,) antennas of each BS in use."""
    narrow = network.muted_to(active)
    return narrow, [each.on_first(int(n), narrow.antennas) for each, n in zip(statistics, active, strict=True)]


def best_count(value: Callable[[int], Any], start: int, most: int, factors: tuple[float, ...]) -> int:
    """A count from 1 to `most` that no step by these factors improves on. `value` need only be comparable."""
    value = cache(value)
    best = start
    for factor in factors:
        for step in (1 / factor, factor):
            tried = stepped(best, step, most)
            while tried != best and value(tried) > value(best):
                best = tried
                tried = stepped(best, step, most)
    return best


def stepped(count: int, factor: float, most: int) -> int:
    """count·factor, but at least one away from it, and within 1 to `most`."""
    moved = max(round(count * factor), count + 1) if factor > 1 else min(round(count * factor), count - 1)
    return min(max(moved, 1), most)
