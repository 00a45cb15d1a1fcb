"""The air of a scheme under a policy's control. Every BS also has a turn at the start of each period."""

from ....common.arrays import Floats
from ....common.job import Job
from ....common.schemes.choice import Choice
from .air import BurstyAir


class ControlledAir(BurstyAir):
    """Its blocks are the periods, so that the costs are up to date whenever one starts."""

    def __init__(self, job: Job, choice: Choice, drop: int) -> None:
        assert choice.control is not None
        self.period_slots = choice.control.period_slots
        super().__init__(job, choice, drop, min(self.period_slots, job.scenario.slots))

    def costs(self) -> tuple[Floats, Floats]:
        """Each (bs,), since the drop began: the joules drawn, and the seconds that the own users' files have waited."""
        return self._energy.joules_by_bs.copy(), self.network.by_bs(self._queues.waited_s(self._slot))

    def _stations_with_a_turn(self) -> list[int]:
        if self._slot % self.period_slots:
            return super()._stations_with_a_turn()
        everyone = list(range(self.network.cells))
        self._news.update(everyone)  # Any of them may have something to tell the coordinator.
        super()._stations_with_a_turn()
        return everyone

    def _move_to(self, slot: int) -> None:
        super()._move_to(min(slot, (self._slot // self.period_slots + 1) * self.period_slots))
