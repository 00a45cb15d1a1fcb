"""Antenna muting at a base station: a step before any scheme, which then sees a BS with fewer antennas.

The coordinator chooses the number with its answer to the statistics. A scheme with no backhaul chooses for itself.
"""

from ...common.algebra.covariances import ZERO
from ...common.algebra.csi import LocalCsi
from ...common.model.statistics import Statistics
from ...common.schemes.choice import Choice
from ..schemes.own_estimate import PriceEstimator
from ..schemes.side import AgentSide


class Muting:
    def __init__(self, choice: Choice, side: AgentSide) -> None:
        self._side = side
        self._chooses = side.scenario.antenna_muting and choice.code is None and not choice.traits.coordinated
        self._chosen: int | None = None
        self._cut_errors = ZERO, 0, ZERO

    def choose(self, statistics: Statistics) -> None:
        if not self._chooses:
            return
        side, whole = self._side, self._side.scenario.network
        with side.aside():
            network, serves = side.scenario.planning_network(whole), whole.users[side.bs]
            active = PriceEstimator(network, side.bs, statistics).best_antennas(self._chosen) if serves else 1
        self._chosen, side.network = active, whole.muted_to(active)

    def on_active(self, csi: LocalCsi) -> LocalCsi:
        """The errors stay one object while they stay the same, since a full-CSI scheme sends each new one."""
        active = self._side.network.antennas
        if csi.h.shape[-1] == active:
            return csi
        if self._cut_errors[:2] != (csi.errors, active):
            self._cut_errors = csi.errors, active, csi.errors.on_first(active, active)
        return LocalCsi(csi.h[..., :active], csi.own, self._cut_errors[2])
