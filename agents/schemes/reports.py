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
        self._scenario = scenario
        self._bs = bs
        self.last = 0
        """The number of the last report."""
        self.unanswered = False
        self.links: Ints = np.arange(scenario.network.total_users)
        """The users whom the last report lists. Its answer has a number for each."""
        self.unheard: Ints = np.zeros(0, dtype=int)
        """The own users who had no gain in the last report that was answered, as if they had never sent a pilot."""
        self._unheard_in_last = self.unheard

    def answered(self) -> None:
        self.unanswered = False
        self.unheard = self._unheard_in_last

    def next_number(self) -> int:
        self.last += 1
        self.unanswered = True
        return self.last

    def of(self, statistics: Statistics) -> m.Statistics:
        """The next report. It leaves out what the coordinator assumes: all links, and uncorrelated antennas."""
        is_reported = self._scenario.reported(statistics.gains, self._bs)
        self.links = np.flatnonzero(is_reported)
        own_gains = statistics.gains[self._scenario.network.own[self._bs]]
        self._unheard_in_last = np.flatnonzero(own_gains == 0)

        reported = statistics.only(self.links)
        has_covariances = reported.covariances is not None
        needs_spectrum = not has_covariances and (reported.spectrum != 1).any()
        return m.Statistics(
            report=self.next_number(),
            links=None if is_reported.all() else self.links,
            gains=None if has_covariances else reported.gains,
            spectrum=reported.spectrum if needs_spectrum else None,
            covariances=None if reported.covariances is None else Full(reported.covariances).packed(),
            errors=reported.reported_errors.packed(),
        )

    def check_prices(self, beta: Floats) -> None:
        """An answer must have a price for each reported link."""
        m.expect_levels("beta", beta, len(self.links))

    def for_all_users(self, beta: Floats) -> Floats:
        """From an answer's price for each reported link to (user,), with zero for the others."""
        whole: Floats = spread(beta, self.links, self._scenario.network.total_users)
        return whole
