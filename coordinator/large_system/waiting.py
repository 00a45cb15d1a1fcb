"""The paper's problem on the users who have data, solved again whenever they change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.algebra.arrays import Floats, Ints
from ...common.algebra.covariances import ZERO, White
from ...common.large_system.links import LinkTable, summed_at
from ...common.model.network import Network
from ...common.model.statistics import Statistics
from .compiled import fastest_optimiser
from .gain_models import error_gains
from .optimiser import Iterate, Variables

_LEAST_FIXED_W = 1e-12
"""With no fixed power at all, the best EE is that of sending nothing."""


@dataclass(eq=False)
class WaitingOptimum:
    beta: Floats
    """(waiting user,), as are the next three."""
    power_w: Floats
    sinr: Floats
    allowed_w: Floats
    lam: Floats
    """(bs,). It is 1 for a BS with no waiting user, on which nothing then depends."""
    rate: Floats
    """(bs,): that of its own users, in weighted nat."""
    leakage_cost: Floats
    """(bs,): what each pays at these β, in weighted nat, for what it puts on the users of other cells."""
    out_of_passes: bool = False


class WaitingOptimiser:
    """Made once from the whole network's reports. A solve reads only those of the BSs that have a waiting user."""

    def __init__(self, network: Network, statistics: Sequence[Statistics], max_passes: int) -> None:
        self._network = network
        self._max_passes = max_passes
        self._statistics = statistics
        self._has_covariances = all(each.covariances is not None for each in statistics)
        self._links = LinkTable(network, [each.without_directions() for each in statistics])
        self._errors = error_gains(self._links)
        self._last: Variables | None = None
        """The last answer, over the whole network. It is NaN for those who had no part in it."""

    def solve(self, users: Ints, weights: Floats, fixed_w: float) -> WaitingOptimum:
        """users: the rising numbers of those who have data. weights: theirs. fixed_w: all power but ζ·radiated."""
        whole = self._network
        users = np.asarray(users, dtype=int)
        if not len(users):
            self._last = None
            return _for_nobody(whole.cells)
        network, stations = whole.of_waiting(users, weights, max(fixed_w, _LEAST_FIXED_W))
        optimiser = fastest_optimiser(network, self._reports_on(stations, users), self._max_passes)
        last = self._last
        if last is None:
            point = optimiser.by_dinkelbach()
        else:
            point = optimiser.from_earlier(Variables(last.beta[users], last.lam[stations], last.power_w[users]))
        self._remember(point, users, stations)

        lam = np.ones(whole.cells)
        lam[stations] = point.lam
        serving = whole.serving[users]
        sinr = point.sinr
        leakage_cost = point.power_w * (point.gains.between_cells() @ point.beta)
        return WaitingOptimum(
            beta=point.beta,
            power_w=point.power_w,
            sinr=sinr,
            allowed_w=point.allowed_w(network),
            lam=lam,
            rate=summed_at(serving, weights * whole.nats(sinr), whole.cells),
            leakage_cost=summed_at(serving, leakage_cost, whole.cells),
            out_of_passes=point.out_of_passes,
        )

    def _remember(self, point: Iterate, users: Ints, stations: Ints) -> None:
        all_users, cells = self._network.total_users, self._network.cells
        self._last = Variables(np.full(all_users, np.nan), np.full(cells, np.nan), np.full(all_users, np.nan))
        self._last.beta[users] = point.beta
        self._last.lam[stations] = point.lam
        self._last.power_w[users] = point.power_w

    def _reports_on(self, stations: Ints, users: Ints) -> list[Statistics]:
        """What these BSs have reported of these users, who are numbered anew."""
        new_numbers = np.full(self._network.total_users, -1)
        new_numbers[users] = np.arange(len(users))
        if self._has_covariances:
            return [self._statistics[bs].renumbered(new_numbers) for bs in stations.tolist()]
        links = self._links
        link_users = new_numbers[links.users.take(stations, axis=0)]
        is_kept = (link_users >= 0) & links.reported.take(stations, axis=0)
        reports = []
        for bs, its_users, kept in zip(stations.tolist(), link_users, is_kept, strict=True):
            errors = ZERO if self._errors is None else White(self._errors[bs][kept])
            reports.append(Statistics(links.gains[bs][kept], links.spectra[bs], None, errors, its_users[kept]))
        return reports


def _for_nobody(cells: int) -> WaitingOptimum:
    nobody = np.zeros(0)
    nothing = np.zeros(cells)
    return WaitingOptimum(nobody, nobody, nobody, nobody, lam=np.ones(cells), rate=nothing, leakage_cost=nothing)
