"""Which cells to switch off under an offered load, from the statistics of some sample drops.

It takes off one cell after another, while that lowers the estimated cost and keeps the coverage. A cell's merit hardly
ever grows when another goes, so only the most promising ones are tried again. Then it tries to swap cells that share
users. Under a limit on the coverage it starts twice: from the cells that cover least, and from those that save most.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.large_system.load import SAFE_SHARE, estimate_load
from ...common.model.statistics import Statistics
from ...common.radio.coverage import CoverageLimit
from ...common.run.association import handed_over, home_cells
from ...common.run.drop import Drop, make_drop

_LEAST_SNR = 1.0
"""A user who is handed over should have this SNR on all antennas at full power, or no less than it had."""
_CLEAR_GAIN = 0.15
"""The share of one cell's cost that another list must gain on the one that keeps most coverage."""

Cells = frozenset[int]


class SampleDrop:
    """One placement of the users, on which a choice of cells is tried."""

    def __init__(self, drop: Drop, statistics: Sequence[Statistics]) -> None:
        """`drop` is the listed network, and the statistics are each BS's gains to all its users."""
        self._drop = drop
        self._spectra = [each.spectrum for each in statistics]
        self._gains = np.array([each.gains for each in statistics])
        network = drop.scenario.network
        self._snr = self._gains * network.max_power_w[:, None] * network.antennas
        self._home = home_cells(drop.scenario, self._gains)
        _, self._needed_before = self._estimate(self._home, [])

    def cost_and_harm(self, off: Cells) -> tuple[float, int]:
        """The estimated cost in W, and how many users get too weak a signal, or more load than can be carried."""
        serving = handed_over(self._gains, self._home, list(off))
        users = np.arange(len(serving))
        weakened = self._snr[serving, users] < np.minimum(self._snr[self._home, users], _LEAST_SNR)
        cost_w, needed = self._estimate(serving, list(off))
        overloaded = (needed > 1) & (self._needed_before <= SAFE_SHARE)
        return cost_w, int(np.count_nonzero(weakened | overloaded))

    def takers(self, bs: int, off: Cells) -> set[int]:
        """The cells that have the users of this one."""
        return set(handed_over(self._gains, self._home, list(off))[self._home == bs].tolist())

    def _estimate(self, serving: Ints, off: list[int]) -> tuple[float, Floats]:
        """The cost, and the share of the time that each listed user needs."""
        left = make_drop(self._drop.scenario, self._drop.number, off, serving[:, None], self._drop.trace_means)
        reports = [Statistics(self._gains[bs, left.users], self._spectra[bs]) for bs in left.stations]
        estimate = estimate_load(left, range(len(reports)), left.scenario.network, reports)
        return float(estimate.cost_w.sum()) + left.off_w, estimate.needed[left.listed_order]


class CellSearch:
    def __init__(
        self,
        samples: Sequence[SampleDrop],
        *,
        cells: int,
        always_on: Sequence[int],
        coverage: CoverageLimit | None,
        ranking: CoverageLimit | None,
        most_harmed: int,
    ) -> None:
        """`most_harmed` counts the users of all the samples together.

        `ranking` is the same limit as `coverage` on other points. The cells that happen to cover the fewest of those
        are tried first, so on them the loss would look smaller than it is.
        """
        self._samples = samples
        self._cells = cells
        self._candidates = frozenset(range(cells)).difference(always_on)
        self._coverage = coverage
        self._ranking = ranking
        self._most_harmed = most_harmed
        self._cost_w: Callable[[Cells], float] = cache(self._mean_cost_w)

    def cells_off(self) -> list[int]:
        by_saving = self._searched(self._saving_w, least_gain_w=0.0)
        if self._ranking is None:
            return sorted(by_saving)
        # This list hardly depends on the load, so a day that prefers it does not swap cells from hour to hour.
        clear_gain_w = _CLEAR_GAIN * self._cost_w(frozenset()) / self._cells
        by_coverage = self._searched(self._spared_coverage, clear_gain_w)
        return sorted(by_saving if self._cost_w(by_saving) < self._cost_w(by_coverage) - clear_gain_w else by_coverage)

    def _searched(self, merit_of: Callable[[int, Cells], float], least_gain_w: float) -> Cells:
        off = self._with_more_off(frozenset(), merit_of)
        off = self._with_swaps(off, least_gain_w)
        return self._with_more_off(off, merit_of)

    def _mean_cost_w(self, off: Cells) -> float:
        """It is infinite for a choice that is not allowed."""
        loses_coverage = self._coverage is not None and self._coverage.uncovered(off) > self._coverage.most_uncovered
        if loses_coverage or len(off) == self._cells:
            return math.inf
        costs_w, harmed = zip(*(sample.cost_and_harm(off) for sample in self._samples), strict=True)
        return math.inf if sum(harmed) > self._most_harmed else float(np.mean(costs_w))

    def _saving_w(self, bs: int, off: Cells) -> float:
        """Of switching this cell off too."""
        return self._cost_w(off) - self._cost_w(off | {bs})

    def _spared_coverage(self, bs: int, off: Cells) -> float:
        """The fewer points this further cell leaves uncovered, the higher it is. It is 0 if the cell saves nothing."""
        assert self._ranking is not None
        if self._saving_w(bs, off) <= 0:
            return 0.0
        return 1 / (1 + self._ranking.uncovered(off | {bs}) - self._ranking.uncovered(off))

    def _with_more_off(self, off: Cells, merit_of: Callable[[int, Cells], float]) -> Cells:
        best_first = [(-math.inf, bs) for bs in sorted(self._candidates - off)]
        while best_first:
            _, bs = heapq.heappop(best_first)
            if (merit := merit_of(bs, off)) <= 0:
                continue
            another_may_be_better = best_first and merit < -best_first[0][0]
            if another_may_be_better:
                heapq.heappush(best_first, (-merit, bs))
            else:
                off |= {bs}
        return off

    def _with_swaps(self, off: Cells, least_gain_w: float) -> Cells:
        """Each cell that is off may come on again, alone or in place of one that has taken its users."""
        for bs in sorted(off):
            takers = set().union(*(sample.takers(bs, off) for sample in self._samples))
            swapped = [off - {bs} | {other} for other in sorted(takers & self._candidates)]
            best = min([off - {bs}, *swapped], key=self._cost_w)
            if self._cost_w(best) < self._cost_w(off) - least_gain_w:
                off = best
        return off
