"""What users notice: each file's latency and user-perceived throughput (UPT), in memory that does not grow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ....common.algebra.arrays import Floats

_BINS_A_DECADE = 1000
"""A bin of the UPT is then a quarter of a percent wide."""


@dataclass
class FileRecord:
    delivered: int = 0
    unfinished: int = 0
    offered_bits: float = 0.0
    latency_s: float = 0.0
    """The sum over the delivered files."""
    _upt: dict[float, tuple[int, float]] = field(default_factory=dict)
    """A narrow bin of the UPT → how many files are in it, and the sum of their UPT."""

    def add(self, size_bits: float, sent_bits: float, seconds: float) -> None:
        """An unfinished file counts in the UPT too, since leaving it out would flatter a scheme that starves users."""
        self.offered_bits += size_bits
        if sent_bits == size_bits:
            self.delivered += 1
            self.latency_s += seconds
        else:
            self.unfinished += 1
        upt_bps = sent_bits / seconds
        place = round(_BINS_A_DECADE * math.log10(upt_bps)) if upt_bps else -math.inf
        self._count(place, files=1, summed_bps=upt_bps)

    def _count(self, place: float, files: int, summed_bps: float) -> None:
        files_before, before_bps = self._upt.get(place, (0, 0.0))
        self._upt[place] = files_before + files, before_bps + summed_bps

    @classmethod
    def pooled(cls, records: Iterable["FileRecord"]) -> "FileRecord":
        whole = cls()
        for each in records:
            whole.delivered += each.delivered
            whole.unfinished += each.unfinished
            whole.offered_bits += each.offered_bits
            whole.latency_s += each.latency_s
            for place, (files, summed_bps) in each._upt.items():
                whole._count(place, files, summed_bps)
        return whole

    @property
    def files(self) -> int:
        return self.delivered + self.unfinished

    @property
    def summed_upt_bps(self) -> float:
        return sum(summed for _, summed in self._upt.values())

    def files_up_to(self, upt_bps: float) -> int:
        return sum(files for files, summed in self._upt.values() if summed <= files * upt_bps)

    def upt_percentiles_bps(self, percents: Iterable[float]) -> list[float] | None:
        """Files within a quarter of a percent of each other count as having their mean."""
        if not self._upt:
            return None
        files, summed = np.array([self._upt[place] for place in sorted(self._upt)]).T
        # Each bin's mean holds from the rank of its first file to that of its last.
        last: Floats = np.cumsum(files) - 1
        first = last - files + 1
        ranks = np.column_stack([first, last]).ravel()
        means_bps = np.repeat(summed / files, 2)
        wanted_ranks = np.array(list(percents)) / 100 * last[-1]
        return list(np.interp(wanted_ranks, ranks, means_bps).tolist())


@dataclass(frozen=True, eq=False)
class DropRecord:
    files: FileRecord
    joules: dict[str, float]
    """By the state that they belong to."""
    busy_share: float
    overloaded_users: int
    backlog_bits: float
    """What the overloaded users have left, of the files that count."""
    timeline: list[str]
