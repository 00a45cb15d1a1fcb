"""`statistical`, the paper's scheme. From the statistics alone, the coordinator finds the β, λ and p that maximise

    EE = Σ_k w_k ln(1 + SINR_k) / (ζ Σ_k p_k + the fixed power)

Each SINR_k is its deterministic equivalent, in `large_system/equivalents.py`. `large_system/optimiser.py` has the
search. BS j is sent β for the users whom it has reported, its own λ_j, and p for its own users.
"""

from dataclasses import dataclass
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
from .long_term import BusyCell, LongTerm, Solution, moved
from .side import Outcome

_STEP = 1.5
"""A BS's numbers are sent again when one has moved by this factor."""


@dataclass(eq=False)
class _Update:
    """What shapes a BS's beams."""

    users: list[int]
    numbers: list[float]
    """β/λ for each of those users, since only that ratio matters, and then p for the own ones."""

    def is_near(self, other: "_Update") -> bool:
        if self.users != other.users:
            return False
        return not any(moved(new, old, _STEP) for new, old in zip(self.numbers, other.numbers, strict=True))


class Statistical(LongTerm):
    """With `saved` parameters from a file, it sends those, and only predicts their EE."""

    def __init__(self, drop: Drop, saved: dict[str, Any] | None = None) -> None:
        super().__init__(drop)
        self._saved = saved
        self._point: Iterate | None = None
        """The last optimum, which the next solve starts from."""
        self._last_sent: dict[int, _Update] = {}

    def full_buffer_parameters(self, problem: Problem) -> Outcome:
        point, prediction = self._optimise(problem)
        if self.drop.clusters is not None:
            return _for_clusters(self.drop, problem, self.drop.clusters, point)
        network = problem.network
        prediction = ee_of_whole_network(self.drop, network, network.by_bs(point.power_w), prediction)
        outcome = Outcome(epoch=problem.epoch, prediction=prediction, out_of_passes=int(point.out_of_passes))
        allowed_w = point.allowed_w(network)
        from_other_cells = point.power_w @ point.gains.between_cells() if network.has_cap else None
        for to, lam, own in zip(problem.recipients, point.lam, network.own, strict=True):
            answer = m.Parameters(
                report=to.report,
                epoch=problem.epoch,
                complete=problem.complete,
                beta=to.on_its_links(point.beta),
                lam=lam,
                power_w=allowed_w[own],
                active=to.active,
                interference=None if from_other_cells is None else from_other_cells[own],
            )
            outcome.messages.append((to.bs, answer))
        return outcome

    def _optimise(self, problem: Problem) -> tuple[Iterate, float]:
        """β, λ and p, and the EE that they are predicted to give."""
        if self._saved is not None:
            optimiser = Optimiser(problem.network, problem.statistics, 1)
            saved = self._saved
            point = optimiser.at(np.array(saved["beta"]), np.array(saved["lambda"]), np.array(saved["power_w"]))
            return point, optimiser.efficiency(point)
        start = self._point if problem.warm else None
        self._point = None  # A solve that fails leaves no start for the next.
        self._point, prediction = plan(self.scenario, problem.network, problem.statistics, start)
        return self._point, prediction

    def _choose_antennas(self, network: Network, statistics: list[Statistics], stations: list[int]) -> Ints:
        if self._saved is None:
            return super()._choose_antennas(network, statistics, stations)
        return np.array(self._saved.get("active_antennas", network.active))

    def update(self, cell: BusyCell, solution: Solution, *, anew: bool) -> m.Message | None:
        users = sorted([*cell.power_w, *cell.harmed])
        beta = [solution.beta[user] for user in users]
        lam = solution.optimum.lam.item(cell.place)
        power_w = list(cell.power_w.values())
        update = _Update(users, [price / lam for price in beta] + power_w)
        if not anew and update.is_near(self._last_sent[cell.bs]):
            return None
        self._last_sent[cell.bs] = update
        return m.NewParameters(solution.epoch, user_numbers(users), np.array(beta), lam, np.array(power_w))


def _for_clusters(drop: Drop, problem: Problem, clusters: Bools, alone: Iterate) -> Outcome:
    """With several servers: the same message, with a power for each user of a BS's cluster.

    The search starts from `alone`, the optimum with one server for each user.
    """
    joint = plan_jointly(problem.network, clusters, problem.statistics, alone.beta, alone.lam, alone.power_w)
    prediction = ee_of_whole_network(drop, problem.network, joint.power_w.sum(axis=1), joint.efficiency)
    outcome = Outcome(epoch=problem.epoch, prediction=prediction)
    for to, lam, power_w, served in zip(problem.recipients, joint.lam, joint.power_w, clusters, strict=True):
        beta = to.on_its_links(joint.beta)
        answer = m.Parameters(to.report, problem.epoch, problem.complete, beta, lam, power_w[served])
        outcome.messages.append((to.bs, answer))
    return outcome
