"""The sums over scored slots, in memory that does not grow with them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.model.network import Network
from .air import Scored
from .traffic.files import DropRecord

Recorder = Callable[[Scored], None]
"""Gets every block as it is scored."""

_MOST_RANGES = 500
"""Of degraded slots. A service may run for months, and its summary must stay small."""


class Tally:
    """A tally has the sums over the healthy slots of one scheme in one drop."""

    def __init__(self, network: Network) -> None:
        self.slots = 0
        self.ee = self.ee_squared = self.consumed_w = self.shared_bps = 0.0
        self.rate_bps, self.power_w = np.zeros((2, network.total_users))
        self.peak_power_w = np.zeros(network.cells)
        self._antenna_slots: Any = np.zeros_like(network.active)
        self.traffic: DropRecord | None = None
        self.serving = network.serving

    def add(self, block: Scored, network: Network) -> None:
        ee = block.ee_bit_per_joule
        self.slots += len(ee)
        self.ee += float(ee.sum())
        self.ee_squared += float(ee @ ee)
        self.consumed_w += float(block.consumed_power_w.sum())
        self._antenna_slots = self._antenna_slots + len(ee) * block.active_antennas
        self.traffic = block.traffic
        self.rate_bps += block.user_rate_bps.sum(axis=0)
        self.power_w += block.user_power_w.sum(axis=0)
        if block.serving is not None:
            self.serving = block.serving
        if block.shared_data_bps is not None:
            self.shared_bps += float(block.shared_data_bps.sum())
        used_w = network.by_bs(block.user_power_w) if block.bs_power_w is None else block.bs_power_w
        self.peak_power_w = np.maximum(self.peak_power_w, used_w.max(axis=0))

    @property
    def active_antennas(self) -> list[float]:
        """Each BS's mean over the slots, which is a whole number unless it has changed."""
        means = [round(total / self.slots, 9) for total in self._antenna_slots.tolist()]
        return [int(mean) if mean.is_integer() else mean for mean in means]


class Degraded:
    """The slots that are kept out of the means. Only the first ranges of them are held."""

    def __init__(self) -> None:
        self.slots = 0
        self.ee = 0.0
        self.ranges: list[dict[str, Any]] = []

    def add(self, first: int, count: int, reason: str, ee: float) -> None:
        self.slots += count
        self.ee += ee
        latest = self.ranges[-1] if self.ranges else None
        if latest is not None and latest["last"] == first - 1 and latest["reason"] == reason:
            latest["last"] += count
        elif len(self.ranges) < _MOST_RANGES:
            self.ranges.append({"first": first, "last": first + count - 1, "reason": reason})


class Scoreboard:
    def __init__(self, network: Network, recorders: Sequence[Recorder] = ()) -> None:
        self.network = network
        self._recorders = recorders
        self.tallies: dict[str, dict[int, Tally]] = {}
        self.degraded: dict[str, Degraded] = {}

    def add(self, block: Scored) -> None:
        if block.degraded:
            degraded = self.degraded.setdefault(block.scheme, Degraded())
            degraded.add(block.slots.start, len(block.slots), block.degraded, float(block.ee_bit_per_joule.sum()))
        else:
            drops = self.tallies.setdefault(block.scheme, {})
            if block.drop not in drops:
                drops[block.drop] = Tally(self.network)
            drops[block.drop].add(block, self.network)
        for record in self._recorders:
            record(block)

    @property
    def has_recorders(self) -> bool:
        return bool(self._recorders)

    def add_tally(self, scheme: str, drop: int, tally: Tally) -> None:
        """The healthy slots of a whole drop, as another process has summed them."""
        self.tallies.setdefault(scheme, {})[drop] = tally
