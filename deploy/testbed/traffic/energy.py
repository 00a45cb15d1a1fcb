"""What the base stations draw in each slot, and to which state every joule belongs."""

import numpy as np

from ....common.algebra.arrays import Floats
from ....common.model.scenario import Scenario
from .sleep import AWAKE, Sleeper

BUSY, IDLE, WAKING, FIRST_SLEEP = range(4)
"""What a BS does in a slot. The sleep states follow from the last on."""
SIGNS, OFF_SIGN = "#.w012345678", "-"
_SIGN_CODES = np.frombuffer(SIGNS.encode(), np.uint8)
_TIMELINE_SLOTS = 500


class EnergyBook:
    """It keeps one block of slots. A BS's row is filled in only when the BS changes, or the block ends."""

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        self._network, self._states, self._slot_s = scenario.network, scenario.sleep, scenario.slot_ms / 1000
        self.sleepers = [Sleeper(scenario) for _ in range(scenario.cells)]
        self._active = [scenario.antennas] * scenario.cells
        """Each BS's active antennas."""
        self._first, self._warmup = 0, scenario.warmup_slots
        self._doing = np.zeros((scenario.cells, block_slots), dtype=int)
        self._antennas, self._sleep_w, self._transition_j = np.zeros((3, scenario.cells, block_slots))
        self._kinds = ["busy", "idle", "waking", *(f"sleep {index}" for index in range(len(self._states)))]
        self._sync_slots, self._sync_j = scenario.sync_slots, scenario.sync_j
        signals = ["synchronisation"] * bool(self._sync_slots)
        self.joules = dict.fromkeys(["amplifiers", *self._kinds, "transitions", *signals], 0.0)
        self.joules_by_bs = np.zeros(scenario.cells)
        self.busy_slots = 0
        self.timeline = [""] * scenario.cells
        """The first scored slots of each BS: # busy, . awake and idle, w waking, or the index of its sleep state."""

    def set(self, bs: int, slot: int, active: int, held: int | None) -> None:
        """From this slot on, it has so many antennas, and its scheme holds it in this state."""
        if self._active[bs] != active or self.sleepers[bs].held != held:
            self.advance(bs, slot)
            self._active[bs], self.sleepers[bs].held = active, held

    def advance(self, bs: int, end: int) -> None:
        sleeper = self.sleepers[bs]
        while (start := sleeper.slot - self._first) < end - self._first:
            stretch = sleeper.advance(end)
            slots = bs, slice(start, stretch.end - self._first)
            self._antennas[slots] = self._active[bs]
            if stretch.state == AWAKE:
                self._doing[slots] = BUSY if sleeper.serving else IDLE
            else:
                self._doing[slots] = WAKING if stretch.waking else FIRST_SLEEP + stretch.state
                self._sleep_w[slots] = self._states[stretch.state].power_w[bs]
            if stretch.transition_j:
                self._transition_j[bs, start] += stretch.transition_j

    def close_block(self, radiated_w: Floats) -> tuple[Floats, Floats]:
        """From the radiated power (slot, bs) to the consumed power (slot,), and each BS's mean active antennas."""
        network, count = self._network, len(radiated_w)
        for bs in range(network.cells):
            self.advance(bs, self._first + count)
        doing, antennas = self._doing[:, :count], self._antennas[:, :count]
        awake_w = antennas * network.circuit_power_w[:, None] + network.static_power_w[:, None]
        state_w = np.where(doing <= IDLE, awake_w, self._sleep_w[:, :count])
        amplifiers_w, transitions_w = (
            radiated_w @ network.inefficiency,
            self._transition_j.sum(axis=0)[:count] / self._slot_s,
        )
        sync_w = np.zeros(count)
        if self._sync_slots:
            sync_w[-self._first % self._sync_slots :: self._sync_slots] = self._sync_j / self._slot_s
        if (scored := self._first - self._warmup) >= 0:
            by_kind = np.bincount(doing.ravel(), state_w.ravel(), len(self._kinds))
            sums_w = amplifiers_w.sum(), *by_kind, transitions_w.sum(), network.cells * sync_w.sum()
            for name, summed_w in zip(self.joules, sums_w, strict=False):
                self.joules[name] += float(summed_w) * self._slot_s
            drawn_w = state_w.sum(axis=1) + radiated_w.sum(axis=0) * network.inefficiency + sync_w.sum()
            self.joules_by_bs += drawn_w * self._slot_s + self._transition_j.sum(axis=1)
            self.busy_slots += int((doing == BUSY).sum())
        if 0 <= scored < _TIMELINE_SLOTS:
            for bs, row in enumerate(_SIGN_CODES[doing[:, : _TIMELINE_SLOTS - scored]]):
                self.timeline[bs] += row.tobytes().decode()
        self._first += count
        self._transition_j[:] = 0
        return state_w.sum(axis=0) + amplifiers_w + transitions_w + network.cells * sync_w, antennas.mean(axis=1)
