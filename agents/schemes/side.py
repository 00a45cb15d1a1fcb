"""What a driver may ask of a scheme at an agent: messages in, messages and beams out, with no socket and no clock."""

import numpy as np

from ...common.algebra import beams as algebra
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.wire import messages as m

_SAFE_POWER_W = 1.0


class AgentSide:
    """A driver calls `report` when the statistics are new. For each block of slots it calls `offer`,
    then `receive` for as long as the side is `waiting` and the driver can wait, and then `beams`.
    """

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self.scenario, self.network, self.bs = scenario, scenario.network, bs
        self.own, self.limit_w = self.network.own[bs], float(self.network.max_power_w[bs])
        self.epoch = 0
        self.active = scenario.antennas
        """How many of its first antennas it uses. The driver gives it CSI for just those."""

    def use_antennas(self, active: int) -> None:
        """0 means all."""
        whole = self.scenario.network
        if active > whole.antennas or (active not in (0, whole.antennas) and not self.scenario.antenna_muting):
            raise m.ProtocolError(f"{active} active antennas are not possible in this scenario")
        if (active := active or whole.antennas) != self.active:
            self.active = active
            self.network = whole.muted_to(np.full(whole.cells, active))
            self.limit_w = float(self.network.max_power_w[self.bs])

    @property
    def unanswered(self) -> bool:
        """Its last report has had no answer."""
        return False

    @property
    def waiting(self) -> bool:
        return self.unanswered

    @property
    def state(self) -> str:
        """One of `messages.STATES`, for the last beams."""
        return "ok"

    def report(self, statistics: Statistics) -> list[m.Message]:
        return []

    def offer(self, first: int, aged_csi: LocalCsi) -> list[m.Message]:
        """What to send of a block's CSI, which is as old as the backhaul makes it. `first` numbers its first row."""
        return []

    def rejoined(self) -> None:
        """The coordinator has welcomed a live agent, and knows nothing of it."""

    def receive(self, message: m.Message) -> list[m.Message]:
        raise m.ProtocolError(f"{m.kind_of(message)} is no part of this scheme")

    def beams(self, csi: LocalCsi) -> Complexes:
        """(slot, own user, antenna), from fresh CSI."""
        raise NotImplementedError

    def safe_beams(self, csi: LocalCsi) -> Complexes:
        """For when the coordinator has said nothing: they leak little, at a power that harms little."""
        return algebra.vsinr(csi, min(self.limit_w, _SAFE_POWER_W))
