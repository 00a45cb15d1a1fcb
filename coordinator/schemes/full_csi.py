"""The full-CSI schemes. In every slot each BS sends all its channels, and gets back the beams v_k that maximise

    conventional, searched    Σ_k w_k ln(1 + SINR_k) / (ζ Σ_k ‖v_k‖² + the fixed power)
    wmmse                     Σ_k w_k ln(1 + SINR_k)

within each BS's power limit. The solvers are in `coordinator/full_csi/`.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats, Ints, widened
from ...common.algebra.covariances import ZERO, Covariances
from ...common.model.network import Network
from ...common.model.scenario import Scenario
from ...common.run.drop import Drop
from ...common.wire import messages as m
from ...common.wire.series import Series, as_series
from ..full_csi import wmmse
from ..full_csi.batch import Solution
from ..full_csi.joint import jointly
from ..full_csi.search import search
from .batches import Batches
from .built_in import BuiltIn
from .reports import read_errors
from .side import Outcome, Work

Solver = Callable[[Scenario, Network, Complexes, list[Covariances]], Solution]
"""The beams for CSI (slot, bs, user, antenna), which has these errors at each BS."""


def conventional(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    paper = scenario.conventional_variant == "paper"
    solve = wmmse.maximise_efficiency_by_bisection if paper else wmmse.maximise_efficiency
    return solve(network, csi, scenario.max_passes, errors, scenario.tolerance)


def searched(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    return search(network, csi, scenario.max_passes, scenario.search_effort, errors, scenario.tolerance)


def sum_rate(scenario: Scenario, network: Network, csi: Complexes, errors: list[Covariances]) -> Solution:
    return wmmse.maximise_sum_rate(network, csi, scenario.max_passes, errors, scenario.tolerance)


SOLVERS: dict[str, Solver] = {"conventional": conventional, "searched": searched, "wmmse": sum_rate}


class FullCsi(BuiltIn):
    """A BS sends its CSI of the users who wait, unless it is idle. With muting, that CSI shows its active antennas."""

    def __init__(self, drop: Drop, solver: Solver) -> None:
        super().__init__(drop)
        self._solver = solver
        self._slots: Batches[m.Csi] = Batches(drop.scenario)
        self._errors: dict[int, Covariances] = {}
        self._last_solved_row = -1

    def receive(self, bs: int, message: m.Message) -> None:
        series = as_series(message, m.Csi)
        if series is not None:
            self._slots.add(bs, self._of_all_users(bs, series))
        elif isinstance(message, m.Errors):
            self._errors[bs] = self._errors_of_all_users(message.errors)
        else:
            super().receive(bs, message)

    def _errors_of_all_users(self, packed: Floats | None) -> Covariances:
        """With traffic, a BS may send those of the waiting users alone."""
        users = self.network.total_users
        only_scheduled = packed is not None and len(packed) < users
        links = self.activity.scheduled if only_scheduled else np.arange(users)
        return read_errors(packed, len(links), self._antennas_of(packed)).spread(links, users)

    def _of_all_users(self, bs: int, series: Series[m.Csi]) -> Series[m.Csi]:
        """With zeros for the users that it leaves out, and with `served`, which says which own users it has."""
        users = self.network.total_users
        csi = series["csi"]
        is_sent = self._users_in(bs, series)
        m.expect_shape("csi", csi[0], int(is_sent.sum()), self._antennas_of(csi))
        if csi.shape[1] < users:
            csi = np.zeros((len(csi), users, csi.shape[2]), dtype=complex)
            csi[:, is_sent] = series["csi"]
        served = is_sent[None, self.network.own[bs]].repeat(len(csi), axis=0)
        return Series(m.Csi, series.rows, last=series["last"], csi=csi, served=served)

    def _users_in(self, bs: int, series: Series[m.Csi]) -> Bools:
        """(user,): whose CSI this is. A live BS with queues says so in the message."""
        users = self.network.total_users
        bits = series.values.get("users")
        if bits is None:
            return self.activity.waiting if self.drop.simulates_traffic else np.ones(users, dtype=bool)
        is_sent = m.flags("users", bits[0], users)
        if not is_sent[self.network.own[bs]].any():
            raise m.ProtocolError("users must include one of the own users")
        return is_sent

    def forget(self, bs: int) -> None:
        super().forget(bs)
        self._slots.forget(bs)
        self._errors.pop(bs, None)

    def needs_update(self, since_ms: float) -> bool:
        return self.activity.changed and bool(self.activity.has_queues.any())

    def on_events(self, now_ms: float) -> Work | None:
        return partial(Outcome, self.activity.schedule())

    def due(self, stations: Sequence[int]) -> Work | None:
        choice_of_antennas = super().due(stations) if self.scenario.antenna_muting else None
        if choice_of_antennas is not None:
            return choice_of_antennas
        if self.activity.has_queues.any():
            return self._for_waiting_users(stations)
        return self._for_all_users(stations)

    def _for_all_users(self, stations: Sequence[int]) -> Work | None:
        if not any(self.network.users[bs] for bs in stations):
            return None
        batch = self._slots.take(stations)
        if not batch:
            return None
        network, users = self.network.only(stations)
        return self._work(network, users, list(stations), batch, complete=len(stations) == self.network.cells)

    def _for_waiting_users(self, stations: Sequence[int]) -> Work | None:
        busy = self.activity.busy(stations)
        batch = self._slots.take(busy)
        if not batch:
            # A live BS may become busy just after its slot has been solved without it. It is then answered alone.
            latecomers = [bs for bs in busy if self._slots.newest_row(bs) == self._last_solved_row]
            busy = latecomers[:1]
            batch = self._slots.take(busy)
        if not batch:
            return None
        batch = [self._newest_slot(each) for each in batch]  # Other users waited in any earlier slots.
        own_users = []
        for bs, each in zip(busy, batch, strict=True):
            own_users.append(self.network.own[bs].start + np.flatnonzero(each["served"][-1]))
        users = np.concatenate(own_users)
        self._last_solved_row = batch[0].rows[-1]
        network = self._waiting_network(users, self._last_solved_row)
        return self._work(network, users, busy, batch, complete=len(stations) == self.network.cells)

    def _newest_slot(self, series: Series[m.Csi]) -> Series[m.Csi]:
        rows = len(series.rows)
        subbands = self.network.subbands
        return series.only(list(range(rows - subbands, rows))) if rows > subbands else series

    def _work(
        self, network: Network, users: Ints, stations: list[int], batch: list[Series[m.Csi]], *, complete: bool
    ) -> Work:
        """`users` and `stations` are the numbers of those that the network has."""
        csi = [each["csi"][:, users] for each in batch]
        errors = [self._errors.get(bs, ZERO)[users] for bs in stations]

        def work() -> Outcome:
            beams, ran_out = self._solve(network, csi, errors)
            answers = [Series(m.Beams, batch[0].rows, complete=complete, beams=each) for each in beams]
            return Outcome(list(zip(stations, answers, strict=True)), out_of_passes=ran_out)

        return work

    def _solve(self, network: Network, csi: list[Complexes], errors: list[Covariances]) -> tuple[list[Complexes], int]:
        """Each BS's beams, and the number of slots whose solve stopped at `max_passes`."""
        scenario, clusters = self.scenario, self.drop.clusters
        active = [each.shape[-1] for each in csi]
        if scenario.antenna_muting:
            network = network.muted_to(np.array(active))
            csi = [widened(each, network.antennas) for each in csi]
            errors = [each.on_first(n, network.antennas) for each, n in zip(errors, active, strict=True)]
        all_csi = np.stack(csi, axis=1)
        solution = self._solver(scenario, network, all_csi, errors)
        if clusters is None:
            beams = [solution.beams[:, own, :n] for own, n in zip(network.own, active, strict=True)]
        else:
            # With several servers, the search starts from the beams for one.
            solution = jointly(
                network,
                clusters,
                all_csi,
                errors,
                solution.beams,
                scenario.max_passes,
                scenario.tolerance,
                sum_rate=self._solver is sum_rate,
            )
            beams = [solution.beams[:, bs, served] for bs, served in enumerate(clusters)]
        return beams, int(solution.out_of_passes.sum())

    def _antennas_of(self, array: Floats | Complexes | None) -> int:
        """How many antennas an array from a BS is to have."""
        if array is None or not self.scenario.antenna_muting:
            return self.network.antennas
        return min(max(int(array.shape[-1]), 1), self.network.antennas)
