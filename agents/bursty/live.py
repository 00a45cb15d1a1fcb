"""A live BS whose caller says which of its users have data."""

from dataclasses import replace

import numpy as np

from ...common.algebra.csi import LocalCsi
from ...common.arrays import Bools
from ...common.model.scenario import Scenario
from ...common.schemes.choice import Choice
from ...common.wire import messages as m
from ..station import Station, Transmission
from . import serve_waiting_users


class Queues:
    """From the first slot in which it is told who waits, the station serves those alone."""

    def __init__(self, station: Station, choice: Choice, scenario: Scenario) -> None:
        self._station, self._full_csi, self._slots = station, choice.traits.full_csi, 0
        self._waiting: Bools = np.ones(scenario.users[station.side.bs], dtype=bool)
        if not self._full_csi:
            serve_waiting_users(station, choice, replace(scenario, backhaul_delay_ms=0.0))  # the delay is real here
            station.side.rejoined()  # the coordinator has taken everyone to wait

    def begin_slot(self, waiting: Bools | None) -> list[m.Message]:
        """None means that all wait."""
        self._waiting = np.ones_like(self._waiting) if waiting is None else waiting
        self._slots += 1
        return self._station.side.begin_slot(self._slots, np.where(self._waiting, np.inf, 0.0))

    def to_offer(self, csi: LocalCsi) -> LocalCsi:
        """With full CSI, the coordinator gives no power and no protection to a user whom its own BS cannot reach."""
        h = csi.h.copy()
        h[:, csi.own] *= self._waiting[:, None]
        return LocalCsi(h, csi.own, csi.errors)

    def transmit(self, slots: range, csi: LocalCsi) -> Transmission:
        if not (self._waiting.any() or self._full_csi):
            return Transmission(np.zeros_like(csi.own_h))
        sent = self._station.transmit(slots, csi)
        sent.beams = sent.beams * self._waiting[:, None]
        return sent
