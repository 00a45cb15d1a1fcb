"""What a BS knows of its links: the channel itself, or its estimate from pilots. Schemes get nothing else."""

import copy
from dataclasses import replace

import numpy as np

from ...common.algebra.arrays import Complexes, Ints
from ...common.algebra.covariances import ZERO, Covariances
from ...common.algebra.csi import LocalCsi
from ...common.model.scenario import Scenario, watts
from ...common.model.statistics import Statistics
from ...common.radio.fading import BlockFading
from ...common.radio.pilots import PilotEstimator
from ...common.radio.streams import PILOT_NOISE
from .sources import Source


class Knowledge:
    """Perfect CSI, on the first `active` antennas."""

    errors: Covariances = ZERO
    """Of the estimates, if schemes are to allow for them."""

    def __init__(self, source: Source, own: slice, active: int) -> None:
        self._source = source
        self._own = own
        self._active = active

    def statistics(self) -> Statistics:
        return self._source.statistics()

    def among(self, users: Ints) -> "Knowledge":
        """What the BS knows when only these users send pilots."""
        return self

    def of(self, csi: Complexes, first: int, age_slots: float = 0.0) -> LocalCsi:
        """What is known of this true CSI, which was read for the slots from `first` on, at this age."""
        return LocalCsi(np.ascontiguousarray(csi[..., : self._active]), self._own)


class FromPilots(Knowledge):
    """MMSE estimates from pilots, on the first `active` antennas. A muted antenna hears no pilot."""

    def __init__(self, source: Source, active: int, scenario: Scenario, bs: int, drop: int) -> None:
        super().__init__(source, scenario.network.own[bs], active)
        self._scenario = scenario
        self._subbands = scenario.subbands
        self._covariances = source.covariances().on_first(active, active)
        stream = (scenario.entropy, PILOT_NOISE, drop, bs)
        self._noise = BlockFading(stream, shape=(scenario.subbands * scenario.pilot_count, scenario.antennas))
        self._estimate_with(self._covariances)

    def _estimate_with(self, covariances: Covariances) -> None:
        scenario = self._scenario
        self._estimator = PilotEstimator(covariances, scenario.pilot_count, watts(scenario.pilot_power_dbm))
        self.errors = self._estimator.errors if scenario.error_aware else ZERO

    def among(self, users: Ints) -> Knowledge:
        """A user who sends no pilot contaminates none."""
        fewer = copy.copy(self)
        fewer._estimate_with(self._covariances[users].spread(users, self._scenario.network.total_users))
        return fewer

    def statistics(self) -> Statistics:
        return replace(self._source.statistics(), errors=self.errors)

    def of(self, csi: Complexes, first: int, age_slots: float = 0.0) -> LocalCsi:
        noise = self._noise.read(first, len(csi) // self._subbands, age_slots).reshape(len(csi), -1, csi.shape[-1])
        estimate = self._estimator.estimate(csi[..., : self._active], noise[..., : self._active])
        return LocalCsi(estimate, self._own, self.errors)


def knowledge_of(source: Source, scenario: Scenario, bs: int, drop: int, active: int | None = None) -> Knowledge:
    """What a BS knows on all its antennas, or on the first `active`. Only the former gives statistics."""
    active = active or scenario.antennas
    if scenario.pilot_count:
        return FromPilots(source, active, scenario, bs, drop)
    return Knowledge(source, scenario.network.own[bs], active)
