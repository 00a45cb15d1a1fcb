"""`statistical`: β, λ and p from the paper's optimiser."""

from typing import Any

import numpy as np

from ...common.model.scenario import Scenario
from ...common.wire import messages as m
from ..large_system.optimiser import Iterate, Optimiser
from ..large_system.planning import plan
from .long_term import LongTerm, Problem
from .side import Outcome


class Statistical(LongTerm):
    _point: Iterate | None = None

    def _solve(self, problem: Problem) -> Outcome:
        point, prediction = self._optimise(problem)
        outcome = Outcome(epoch=problem.epoch, prediction=prediction, capped=int(point.capped))
        for to, lam, own in zip(problem.recipients, point.lam, problem.network.own, strict=True):
            answer = m.Parameters(
                to.report, problem.epoch, problem.complete, to.on_its_links(point.beta), lam, point.power_w[own]
            )
            outcome.messages.append((to.bs, answer))
        return outcome

    def _optimise(self, problem: Problem) -> tuple[Iterate, float]:
        earlier, self._point = self._point if problem.warm else None, None  # a solve that fails leaves no start
        self._point, prediction = plan(self.scenario, problem.network, problem.statistics, earlier)
        return self._point, prediction


class Saved(Statistical):
    """Sends parameters from a file, and only predicts their EE."""

    def __init__(self, scenario: Scenario, parameters: dict[str, Any]) -> None:
        super().__init__(scenario)
        self._parameters = parameters

    def _optimise(self, problem: Problem) -> tuple[Iterate, float]:
        optimiser = Optimiser(problem.network, problem.statistics, 1)
        point = optimiser.at(*(np.array(self._parameters[key]) for key in ("beta", "lambda", "power_w")))
        return point, optimiser.efficiency(point)
