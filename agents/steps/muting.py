"""Antenna muting at a base station: a step before any scheme, which then sees a BS with fewer antennas.

The coordinator chooses the number with its answer to the statistics. A scheme with no backhaul chooses for itself.
"""

import numpy as np

from ...common.algebra.covariances import ZERO, Covariances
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
        self._drop = drop
        self._side = side
        has_no_coordinator = choice.code is None and not choice.traits.coordinated
        self._chooses = side.scenario.antenna_muting and has_no_coordinator
        self._chosen: int | None = None
        self._cut_for: tuple[Covariances, int] = ZERO, 0
        """The errors and the number of antennas that `_errors_on_active` comes from."""
        self._errors_on_active = ZERO

    def choose(self, statistics: Statistics) -> None:
        if not self._chooses:
            return
        with self._side.aside():
            self._chosen = self._best(statistics)
        self._side.use_network(self._drop.scenario.network.muted_to(self._chosen))

    def _best(self, statistics: Statistics) -> int:
        scenario, bs = self._drop.scenario, self._side.bs
        served = scenario.users[bs]
        if not served:
            return 1
        is_own = scenario.network.serving == bs
        alone = statistics.renumbered(np.where(is_own, np.cumsum(is_own) - 1, -1))
        leakage_per_user = statistics.gains[~is_own].sum() / served
        outside = _LEFT_BY_NULLS * np.minimum(leakage_per_user, alone.gains)
        for_load = antennas_for_load(self._drop, [bs], [alone], outside)
        if for_load is not None:
            return int(for_load[0])
        estimator = PriceEstimator(scenario.planning_network(scenario.network), bs, statistics)
        return estimator.best_antennas(self._chosen)

    def on_active(self, csi: LocalCsi) -> LocalCsi:
        """The errors stay one object while they stay the same, since a full-CSI scheme sends each new one."""
        active = self._side.network.antennas
        if csi.h.shape[-1] == active:
            return csi
        if self._cut_for != (csi.errors, active):
            self._cut_for = csi.errors, active
            self._errors_on_active = csi.errors.on_first(active, active)
        return LocalCsi(csi.h[..., :active], csi.own, self._errors_on_active)
