"""The coordinator's side of `cells_off = "auto"`, which comes before any scheme."""

from collections.abc import Sequence
from functools import partial

from ..common.drop import Drop
from ..common.model.statistics import Statistics
from ..common.wire import messages as m
from ..common.wire.packing import user_numbers
from .large_system.switching_off import cells_to_switch_off
from .schemes.reports import read_report
from .schemes.side import CoordinatorSide, Outcome, Work


class CellChoice(CoordinatorSide):
    """The exchange is repeated for each scheme, which is billed for it. The answer is worked out once a drop."""

    def __init__(self, drop: Drop) -> None:
        super().__init__(drop)
        self._reports: dict[int, Statistics] = {}
        self._chosen: m.Cells | None = None

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Statistics):
            return super().receive(bs, message)
        self._reports[bs] = read_report(self.network, bs, message).statistics
        return None

    def due(self, stations: Sequence[int]) -> Work | None:
        if len(self._reports) < len(stations):
            return None
        return partial(self._answer, [self._reports.pop(bs) for bs in stations])

    def _answer(self, statistics: list[Statistics]) -> Outcome:
        if self._chosen is None:
            self._chosen = m.Cells(
                *(user_numbers(each.tolist()) for each in cells_to_switch_off(self.drop, statistics))
            )
        return Outcome([(bs, self._chosen) for bs in range(len(statistics))])
