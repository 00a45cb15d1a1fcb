"""`conventional`, `searched` and `wmmse`: every slot's CSI in, and its beams out."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...common.algebra.arrays import Complexes, Floats, Ints, widened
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
        self._last_row = -1

    def receive(self, bs: int, message: m.Message) -> None:
        users, listed = self.network.total_users, self.activity.scheduled
        if (series := as_series(message, m.Csi)) is not None:
            self._slots.add(bs, self._of_all_users(bs, series))
        elif isinstance(message, m.Errors):
            links = listed if message.errors is not None and len(message.errors) < users else np.arange(users)
            errors = read_errors(message.errors, len(links), self._antennas_of(message.errors))
            self._errors[bs] = errors.spread(links, users)
        else:
            super().receive(bs, message)

    def _of_all_users(self, bs: int, series: Series[m.Csi]) -> Series[m.Csi]:
        """With zeros for the users that it leaves out, and with `served`, which says which own users it has."""
        users, csi, bits = self.network.total_users, series["csi"], series.values.get("users")
        sent = self.activity.waiting if self.drop.simulates_traffic else np.ones(users, dtype=bool)
        if bits is not None:
            sent = m.flags("users", bits[0], users)
            if not sent[self.network.own[bs]].any():
                raise m.ProtocolError("users must include one of the own users")
        m.expect_shape("csi", csi[0], int(sent.sum()), self._antennas_of(csi))
        if csi.shape[1] < users:
            csi = np.zeros((len(csi), users, csi.shape[2]), dtype=complex)
            csi[:, sent] = series["csi"]
        served = sent[None, self.network.own[bs]].repeat(len(csi), axis=0)
        return Series(m.Csi, series.rows, last=series["last"], csi=csi, served=served)

    def forget(self, bs: int) -> None:
        super().forget(bs)
        self._slots.forget(bs)
        self._errors.pop(bs, None)

    def needs_update(self, since_ms: float) -> bool:
        return self.activity.changed and bool(self.activity.has_queues.any())

    def on_events(self, now_ms: float) -> Work | None:
        return partial(Outcome, self.activity.lists())

    def due(self, stations: Sequence[int]) -> Work | None:
        if self.scenario.antenna_muting and (work := super().due(stations)) is not None:
            return work
        if self.activity.has_queues.any():
            return self._for_waiting_users(stations)
        if not any(self.network.users[bs] for bs in stations) or not (batch := self._slots.take(stations)):
            return None
        network, users = self.network.only(stations)
        return self._work(network, users, list(stations), batch, complete=len(stations) == self.network.cells)

    def _for_waiting_users(self, stations: Sequence[int]) -> Work | None:
        busy = self.activity.busy(stations)
        if not (batch := self._slots.take(busy)):
            # A live BS may become busy just after its slot has been solved without it. It is then answered alone.
            busy = [bs for bs in busy if self._slots.newest_row(bs) == self._last_row][:1]
            if not (batch := self._slots.take(busy)):
                return None
        if (rows := len(batch[0].rows)) > self.network.subbands:  # Other users waited in the earlier slots.
            batch = [each.only(list(range(rows - self.network.subbands, rows))) for each in batch]
        own = (
            self.network.own[bs].start + np.flatnonzero(each["served"][-1])
            for bs, each in zip(busy, batch, strict=True)
        )
        users, self._last_row = np.concatenate(list(own)), batch[0].rows[-1]
        network = self._waiting_network(users, self._last_row)
        return self._work(network, users, busy, batch, complete=len(stations) == self.network.cells)

    def _work(
        self, network: Network, users: Ints, stations: list[int], batch: list[Series[m.Csi]], *, complete: bool
    ) -> Work:
        """`users` and `stations` are the numbers of those that the network has."""
        csi, errors = [each["csi"][:, users] for each in batch], [self._errors.get(bs, ZERO)[users] for bs in stations]
        return partial(self._answer, network, stations, batch[0].rows, csi, errors, complete=complete)

    def _answer(
        self,
        network: Network,
        stations: list[int],
        rows: Sequence[int],
        csi: list[Complexes],
        errors: list[Covariances],
        *,
        complete: bool,
    ) -> Outcome:
        active = [each.shape[-1] for each in csi]
        if self.scenario.antenna_muting:
            network = network.muted_to(np.array(active))
            csi = [widened(each, network.antennas) for each in csi]
            errors = [each.on_first(n, network.antennas) for each, n in zip(errors, active, strict=True)]
        scenario, stacked = self.scenario, np.stack(csi, axis=1)
        solution = self._solver(scenario, network, stacked, errors)
        beams = [solution.beams[:, own, :n] for own, n in zip(network.own, active, strict=True)]
        if (clusters := self.drop.clusters) is not None:
            limits = scenario.max_passes, scenario.tolerance
            solution = jointly(
                network, clusters, stacked, errors, solution.beams, *limits, sum_rate=self._solver is sum_rate
            )
            beams = [solution.beams[:, bs, served] for bs, served in enumerate(clusters)]
        answers = (Series(m.Beams, rows, complete=complete, beams=each) for each in beams)
        return Outcome(list(zip(stations, answers, strict=True)), capped=int(solution.capped.sum()))

    def _antennas_of(self, array: Floats | Complexes | None) -> int:
        """How many antennas an array from a BS is to have."""
        if array is None or not self.scenario.antenna_muting:
            return self.network.antennas
        return min(max(int(array.shape[-1]), 1), self.network.antennas)
