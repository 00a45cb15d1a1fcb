"""A base station's reports of its statistics."""

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.algebra.covariances import Full, spread
from ...common.model.scenario import Scenario
from ...common.model.statistics import Statistics
from ...common.wire import messages as m


class Reports:
    """They are numbered, since an answer to an earlier one may cross a newer one, and must then be dropped."""

    def __init__(self, scenario: Scenario, bs: int) -> None:
        self._scenario, self._bs = scenario, bs
        self.last, self.unanswered = 0, False
        self.links: Ints = np.arange(scenario.network.total_users)
        """The users whom the last one lists. Its answer has a number for each."""
        self.unheard = self._without_gain = np.zeros(0, dtype=int)
        """The own users who had no gain in the last one that was answered, as if they had never sent a pilot."""

    def answered(self) -> None:
        self.unanswered, self.unheard = False, self._without_gain

    def next_number(self) -> int:
        self.last, self.unanswered = self.last + 1, True
        return self.last

    def of(self, statistics: Statistics) -> m.Statistics:
        kept = self._scenario.reported(statistics.gains, self._bs)
        self.links = np.flatnonzero(kept)
        self._without_gain = np.flatnonzero(statistics.gains[self._scenario.network.own[self._bs]] == 0)
        number, links, statistics = self.next_number(), None if kept.all() else self.links, statistics.only(self.links)
        errors = statistics.reported_errors.packed()
        if statistics.covariances is not None:
            return m.Statistics(number, links, None, None, Full(statistics.covariances).packed(), errors)
        spectrum = None if (statistics.spectrum == 1).all() else statistics.spectrum
        return m.Statistics(number, links, statistics.gains, spectrum, None, errors)

    def for_all_users(self, beta: Floats) -> Floats:
        """From an answer's price for each reported link."""
        m.expect_levels("beta", beta, len(self.links))
        whole: Floats = spread(beta, self.links, self._scenario.network.total_users)
        return whole
