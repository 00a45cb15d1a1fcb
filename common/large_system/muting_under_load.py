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
"""The factor between the numbers of antennas that are tried."""


def antennas_for_load(
    drop: Drop, stations: Sequence[int], statistics: Sequence[Statistics], outside: Floats | float = 0.0
) -> Ints | None:
    """How many antennas each of these BSs is to use.

    It is None if buffers are full, or as good as full since most users are overloaded.
    """
    if not drop.scenario.bursty:
        return None
    network, _ = drop.scenario.network.only(stations)
    coarse = [each.without_directions() for each in statistics]

    @cache
    def estimate(active: tuple[int, ...]) -> LoadEstimate:
        narrow, narrow_statistics = muted(network, coarse, np.array(active))
        return estimate_load(drop, stations, narrow, narrow_statistics, outside)

    overloaded = estimate(tuple(network.active)).needed > 1
    if overloaded.mean() > 1 / 2:
        return None
    counts = [network.antennas]
    while counts[-1] > 1:
        counts.append(stepped(counts[-1], 1 / _STEP, network.antennas))
    costs = np.array([estimate((count,) * network.cells).cost_w for count in counts])  # (count, bs)
    best_for_all = int(costs.sum(axis=1).argmin())
    # Each BS takes the count of its own least cost. That leaves out that its leakage rises with fewer antennas, so we
    # try letting it go only so many steps below the best for all.
    choices: list[Ints] = []
    for steps_below in (0, 1, 2, len(counts)):
        allowed_costs = costs[: best_for_all + steps_below + 1]
        choices.append(np.array(counts)[allowed_costs.argmin(axis=0)])
    choices.append(np.full(network.cells, counts[best_for_all]))
    return min(choices, key=lambda active: float(estimate(tuple(active)).cost_w.sum()))
