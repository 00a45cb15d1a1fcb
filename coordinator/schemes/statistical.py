"""`statistical`: β, λ and p from the paper's optimiser."""

import numpy as np

from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from ..large_system.muting import muted
from ..large_system.optimiser import Iterate, Optimiser
from ..large_system.planning import plan
from .long_term import LongTerm, Problem
from .side import Outcome


class Statistical(LongTerm):
    _point: Iterate | None = None

    def _on_active(
        self, stations: list[int], network: Network, statistics: list[Statistics]
    ) -> tuple[Network, list[Statistics]]:
        if self.saved is None:
            return super()._on_active(stations, network, statistics)
        return muted(network, statistics, np.array(self.saved.get("active_antennas", network.active)))

    def _solve(self, problem: Problem) -> Outcome:
        network = problem.network
        earlier = self._point if problem.warm else None
        self._point = None  # a solve that fails leaves no start for the next
        if self.saved is None:
            point, prediction = plan(self.scenario, network, problem.statistics, earlier)
        else:
            optimiser = Optimiser(network, problem.statistics, 1)
            point = optimiser.at(*(np.array(self.saved[key]) for key in ("beta", "lambda", "power_w")))
            prediction = optimiser.efficiency(point)
        self._point = point
        outcome = Outcome(epoch=problem.epoch, prediction=prediction, capped=int(point.capped))
        for to, lam, own in zip(problem.recipients, point.lam, network.own, strict=True):
            answer = m.Parameters(
                to.report, problem.epoch, problem.complete, to.pick(point.beta), lam, point.power_w[own], to.active
            )
            outcome.messages.append((to.bs, answer))
        return outcome
