"""How many antennas each BS should use with traffic.

Fewer antennas draw less while a BS is awake, and keep it awake for longer. Under a cap on the SINR, the strongest
users lose nothing by them. The estimate of the load weighs the two.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..algebra.antenna_search import muted, stepped
from ..algebra.arrays import Floats, Ints
from ..model.statistics import Statistics
from ..run.drop import Drop
from .load import LoadEstimate, estimate_load

_STEP = 1.25


def antennas_for_load(
    drop: Drop, stations: Sequence[int], statistics: Sequence[Statistics], outside: Floats | float = 0.0
) -> Ints | None:
    """For each of these BSs. None if buffers are full, or as good as full since most users are overloaded."""
    if not drop.scenario.bursty:
        return None
    network, _ = drop.scenario.network.only(stations)
    coarse = [each.without_directions() for each in statistics]

    @cache
    def estimate(*active: int) -> LoadEstimate:
        return estimate_load(drop, stations, *muted(network, coarse, np.array(active)), outside)

    if np.mean(estimate(*network.active).needed > 1) > 1 / 2:
        return None
    counts = [network.antennas]
    while counts[-1] > 1:
        counts.append(stepped(counts[-1], 1 / _STEP, network.antennas))
    costs = np.array([estimate(*[count] * network.cells).cost_w for count in counts])
    # Each BS's own cost leaves out that its leakage rises with fewer antennas, so it may stray only so far down.
    alike = int(costs.sum(axis=1).argmin())
    choices: list[Ints] = [np.array(counts)[costs[: alike + more].argmin(axis=0)] for more in (1, 2, 3, len(counts))]
    choices.append(np.full(network.cells, counts[alike]))
    return min(choices, key=lambda active: float(estimate(*active).cost_w.sum()))
