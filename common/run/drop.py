"""One drop's network: which base stations are on, and whom each serves.

    scenario  →  the cells that are off  →  `association.servers_of`: who serves whom  →  `make_drop`

Every command and every role gets its network from `make_drop`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import TINY, Bools, Floats, Ints
from ..checks.errors import InputError
from ..model.scenario import PER_BS_KEYS, Scenario
from ..model.scenario_checks import check_network


@dataclass(frozen=True, eq=False)
class Handover:
    """How a drop's network lies in the one that the scenario lists."""

    listed: Scenario
    stations: Ints
    """The number that each of the drop's BSs has in the listed network."""
    users: Ints
    """Likewise for each of the drop's users."""


@dataclass(frozen=True, eq=False)
class Drop:
    """Both sides of every scheme, and the air, are built on this.

    Its BSs and users are numbered from 0, cell by cell, as if there were no others. Only the drivers know of those.
    """

    scenario: Scenario
    """With this drop's BSs and their users."""
    number: int = 0
    live: bool = False
    """Its roles run by the clock: the backhaul's delay is real, and a BS may say at any time that it has queues."""
    trace_means: list[list[float]] | None = None
    handover: Handover | None = field(default=None, repr=False)
    """None if every user is served by its listed cell alone."""
    clusters: Bools | None = field(default=None, repr=False)
    """(bs, user): who serves whom, where several BSs serve a user. One of them is its own."""

    def __post_init__(self) -> None:
        if self.live:
            check_can_run_live(self.scenario)

    @property
    def listed(self) -> Scenario:
        """The scenario as it was given, with every BS, and with each user in the cell that lists it."""
        return self.scenario if self.handover is None else self.handover.listed

    @cached_property
    def stations(self) -> list[int]:
        """The number that each BS has in the listed network."""
        return list(range(self.scenario.cells)) if self.handover is None else self.handover.stations.tolist()

    @cached_property
    def places(self) -> dict[int, int]:
        """From the listed number of each BS that is on to this drop's."""
        return {bs: place for place, bs in enumerate(self.stations)}

    @cached_property
    def users(self) -> Ints:
        """The number that each user has in the listed network."""
        return np.arange(sum(self.scenario.users)) if self.handover is None else self.handover.users

    @cached_property
    def listed_order(self) -> Ints:
        """The index that puts values for this drop's users back into the listed order."""
        return np.argsort(self.users)

    @cached_property
    def listed_serving(self) -> Ints:
        """(listed user,): the listed number of each one's own BS."""
        serving: Ints = np.array(self.stations)[self.scenario.network.serving]
        return serving[self.listed_order]

    def by_listed_bs(self, values: NDArray[Any], off: float = 0) -> NDArray[Any]:
        """From values (..., bs) to (..., listed bs), with `off` for the BSs that are off."""
        listed = np.full((*values.shape[:-1], self.listed.cells), off, dtype=values.dtype)
        listed[..., self.stations] = values
        return listed

    @cached_property
    def off_w(self) -> float:
        """What the BSs that are off draw in all."""
        return float(np.delete(self.listed.per_bs("off_power_w"), self.stations).sum())

    def ee_with_cells_off(self, ee_bit_per_joule: Any, consumed_w: Any) -> Any:
        """From the EE and the power of the BSs that are on to the EE of the whole network."""
        if not self.off_w:
            return ee_bit_per_joule
        return ee_bit_per_joule * (consumed_w / (consumed_w + self.off_w + TINY))

    def cluster(self, bs: int) -> Ints:
        """The users whose data this BS has."""
        own = self.scenario.network.own[bs]
        return np.arange(own.start, own.stop) if self.clusters is None else np.flatnonzero(self.clusters[bs])

    @property
    def offered(self) -> Floats:
        """(2, user): the mean bit/s and files a second that are offered, which an operator knows from its counters."""
        if self.trace_means is not None:
            return np.array(self.trace_means)[:, self.users]
        loads_bps = self.scenario.per_user("load_bps")
        return np.array([loads_bps, loads_bps / (8 * self.scenario.file_bytes)])

    @property
    def simulates_traffic(self) -> bool:
        """The meter keeps the users' queues, which start empty. A live BS has full buffers until it says otherwise."""
        return self.scenario.bursty and not self.live


def make_drop(
    scenario: Scenario,
    number: int,
    off: Sequence[int],
    servers: Ints | None,
    trace_means: list[list[float]] | None = None,
) -> Drop:
    """The checked network of one drop, without the BSs that are `off`.

    `servers` is (listed user, server), with each one's own BS first. None leaves everyone in the listed cell.
    """
    if servers is None:
        return Drop(scenario, number, trace_means=trace_means)
    serving = servers[:, 0]
    stations = np.setdiff1d(np.arange(scenario.cells), off)
    handover = Handover(scenario, stations, users=np.argsort(serving, kind="stable"))
    left = _scenario_after(handover, users_per_cell=np.bincount(serving, minlength=scenario.cells)[stations])
    check_network(left)
    clusters = None
    if scenario.joint:
        serves = np.zeros((scenario.cells, len(serving)), dtype=bool)
        serves[servers[handover.users].T, np.arange(len(serving))] = True
        clusters = serves[stations]
    return Drop(left, number, trace_means=trace_means, handover=handover, clusters=clusters)


def _scenario_after(handover: Handover, users_per_cell: Ints) -> Scenario:
    """Whatever is given for each BS or for each user goes with that BS or user."""
    listed = handover.listed

    def by_bs(value: Any) -> Any:
        return [value[bs] for bs in handover.stations] if isinstance(value, list) else value

    def by_user(key: str) -> Any:
        values = listed.per_user(key)[handover.users]
        if not np.ptp(values):
            return values[0].item()
        return [cell.tolist() for cell in np.split(values, users_per_cell.cumsum()[:-1])]

    keys: dict[str, Any] = {key: by_bs(getattr(listed, key)) for key in (*PER_BS_KEYS, "bs_labels")}
    keys |= {key: by_user(key) for key in ("weights", "load_bps")}
    keys["sleep_states"] = [each | {"power_w": by_bs(each["power_w"])} for each in listed.sleep_states]
    keys["cells"] = len(handover.stations)
    keys["users_per_cell"] = users_per_cell.tolist()
    # The frame is the same in every drop, so a cell that takes over users gets no more pilots.
    keys["pilots"] = listed.pilot_count or listed.pilots
    return replace(listed, **keys, cells_off=[], always_on=[], total_users=None, user_labels=None)


def check_can_run_live(scenario: Scenario) -> None:
    """A live BS is told nothing of the others' gains, from which a handover would follow."""
    if keys := scenario.reassigned:
        raise InputError(
            f"{keys[0]} does not work with a live agent or service, which needs each user in its listed cell alone"
        )
