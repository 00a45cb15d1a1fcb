"""What an area loses when cells are switched off: the fall in the 5th percentile of the strongest BS's SNR."""

import math
from collections.abc import Collection

import numpy as np

from ..algebra.arrays import Bools, Floats

WEAKEST_SHARE = 0.05


class Coverage:
    def __init__(self, snr: Floats) -> None:
        """snr: (bs, point), at each BS's full power and at any one scale. Points that hear no BS are left out."""
        self._snr = snr[:, snr.any(axis=0)]
        self.points = self._snr.shape[1]
        self.weaker_points = max(math.ceil(WEAKEST_SHARE * self.points) - 1, 0)
        """How many points lie under the one that is the percentile."""

    def edge_snr(self, off: Collection[int] = ()) -> float:
        strongest = np.delete(self._snr, list(off), axis=0).max(axis=0)
        return float(np.sort(strongest)[self.weaker_points]) if self.points else 0.0

    def loss_db(self, off: Collection[int]) -> float:
        """It is infinite if 5% of the points then hear no BS."""
        before = self.edge_snr()
        after = self.edge_snr(off)
        if before == after:
            return 0.0
        return 10 * math.log10(before / after) if after else math.inf

    def limited_to(self, loss_db: float) -> "CoverageLimit":
        return CoverageLimit(self._snr >= self.edge_snr() * 10 ** (-loss_db / 10), self.weaker_points)


class CoverageLimit:
    """The loss is within the limit while no more than 5% of the points are under the lowest SNR that it allows."""

    def __init__(self, reaches: Bools, most_uncovered: int) -> None:
        """reaches: (bs, point), whether the BS gives the point that SNR."""
        self.most_uncovered = most_uncovered
        self._reaches = reaches
        self._stations_reaching = reaches.sum(axis=0)

    def uncovered(self, off: Collection[int]) -> int:
        """How many points are reached by no BS that is on."""
        return int(np.count_nonzero(self._reaches[list(off)].sum(axis=0) == self._stations_reaching))
