"""What the schemes that report statistics share."""

import numpy as np

from ...common.algebra.covariances import Full
from ...common.arrays import Floats, Ints
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.wire import messages as m
from .side import AgentSide


class Reporting(AgentSide):
    """Numbers its reports, and knows whether the latest has been answered."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._report = self._answered = 0
        self._complete = True

    @property
    def unanswered(self) -> bool:
        return self._answered < self._report

    @property
    def state(self) -> str:
        if not self._answered:
            return "no parameters"
        return "ok" if self._complete else "incomplete network"

    def _take(self, answer: m.Parameters | m.Prices | m.Plan | m.Antennas) -> None:
        self._answered, self._complete, self.epoch = answer.report, answer.complete, answer.epoch


class LongTerm(Reporting):
    """Reports the statistics of its links, and is answered with a number for each."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._links: Ints = np.arange(self.network.total_users)

    def report(self, statistics: Statistics) -> list[m.Message]:
        kept = self.scenario.reported(statistics.gains, self.bs)
        self._report += 1
        self._links = np.flatnonzero(kept)
        links = None if kept.all() else self._links
        statistics = statistics.only(self._links)
        errors = statistics.reported_errors.packed()
        if statistics.covariances is not None:
            return [m.Statistics(self._report, links, None, None, Full(statistics.covariances).packed(), errors)]
        spectrum = None if (statistics.spectrum == 1).all() else statistics.spectrum
        return [m.Statistics(self._report, links, statistics.gains, spectrum, None, errors)]

    def _accept(self, answer: m.Parameters | m.Prices, own_values: Floats) -> bool:
        """Check an answer. One to an earlier report has crossed a newer report, and is dropped."""
        if answer.report != self._report:
            return False
        m.expect_levels("beta", answer.beta, len(self._links))
        m.expect_levels("the own users' array", own_values, self.network.users[self.bs])
        if not answer.lam > 0:
            raise m.ProtocolError("lam must be above 0")
        self.use_antennas(answer.active)
        self._take(answer)
        return True

    def _spread(self, values: Floats) -> Floats:
        """From the reported links to all users."""
        spread = np.zeros((*values.shape[:-1], self.network.total_users))
        spread[..., self._links] = values
        return spread
