"""`statistical`: β, λ and p from the paper's optimiser."""

from itertools import repeat
from typing import Any

import numpy as np

from ...common.algebra.arrays import Bools, Ints
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.packing import user_numbers
from ..large_system.joint import plan_jointly
from ..large_system.optimiser import Iterate, Optimiser
from ..large_system.planning import ee_of_whole_network, plan
from .built_in import Problem
from .long_term import LongTerm, Solved, moved
from .side import Outcome

_STEP = 1.5
"""A BS's numbers are sent again when one has moved by this factor."""


class Statistical(LongTerm):
    """With `saved` parameters from a file, it sends those, and only predicts their EE."""

    def __init__(self, drop: Drop, saved: dict[str, Any] | None = None) -> None:
        super().__init__(drop)
        self._saved = saved
        self._point: Iterate | None = None
        self._told: dict[int, tuple[list[int], list[float]]] = {}

    def _plan(self, problem: Problem) -> Outcome:
        point, prediction = self._optimise(problem)
        if self.drop.clusters is not None:
            return _for_clusters(self.drop, problem, self.drop.clusters, point)
        prediction = ee_of_whole_network(self.drop, problem.network, problem.network.by_bs(point.power_w), prediction)
        outcome = Outcome(epoch=problem.epoch, prediction=prediction, capped=int(point.capped))
        allowed_w = point.allowed_w(problem.network)
        foreign = point.power_w @ point.gains.between_cells() if self.network.has_cap else None
        for to, lam, own in zip(problem.recipients, point.lam, problem.network.own, strict=True):
            heading, interference = (
                (to.report, problem.epoch, problem.complete),
                None if foreign is None else foreign[own],
            )
            answer = m.Parameters(*heading, to.on_its_links(point.beta), lam, allowed_w[own], to.active, interference)
            outcome.messages.append((to.bs, answer))
        return outcome

    def _optimise(self, problem: Problem) -> tuple[Iterate, float]:
        if self._saved is not None:
            optimiser = Optimiser(problem.network, problem.statistics, 1)
            point = optimiser.at(*(np.array(self._saved[key]) for key in ("beta", "lambda", "power_w")))
            return point, optimiser.efficiency(point)
        earlier, self._point = self._point if problem.warm else None, None  # a solve that fails leaves no start
        self._point, prediction = plan(self.scenario, problem.network, problem.statistics, earlier)
        return self._point, prediction

    def _choose_antennas(self, network: Network, statistics: list[Statistics], stations: list[int]) -> Ints:
        if self._saved is None:
            return super()._choose_antennas(network, statistics, stations)
        return np.array(self._saved.get("active_antennas", network.active))

    def _news(self, bs: int, solved: Solved, *, anew: bool) -> m.Message | None:
        users, lam = sorted([*solved.own, *solved.harmed]), solved.plan.lam.item(solved.place)
        beta, power_w = [solved.beta[user] for user in users], [*solved.own.values()]
        # The beams depend on β and λ only through their ratio.
        numbers = [price / lam for price in beta] + power_w
        told_users, told_numbers = ([], []) if anew else self._told[bs]
        if users == told_users and not any(map(moved, numbers, told_numbers, repeat(_STEP))):
            return None
        self._told[bs] = users, numbers
        return m.NewParameters(solved.epoch, user_numbers(users), np.array(beta), lam, np.array(power_w))


def _for_clusters(drop: Drop, problem: Problem, clusters: Bools, alone: Iterate) -> Outcome:
    """The same message, with a power for each user of a BS's cluster."""
    joint = plan_jointly(problem.network, clusters, problem.statistics, alone.beta, alone.lam, alone.power_w)
    prediction = ee_of_whole_network(drop, problem.network, joint.power_w.sum(axis=1), joint.efficiency)
    outcome = Outcome(epoch=problem.epoch, prediction=prediction)
    for to, lam, power_w, served in zip(problem.recipients, joint.lam, joint.power_w, clusters, strict=True):
        answer = m.Parameters(
            to.report, problem.epoch, problem.complete, to.on_its_links(joint.beta), lam, power_w[served]
        )
        outcome.messages.append((to.bs, answer))
    return outcome
