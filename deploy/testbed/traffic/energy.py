"""What the base stations draw in each slot, and to which state every joule belongs."""

import numpy as np

from ....common.algebra.arrays import Floats, Ints
from ....common.model.scenario import Scenario
from .sleep import AWAKE, Sleeper

BUSY, IDLE, WAKING, FIRST_SLEEP = range(4)
"""What a BS does in a slot. The sleep states follow from the last on."""
SIGNS = "#.w012345678"
"""The sign of each of those in a timeline."""
OFF_SIGN = "-"
_SIGN_CODES = np.frombuffer(SIGNS.encode(), np.uint8)
_TIMELINE_SLOTS = 500
"""A timeline is for a picture, so it has only the first scored slots."""


class EnergyBook:
    """This books the joules, one block of slots at a time. A BS's row is filled in when it changes, or the block ends.

    Awake, a BS draws ζ times what it radiates, and N P_c + P_0 for its N active antennas. Asleep or waking, it draws
    the power of its sleep state. Waking up and synchronisation signals cost a fixed energy each.
    """

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        self._network = scenario.network
        self._states = scenario.sleep
        self._slot_s = scenario.slot_ms / 1000
        self._warmup = scenario.warmup_slots
        self._sync_slots = scenario.sync_slots
        self._sync_j = scenario.sync_j
        self.sleepers = [Sleeper(scenario) for _ in range(scenario.cells)]
        self._active = [scenario.antennas] * scenario.cells
        """Each BS's active antennas."""
        self._first = 0
        """The first slot of the block. The arrays that follow are (bs, slot of the block)."""
        self._doing = np.zeros((scenario.cells, block_slots), dtype=int)
        self._antennas, self._sleep_w, self._transition_j = np.zeros((3, scenario.cells, block_slots))
        self._kinds = ["busy", "idle", "waking", *(f"sleep {index}" for index in range(len(self._states)))]
        self.joules = dict.fromkeys(["amplifiers", *self._kinds, "transitions"], 0.0)
        if self._sync_slots:
            self.joules["synchronisation"] = 0.0
        self.joules_by_bs = np.zeros(scenario.cells)
        self.busy_slots = 0
        self.timeline = [""] * scenario.cells
        """The first scored slots of each BS: # busy, . awake and idle, w waking, or the index of its sleep state."""

    def configure(self, bs: int, slot: int, active: int, held: int | None) -> None:
        """From this slot on, the BS has so many active antennas, and its scheme holds it in this sleep state."""
        if self._active[bs] != active or self.sleepers[bs].held != held:
            self.advance(bs, slot)
            self._active[bs] = active
            self.sleepers[bs].held = held

    def set_waiting(self, bs: int, slot: int, *, waiting: bool) -> None:
        """From this slot on, one of the BS's users has data, or none has."""
        self.advance(bs, slot)
        self.sleepers[bs].waiting = waiting

    def advance(self, bs: int, end: int) -> None:
        """Fill in the BS's row up to this slot."""
        sleeper = self.sleepers[bs]
        while sleeper.slot < end:
            start = sleeper.slot - self._first
            stretch = sleeper.advance(end)
            slots = slice(start, stretch.end - self._first)
            self._antennas[bs, slots] = self._active[bs]
            if stretch.state == AWAKE:
                self._doing[bs, slots] = BUSY if sleeper.serving else IDLE
            else:
                self._doing[bs, slots] = WAKING if stretch.waking else FIRST_SLEEP + stretch.state
                self._sleep_w[bs, slots] = self._states[stretch.state].power_w[bs]
            if stretch.transition_j:
                self._transition_j[bs, start] += stretch.transition_j

    def close_block(self, radiated_w: Floats) -> tuple[Floats, Floats]:
        """From the radiated power (slot, bs) to the consumed power (slot,), and each BS's mean active antennas."""
        network = self._network
        count = len(radiated_w)
        for bs in range(network.cells):
            self.advance(bs, self._first + count)
        doing = self._doing[:, :count]
        antennas = self._antennas[:, :count]

        awake_w = antennas * network.circuit_power_w[:, None] + network.static_power_w[:, None]
        state_w = np.where(doing <= IDLE, awake_w, self._sleep_w[:, :count])
        amplifiers_w = radiated_w @ network.inefficiency
        transitions_w = self._transition_j.sum(axis=0)[:count] / self._slot_s
        sync_w = self._sync_w(count)
        consumed_w = state_w.sum(axis=0) + amplifiers_w + transitions_w + network.cells * sync_w

        if self._first >= self._warmup:
            self._book("amplifiers", amplifiers_w.sum())
            by_kind_w = np.bincount(doing.ravel(), weights=state_w.ravel(), minlength=len(self._kinds))
            for kind, summed_w in zip(self._kinds, by_kind_w, strict=True):
                self._book(kind, summed_w)
            self._book("transitions", transitions_w.sum())
            if self._sync_slots:
                self._book("synchronisation", network.cells * sync_w.sum())
            drawn_w = state_w.sum(axis=1) + radiated_w.sum(axis=0) * network.inefficiency + sync_w.sum()
            self.joules_by_bs += drawn_w * self._slot_s + self._transition_j.sum(axis=1)
            self.busy_slots += int((doing == BUSY).sum())
            self._extend_timeline(doing)
        self._first += count
        self._transition_j[:] = 0
        return consumed_w, antennas.mean(axis=1)

    def _sync_w(self, count: int) -> Floats:
        """What one BS's synchronisation signals draw in each slot of the block."""
        sync_w = np.zeros(count)
        if self._sync_slots:
            first_signal = -self._first % self._sync_slots
            sync_w[first_signal :: self._sync_slots] = self._sync_j / self._slot_s
        return sync_w

    def _book(self, name: str, summed_w: float) -> None:
        """Add the energy of a power that is summed over the slots."""
        self.joules[name] += float(summed_w) * self._slot_s

    def _extend_timeline(self, doing: Ints) -> None:
        room = _TIMELINE_SLOTS - len(self.timeline[0])
        if room > 0:
            for bs, row in enumerate(_SIGN_CODES[doing[:, :room]]):
                self.timeline[bs] += row.tobytes().decode()
