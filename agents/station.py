"""One base station's work in a slot. The launched, the live and the embedded agent all do it through this."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from ..common.algebra.arrays import Complexes, Floats, widened
from ..common.algebra.csi import LocalCsi
from ..common.algebra.vectors import powers
from ..common.checks.errors import RunError
from ..common.model.statistics import Statistics
from ..common.run.drop import Drop
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from .beam_checks import power_fault
from .schemes import agent_side
from .schemes.side import Aside
from .slots import Turn
from .steps.muting import Muting
from .steps.policy import PolicyStep

Timing = AbstractContextManager[None]
"""Counts the CPU time of its block on a scheme's account."""
UNTIMED = nullcontext()


@dataclass(slots=True)
class Transmission:
    """What a BS radiates in a block of slots."""

    beams: Complexes
    """(slot, user of its cluster, antenna), in √W."""
    power_w: Floats
    """(slot, user of its cluster)"""
    state: str = "ok"
    """One of `messages.STATES`."""
    active: int = 0
    """How many of its first antennas are on, where 0 means all."""


class Station:
    """A BS's side of a scheme, the steps that come before it, and the check that every scheme's beams pass.

    In each turn a driver calls `begin`, then `offer` and `receive` if the side offers, and then `transmit`.
    """

    def __init__(self, choice: Choice, drop: Drop, bs: int, aside: Aside = nullcontext) -> None:
        self.side = agent_side(choice, drop, bs, aside)
        self.needs_statistics = choice.traits.statistics or choice.traits.reports(drop.scenario.antenna_muting)
        self.policy = None if choice.control is None else PolicyStep(choice, drop, self.side)
        self.works_ahead = self.side.memoryless and self.policy is None and drop.scenario.sounding == "periodic"
        """With traffic, its beams for later slots hold for as long as the same own users wait."""
        self._muting = Muting(choice, drop, self.side)
        self._name = choice.name
        self._drop = drop
        self._note_start_of_turn(awake=True)

    def _note_start_of_turn(self, *, awake: bool) -> None:
        """A user's scheme may change its sleep and its antennas in a turn. That holds only from the next one."""
        self._awake = awake
        self._sleep = self.side.sleep
        self._antennas_at_start = self.side.network.antennas

    @property
    def antennas(self) -> int:
        return self.side.network.antennas

    def report(self, statistics: Statistics) -> list[m.Message]:
        self._muting.choose(statistics)
        if self.policy is not None:
            self.policy.note(statistics)
        return self.side.report(statistics)

    def begin(self, turn: Turn) -> list[m.Message]:
        """Returns what the coordinator must hear of: a policy's new setting, and a change in who waits."""
        side = self.side
        messages: list[m.Message] = []
        if self.policy is not None:
            turn, messages = self.policy.steer(turn)
        changed = side.slots.begin(turn.slots, turn.queued_bits)
        side.begin(changed=changed)
        if turn.feedback is not None:
            side.observe(turn.feedback)
        self._note_start_of_turn(awake=turn.awake)
        if changed:
            messages += self.who_waits()
        return messages

    def who_waits(self) -> list[m.Message]:
        slots = self.side.slots
        if not (self.side.reports_waiting_users and slots.connected):
            return []
        return [m.Waiting(np.packbits(slots.waiting), slots.full_buffer)]

    def offer(self, aged_csi: LocalCsi) -> list[m.Message]:
        return self.side.offer(self._muting.on_active(aged_csi))

    @property
    def needs_csi(self) -> bool:
        """It does while it keeps itself asleep too, so that a user's scheme can end that sleep from `beams`."""
        return self.side.slots.busy and (self._awake or self._sleep is not None)

    def transmit(self, csi: LocalCsi, timing: Timing = UNTIMED) -> Transmission | None:
        """The scheme's beams, unless it sleeps. Wrong ones end the run. The check is no part of `timing`."""
        side = self.side
        # A user's scheme may change these two in the call, and that holds only from the next.
        active = side.network.antennas
        limit_w = side.limit_w
        try:
            with timing:
                beams = side.beams(self._muting.on_active(csi))
        except RunError as error:
            raise RunError(f"from {self._where(0)} on, {error}") from error.__cause__
        if self._sleep is not None:
            return None

        antennas = self._drop.scenario.antennas
        is_muted = active < antennas
        if is_muted and beams.shape[2:] == (active,):
            beams = widened(beams, antennas)
        self._check_shape(beams, rows=len(csi.h))
        power_w = powers(beams)
        fault = power_fault(beams, power_w, limit_w)
        if fault is not None:
            raise self._wrong(*fault)
        if is_muted:
            self._check_muted_antennas(beams, active)
        return Transmission(beams, power_w, side.state, active if is_muted else 0)

    def _check_shape(self, beams: Complexes, rows: int) -> None:
        shape = rows, len(self.side.cluster), self._drop.scenario.antennas
        if beams.shape != shape:
            whose = "cluster" if self._drop.scenario.joint else "own"
            raise self._wrong(0, f"have the shape {beams.shape}, and (slot, {whose} user, antenna) is {shape}")

    def _check_muted_antennas(self, beams: Complexes, active: int) -> None:
        radiates = beams[..., active:].any(axis=(1, 2))
        if radiates.any():
            raise self._wrong(int(radiates.argmax()), f"are not silent past the {active} active antennas")

    def idle(self) -> m.Idle:
        """What the air is sent in place of a transmission. On the wire, sleep states count from 1."""
        sleep = 0 if self._sleep is None else self._sleep + 1
        return m.Idle(self._name, self._drop.number, self.side.slots.first, self._antennas_at_start, sleep)

    def _wrong(self, row: int, problem: str) -> RunError:
        return RunError(f"the beams of the scheme '{self._name}' at bs {self.side.bs} in {self._where(row)} {problem}")

    def _where(self, row: int) -> str:
        slot = self.side.slots.first + self.side.network.bands.slot_of(row)
        return f"slot {slot}" + ("" if self._drop.live else f" of drop {self._drop.number}")
