"""`refined`: long-term prices and interference levels for the agents' local search."""

from ...common.wire import messages as m
from ..large_system.optimiser import Iterate
from ..large_system.planning import plan
from ..learning import Learner, Policy, policy_from_equivalents
from .long_term import LongTerm, Problem
from .side import Outcome

_MOST_CHECKED_VALUES = 2**15
"""On a network with more coefficients than this, draws cost much and the equivalents need no check."""


class Refined(LongTerm):
    _policy: Policy | None = None
    _point: Iterate | None = None

    def _solve(self, problem: Problem) -> Outcome:
        network, statistics = problem.network, problem.statistics
        policy, point = (self._policy, self._point) if problem.warm else (None, None)
        self._policy = self._point = None  # a solve that fails leaves no start for the next
        outcome = Outcome(epoch=problem.epoch)
        if any(each.covariances is None for each in statistics):
            self._point, efficiency = plan(self.scenario, network, statistics, point)
            policy = policy_from_equivalents(network, self._point, efficiency)
            outcome.capped = int(self._point.capped)
            if network.cells * network.total_users * network.antennas <= _MOST_CHECKED_VALUES:
                learner = Learner(network, statistics, self.scenario.local_passes)
                policy = learner.from_equivalents(policy, self._point, efficiency)
        else:
            learner = Learner(network, statistics, self.scenario.local_passes)
            policy = learner.from_scratch() if policy is None else learner.from_policy(policy)
        self._policy = policy
        for place, to in enumerate(problem.recipients):
            terms = policy.terms(network, place)
            answer = m.Prices(
                to.report,
                problem.epoch,
                problem.complete,
                to.pick(terms.beta),
                terms.lam,
                terms.power_price,
                terms.interference,
                terms.rest_rate,
                terms.rest_w,
                to.active,
            )
            outcome.messages.append((to.bs, answer))
        return outcome
