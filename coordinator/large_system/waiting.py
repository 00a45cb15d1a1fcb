"""The paper's problem on the users who have data, solved again whenever they change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.algebra.covariances import ZERO, White
from ...common.large_system.links import LinkTable, summed_at
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .compiled import fastest_optimiser
from .gain_models import error_gains
from .optimiser import Variables

_LEAST_FIXED_W = 1e-12
"""With no fixed power at all, the best EE is that of sending nothing."""


@dataclass(eq=False)
class WaitingPlan:
    beta: Floats
    """(waiting user,), as are the next three."""
    power_w: Floats
    sinr: Floats
    allowed_w: Floats
    lam: Floats
    """(bs,). It is 1 for a BS with no waiting user, on which nothing then depends."""
    rate: Floats
    """(bs,): that of its own users, in weighted nat."""
    _leakage_cost: Callable[[], Floats]
    _efficiency: Callable[[], float]
    """These two are worked out only for those who ask."""
    capped: bool = False

    @cached_property
    def leakage_cost(self) -> Floats:
        """(bs,): what each pays at these β, in weighted nat, for what it puts on the users of other cells."""
        return self._leakage_cost()

    @property
    def efficiency(self) -> float:
        """The predicted EE, in bit/J."""
        return self._efficiency()


class WaitingPlanner:
    """Made once from the whole network's reports. A solve reads only those of the BSs that have a waiting user."""

    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        self._statistics = statistics if all(each.covariances is not None for each in statistics) else None
        """Where every link has its covariance."""
        self._network, self._max_passes = network, max_passes
        self._links = LinkTable(network, [each.without_directions() for each in statistics])
        self._errors = error_gains(self._links)
        self._last: Variables | None = None
        """The last answer, over the whole network. It is NaN for those who had no part in it."""

    def solve(self, users: Ints, weights: Floats, fixed_w: float) -> WaitingPlan:
        """users: the rising numbers of those who have data. weights: theirs. fixed_w: all power but ζ·radiated."""
        whole, users = self._network, np.asarray(users, dtype=int)
        if not len(users):
            self._last, nobody = None, np.zeros(0)
            lam, nothing = np.ones(whole.cells), np.zeros(whole.cells)
            return WaitingPlan(nobody, nobody, nobody, nobody, lam, nothing, lambda: nothing, lambda: 0.0)
        serving = whole.serving[users]
        network, stations = whole.of_waiting(users, weights, max(fixed_w, _LEAST_FIXED_W))
        optimiser = fastest_optimiser(network, self._reports_on(stations, users), self._max_passes)
        if (last := self._last) is None:
            point = optimiser.by_dinkelbach()
        else:
            point = optimiser.from_earlier(Variables(last.beta[users], last.lam[stations], last.power_w[users]))

        self._last = last = Variables(
            *(np.full(n, np.nan) for n in (whole.total_users, whole.cells, whole.total_users))
        )
        last.beta[users], last.lam[stations], last.power_w[users] = point.beta, point.lam, point.power_w
        lam, sinr = np.ones(whole.cells), point.sinr
        lam[stations] = point.lam
        return WaitingPlan(
            point.beta,
            point.power_w,
            sinr,
            point.allowed_w(network),
            lam,
            summed_at(serving, weights * whole.nats(sinr), whole.cells),
            lambda: summed_at(serving, point.power_w * (point.gains.between_cells() @ point.beta), whole.cells),
            lambda: optimiser.efficiency(point),
            point.capped,
        )

    def _reports_on(self, stations: Ints, users: Ints) -> list[Statistics]:
        """What these BSs have reported of these users, who are numbered anew."""
        links, numbers = self._links, np.full(self._network.total_users, -1)
        numbers[users] = np.arange(len(users))
        if self._statistics is not None:
            return [self._statistics[bs].renumbered(numbers) for bs in stations.tolist()]
        ends = numbers[links.users.take(stations, axis=0)]
        reports = []
        kept_links = (ends >= 0) & links.reported.take(stations, axis=0)
        for bs, row, kept in zip(stations.tolist(), ends, kept_links, strict=True):
            errors = ZERO if self._errors is None else White(self._errors[bs][kept])
            reports.append(Statistics(links.gains[bs][kept], links.spectra[bs], None, errors, row[kept]))
        return reports
