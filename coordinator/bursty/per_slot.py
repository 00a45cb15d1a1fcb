"""The full-CSI schemes and `priced` with traffic: each slot's exchange, among the busy BSs and of the waiting users."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...common.algebra.covariances import ZERO, Covariances
from ...common.arrays import Ints
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ...common.wire.series import Series, as_series
from ..schemes.batches import Batches
from ..schemes.full_csi import SlotProblem, Solver, best_beams
from ..schemes.long_term import LongTerm
from ..schemes.muting import best_beams_of_muted
from ..schemes.priced import quotes
from ..schemes.reports import read_errors
from ..schemes.side import Outcome, Work
from .side import BurstySide


class _Listing(BurstySide):
    """Tells every busy BS who waits, within the slot. Only launched runs use it."""

    kind: Any
    """Of the message that a busy BS sends in each slot."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, LongTerm(scenario))
        self._slots: Batches[Any] = Batches(scenario)
        self._users: Ints = np.zeros(0, dtype=int)
        self._stations: list[int] = []

    def receive(self, bs: int, message: m.Message) -> None:
        if (series := as_series(message, self.kind)) is None:
            return super().receive(bs, message)
        self._slots.add(bs, series)

    def on_events(self, now_ms: float) -> Work | None:
        if not self.activity.changed:
            return None
        self.activity.weights(now_ms)
        self._users = np.flatnonzero(self.activity.waiting)
        self._stations = np.unique(self.network.serving[self._users]).tolist()
        listed = m.WaitingList(user_numbers(self._users))
        return partial(Outcome, [(bs, listed) for bs in self._stations])

    def due(self, stations: Sequence[int]) -> Work | None:
        if not (batch := self._slots.take(self._stations)):
            return super().due(stations)
        weights = self.activity.weights(self.network.bands.slot_of(batch[0].rows[0]) * self.scenario.slot_ms)
        whole = self.network if self.problem is None else self.problem.network
        network, _ = whole.of_waiting(
            self._users, weights[self._users], self.scenario.objective.fixed_w(whole, self._users)
        )
        return partial(self._answer, network, batch)

    def _answer(self, network: Network, batch: list[Series[Any]]) -> Outcome:
        raise NotImplementedError


class FullCsi(_Listing):
    kind = m.Csi

    def __init__(self, scenario: Scenario, solver: Solver) -> None:
        super().__init__(scenario)
        self._solver, self._on_demand = solver, scenario.sounding == "on_demand"
        self._errors: dict[int, Covariances] = {}

    def receive(self, bs: int, message: m.Message) -> None:
        if not isinstance(message, m.Errors):
            return super().receive(bs, message)
        assert message.errors is not None
        links = len(self._users) if self._on_demand else self.network.total_users
        self._errors[bs] = read_errors(message.errors, links, message.errors.shape[-1])

    def _answer(self, network: Network, batch: list[Series[Any]]) -> Outcome:
        errors = [self._errors.get(bs, ZERO)[slice(None) if self._on_demand else self._users] for bs in self._stations]
        solve = best_beams_of_muted if self.scenario.antenna_muting else best_beams
        beams, capped = solve(
            self.scenario, self._solver, SlotProblem(network, [each["csi"] for each in batch], errors)
        )
        answers = (Series(m.Beams, batch[0].rows, complete=True, beams=own) for own in beams)
        return Outcome(list(zip(self._stations, answers, strict=True)), capped=capped)


class Priced(_Listing):
    kind = m.Powers

    def _answer(self, network: Network, batch: list[Series[Any]]) -> Outcome:
        everyone: list[Ints] = [np.arange(network.total_users)] * network.cells
        return Outcome(list(zip(self._stations, quotes(network, batch, everyone), strict=True)))
