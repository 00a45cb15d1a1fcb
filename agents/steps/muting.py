"""Antenna muting at a base station: a step before any scheme, which then sees a BS with fewer antennas.

The coordinator chooses the number with its answer to the statistics. A scheme with no backhaul chooses for itself.
"""

from contextlib import AbstractContextManager

from ...common.algebra.covariances import ZERO
from ...common.algebra.csi import LocalCsi
from ...common.arrays import Complexes, widened
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from ...common.wire.series import as_series
from ..schemes.long_term import AntennaRequest, LongTerm
from ..schemes.own_estimate import PriceEstimator
from ..station import UNTIMED, Station, Transmission


class MutingStation(Station):
    def __init__(self, choice: Choice, scenario: Scenario, bs: int, drop: int | None = None) -> None:
        super().__init__(choice, scenario, bs, drop)
        self._whole, self._chosen = scenario.network, False
        self._chooses = choice.code is None and not choice.traits.coordinated
        self._cut_errors = ZERO, 0, ZERO
        if choice.traits.full_csi:
            self.reporter = AntennaRequest(scenario, bs)

    def report(self, statistics: Statistics) -> list[m.Message]:
        if self._chooses:
            with (self.reporter or self.side).aside():
                active = self._own_choice(statistics)
            self._use(active)
        return super().report(statistics)

    def offer(self, slots: range, aged_csi: LocalCsi) -> list[m.Message]:
        return super().offer(slots, self._on_active(aged_csi))

    def receive(self, message: m.Message) -> list[m.Message]:
        if (series := as_series(message, m.Beams)) is not None and series["beams"].shape[-1] != self.antennas:
            return []  # made before the number changed
        if not (isinstance(message, m.LongTermAnswer) and isinstance(self.reporter, LongTerm)):
            return super().receive(message)
        if message.active > self._whole.antennas:
            raise m.ProtocolError(f"{message.active} active antennas are not possible in this scenario")
        if message.report != self.reporter.last_report:
            return []
        before = self.antennas
        self._use(message.active or self._whole.antennas)
        try:
            return super().receive(message)
        except m.ProtocolError:
            self._use(before)
            raise

    def transmit(self, slots: range, csi: LocalCsi, timing: AbstractContextManager[None] = UNTIMED) -> Transmission:
        active = self.antennas  # a user's scheme may change it in this call, for the next
        sent = super().transmit(slots, self._on_active(csi), timing)
        if (loud := sent.beams[..., active:].any(axis=(1, 2))).any():
            raise self._wrong(slots, int(loud.argmax()), f"are not silent past the {active} active antennas")
        sent.active = active % self._whole.antennas
        return sent

    def _beams(self, csi: LocalCsi) -> Complexes:
        beams = super()._beams(csi)
        return widened(beams, self._whole.antennas) if beams.shape[2:] == (csi.antennas,) else beams

    def _own_choice(self, statistics: Statistics) -> int:
        earlier, self._chosen = self.antennas if self._chosen else None, True
        bs, network = self.side.bs, self.side.scenario.planning_network(self._whole)
        return PriceEstimator(network, bs, statistics).best_antennas(earlier) if self._whole.users[bs] else 1

    def _use(self, active: int) -> None:
        if active != self.antennas:
            self.side.network = (self.reporter or self.side).network = self._whole.muted_to(active)

    def _on_active(self, csi: LocalCsi) -> LocalCsi:
        """The errors stay one object while they stay the same, since a full-CSI scheme sends each new one."""
        active = self.antennas
        if csi.antennas == active:
            return csi
        if self._cut_errors[:2] != (csi.errors, active):
            self._cut_errors = csi.errors, active, csi.errors.on_first(active, active)
        return LocalCsi(csi.h[..., :active], csi.own, self._cut_errors[2])


def open_station(choice: Choice, scenario: Scenario, bs: int, drop: int | None = None) -> Station:
    return (MutingStation if scenario.antenna_muting else Station)(choice, scenario, bs, drop)
