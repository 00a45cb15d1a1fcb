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
        self.last_report = self._answered_report = 0
        self.state = "no parameters"

    def _next_report(self) -> int:
        self.last_report, self.unanswered = self.last_report + 1, True
        return self.last_report

    def _take(self, answer: m.Parameters | m.Prices | m.Plan | m.Antennas) -> None:
        self._answered_report, self.unanswered, self.epoch = answer.report, False, answer.epoch
        self.state = "ok" if answer.complete else "incomplete network"


class LongTerm(Reporting):
    """Reports the statistics of its links, and is answered with a number for each."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        super().__init__(scenario, bs)
        self._links: Ints = np.arange(self.network.total_users)

    def report(self, statistics: Statistics) -> list[m.Message]:
        kept = self.scenario.reported(statistics.gains, self.bs)
        number = self._next_report()
        self._links = np.flatnonzero(kept)
        links = None if kept.all() else self._links
        statistics = statistics.only(self._links)
        errors = statistics.reported_errors.packed()
        if statistics.covariances is not None:
            return [m.Statistics(number, links, None, None, Full(statistics.covariances).packed(), errors)]
        spectrum = None if (statistics.spectrum == 1).all() else statistics.spectrum
        return [m.Statistics(number, links, statistics.gains, spectrum, None, errors)]

    def _accept(self, answer: m.Parameters | m.Prices, own_values: Floats) -> bool:
        """Check an answer. One to an earlier report has crossed a newer report, and is dropped."""
        if answer.report != self.last_report:
            return False
        m.expect_levels("beta", answer.beta, len(self._links))
        m.expect_levels("the own users' array", own_values, self.network.users[self.bs])
        if not answer.lam > 0:
            raise m.ProtocolError("lam must be above 0")
        self._take(answer)
        return True

    def _spread(self, values: Floats) -> Floats:
        """From the reported links to all users."""
        spread = np.zeros((*values.shape[:-1], self.network.total_users))
        spread[..., self._links] = values
        return spread


class AntennaRequest(LongTerm):
    """Reports the statistics for a scheme that needs no answer to them, but for any number of antennas."""

    def receive(self, message: m.Message) -> list[m.Message]:
        if not isinstance(message, m.Antennas):
            return super().receive(message)
        if message.report == self.last_report:
            self._take(message)
        return []
