"""One base station's work in a slot. The launched, the live and the embedded agent all do it through this."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from ..common.algebra.csi import LocalCsi
from ..common.arrays import Complexes
from ..common.errors import RunError
from ..common.model.scenario import Scenario
from ..common.model.statistics import Statistics
from ..common.schemes.choice import Choice
from ..common.wire import messages as m
from .beam_checks import power_fault
from .schemes import agent_side

UNTIMED = nullcontext()


@dataclass(slots=True)
class Transmission:
    """What a BS radiates in a block of slots."""

    beams: Complexes
    """(slot, own user, antenna), in √W."""
    state: str = "ok"
    """One of `messages.STATES`."""
    active: int = 0
    """How many of its first antennas are on, where 0 means all."""


class Station:
    """A BS's side of a scheme, and the check that every scheme's beams pass. `drop` is None for a live agent."""

    def __init__(self, choice: Choice, scenario: Scenario, bs: int, drop: int | None = None) -> None:
        self.side = agent_side(choice, scenario, bs, drop or 0)
        self.reporter = self.side if choice.traits.statistics else None
        """What takes the statistics of its links, if anything does."""
        self._name, self._drop, self._bands = choice.name, drop, scenario.network.bands
        self._shape = scenario.users[bs], scenario.antennas

    @property
    def antennas(self) -> int:
        return self.side.network.antennas

    def report(self, statistics: Statistics) -> list[m.Message]:
        return [] if self.reporter is None else self.reporter.report(statistics)

    def offer(self, slots: range, aged_csi: LocalCsi) -> list[m.Message]:
        return self.side.offer(self._bands.rows(slots), aged_csi)

    def receive(self, message: m.Message) -> list[m.Message]:
        return ((isinstance(message, m.LongTermAnswer) and self.reporter) or self.side).receive(message)

    def transmit(self, slots: range, csi: LocalCsi, timing: AbstractContextManager[None] = UNTIMED) -> Transmission:
        """The scheme's beams. Wrong ones end the run. The check is no part of `timing`."""
        limit_w = self.side.limit_w
        try:
            with timing:
                beams = self._beams(csi)
        except RunError as error:
            raise RunError(f"from {self._where(slots, 0)} on, {error}") from error.__cause__
        if beams.shape != (shape := (len(csi.h), *self._shape)):
            raise self._wrong(slots, 0, f"have the shape {beams.shape}, and (slot, own user, antenna) is {shape}")
        if (fault := power_fault(beams, limit_w)) is not None:
            raise self._wrong(slots, *fault)
        return Transmission(beams, self.side.state)

    def _beams(self, csi: LocalCsi) -> Complexes:
        return self.side.beams(csi)

    def _wrong(self, slots: range, row: int, problem: str) -> RunError:
        return RunError(
            f"the beams of the scheme '{self._name}' at bs {self.side.bs} in {self._where(slots, row)} {problem}"
        )

    def _where(self, slots: range, row: int) -> str:
        return f"slot {slots.start + self._bands.slot_of(row)}" + (
            "" if self._drop is None else f" of drop {self._drop}"
        )
