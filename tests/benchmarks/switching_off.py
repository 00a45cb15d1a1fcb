"""How near `cells_off = "auto"` comes to the best that a search by simulation finds, in its own objective."""

import heapq
import logging
from functools import cache
from unittest.mock import patch

import numpy as np

from benchmarks.timing import figure
from joulebeam import run
from joulebeam.deploy.testbed.turn_air import TurnAir

CELLS, LATENCY_COST_W = 21, 100


def _simulated(cells_off, keys):
    """The mean power plus the cost of the users who wait, and the cells that were off."""
    waited, move_to = [], TurnAir._move_to

    def counting(air, slot):
        before = air._slot
        move_to(air, slot)
        waited.append(np.count_nonzero(air._queues.bits) * max(air._slot - max(before, air._warmup), 0))

    with patch.object(TurnAir, "_move_to", counting):
        figures = run("nr", overrides=keys | {"cells_off": cells_off}, schemes="refined", jobs=1)["schemes"]["refined"]
    cost_w = figures["consumed_power_w"] + LATENCY_COST_W * sum(waited) / keys["slots"]
    return cost_w, frozenset(figures.get("cells_off_by_drop", [()])[0])


def _searched(cost_w, chosen):
    """Greedily from all cells on; then, from that or the choice, single changes until none gains."""
    off, changes = frozenset(), [(-np.inf, bs) for bs in range(CELLS)]
    while changes:
        _, bs = heapq.heappop(changes)
        if (change := cost_w(off | {bs}) - cost_w(off)) < 0:
            if changes and change > changes[0][0]:
                heapq.heappush(changes, (change, bs))
            else:
                off |= {bs}
    off, before = min(off, chosen, key=cost_w), None
    while off != before:
        before = off
        for bs in range(CELLS):
            off = min(off, off ^ {bs}, key=cost_w)
    return off


def against_a_search():
    """The search is scored on the very files that it was run on, which favours it."""
    logging.disable(logging.WARNING)
    for seed in (7, 8):
        for load_bps, slots in ((1e6, 4000), (5e6, 1500), (15e6, 800)):
            keys = {"seed": seed, "drops": 1, "load_bps": load_bps, "slots": slots, "warmup_ms": 150}
            cost_w = cache(lambda off, keys=keys: _simulated(sorted(off), keys)[0] if len(off) < CELLS else np.inf)
            chosen = _simulated("auto", keys)[1]
            best = _searched(cost_w, chosen)
            detail = f"{len(chosen)} and {len(best)} cells off; all on {cost_w(frozenset()) / cost_w(best):.2f}×"
            work = f"`nr` at {load_bps / 1e6:g} Mbit/s, seed {seed}: the cost of the choice over that of the search"
            yield figure(work, cost_w(chosen) / cost_w(best), detail=detail)


BENCHMARKS = (against_a_search,)
