"""Which cells to switch off under an offered load, from statistics alone.

It takes off one cell after another, while that lowers the estimated cost. A cell's saving hardly ever grows when
another goes, so only the most promising ones are tried again. Then it tries to swap cells that share users.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.association import handed_over
from ...common.drop import Drop, make_drop
from ...common.large_system.load import SAFE_SHARE, LoadEstimate, estimate_load
from ...common.model.statistics import Statistics

_LEAST_SNR = 1.0
"""A user who is handed over must have this SNR on all antennas at full power, or no less than it had."""


class _Search:
    def __init__(self, drop: Drop, statistics: Sequence[Statistics]) -> None:
        self._drop, self._network = drop, drop.scenario.network
        self._reports = [each.without_directions().to_all(self._network.total_users) for each in statistics]
        self._gains = np.array([each.gains for each in self._reports])
        self._snr = self._gains * self._network.max_power_w[:, None] * self._network.antennas
        self._needed_before = self._estimate(self._network.serving, [])[1]
        self.cost_w = cache(self._cost_w)

    def serving(self, off: frozenset[int]) -> Ints:
        return handed_over(self._gains, self._network.serving, list(off))

    def _estimate(self, serving: Ints, off: list[int]) -> tuple[LoadEstimate, Floats]:
        """With each user's needed share of the time, in the scenario's order."""
        left = make_drop(replace(self._drop.scenario, cells_off=list(off)), 0, serving[:, None], self._drop.trace_means)
        reports = [Statistics(self._gains[bs, left.users], self._reports[bs].spectrum) for bs in left.stations]
        estimate = estimate_load(left, range(len(reports)), left.scenario.network, reports)
        return estimate, estimate.needed[np.argsort(left.users)]

    def _cost_w(self, off: frozenset[int]) -> float:
        """Infinite if a user would be stranded, or be given more load than it can carry."""
        if len(off) == self._network.cells:
            return math.inf
        serving, before, users = self.serving(off), self._network.serving, np.arange(len(self._needed_before))
        if (self._snr[serving, users] < np.minimum(self._snr[before, users], _LEAST_SNR)).any():
            return math.inf
        estimate, needed = self._estimate(serving, list(off))
        if ((needed > 1) & (self._needed_before <= SAFE_SHARE)).any():
            return math.inf
        return float(estimate.cost_w.sum() + self._drop.scenario.per_bs("off_power_w")[list(off)].sum())

    def with_more_off(self, off: frozenset[int]) -> frozenset[int]:
        changes = [(-math.inf, bs) for bs in range(self._network.cells) if bs not in off]
        while changes:
            _, bs = heapq.heappop(changes)
            change_w = self.cost_w(off | {bs}) - self.cost_w(off)
            if change_w >= 0:
                continue
            if changes and change_w > changes[0][0]:
                heapq.heappush(changes, (change_w, bs))
            else:
                off |= {bs}
        return off

    def with_swaps(self, off: frozenset[int]) -> frozenset[int]:
        """Each cell that is off may come on again, alone or in place of one that has taken its users."""
        for bs in sorted(off):
            takers = np.unique(self.serving(off)[self._network.own[bs]]).tolist()
            off = min([off, off - {bs}, *(off - {bs} | {other} for other in takers)], key=self.cost_w)
        return off


def cells_to_switch_off(drop: Drop, statistics: Sequence[Statistics]) -> tuple[Ints, Ints]:
    """Each user's BS, and the cells that are off."""
    search = _Search(drop, statistics)
    off = search.with_more_off(search.with_swaps(search.with_more_off(frozenset())))
    return search.serving(off), np.array(sorted(off), dtype=int)
