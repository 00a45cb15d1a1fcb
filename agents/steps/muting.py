"""Antenna muting at a base station: a step before any scheme, which then sees a BS with fewer antennas.

The coordinator chooses the number with its answer to the statistics. A scheme with no backhaul chooses for itself.
"""

import numpy as np

from ...common.algebra.covariances import ZERO
from ...common.algebra.csi import LocalCsi
from ...common.large_system.muting_under_load import antennas_for_load
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.schemes.choice import Choice
from ..schemes.own_estimate import PriceEstimator
from ..schemes.side import AgentSide

_LEFT_BY_NULLS = 0.1
"""A BS with no backhaul takes its users to hear the other BSs as their users hear it, but none better than its own
BS. This share of that interference is left when those BSs steer away."""


class Muting:
    def __init__(self, choice: Choice, drop: Drop, side: AgentSide) -> None:
        self._drop, self._side = drop, side
        self._chooses = side.scenario.antenna_muting and choice.code is None and not choice.traits.coordinated
        self._chosen: int | None = None
        self._cut_errors = ZERO, 0, ZERO

    def choose(self, statistics: Statistics) -> None:
        if not self._chooses:
            return
        with self._side.aside():
            self._chosen = self._best(statistics)
        self._side.use_network(self._drop.scenario.network.muted_to(self._chosen))

    def _best(self, statistics: Statistics) -> int:
        scenario, bs = self._drop.scenario, self._side.bs
        if not (served := scenario.users[bs]):
            return 1
        own = scenario.network.serving == bs
        alone = statistics.renumbered(np.where(own, np.cumsum(own) - 1, -1))
        outside = _LEFT_BY_NULLS * np.minimum(statistics.gains[~own].sum() / served, alone.gains)
        for_load = antennas_for_load(self._drop, [bs], [alone], outside)
        if for_load is not None:
            return int(for_load[0])
        return PriceEstimator(scenario.planning_network(scenario.network), bs, statistics).best_antennas(self._chosen)

    def on_active(self, csi: LocalCsi) -> LocalCsi:
        """The errors stay one object while they stay the same, since a full-CSI scheme sends each new one."""
        active = self._side.network.antennas
        if csi.h.shape[-1] == active:
            return csi
        if self._cut_errors[:2] != (csi.errors, active):
            self._cut_errors = csi.errors, active, csi.errors.on_first(active, active)
        return LocalCsi(csi.h[..., :active], csi.own, self._cut_errors[2])
