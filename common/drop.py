"""One drop's network: which base stations are on, and whom each serves."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .model.scenario import PER_BS_KEYS, Scenario


@dataclass(frozen=True, eq=False)
class Drop:
    """Both sides of every scheme, and the air, are built on this. `Job.drop` makes it for a run.

    Its BSs and users are numbered from 0, cell by cell, as if there were no others. Only the drivers know of those.
    """

    scenario: Scenario
    """With this drop's BSs and their users."""
    number: int = 0
    live: bool = False
    """Its roles run by the clock: the backhaul's delay is real, and a BS may say at any time that it has queues."""
    trace_means: list[list[float]] | None = None
    kept_stations: Ints | None = field(default=None, repr=False)
    moved_users: Ints | None = field(default=None, repr=False)
    """Unless the network is the scenario's, the numbers that this drop's BSs and users have there."""
    clusters: Bools | None = field(default=None, repr=False)
    """(bs, user): who serves whom, where several BSs serve a user. One of them is its own."""

    def __post_init__(self) -> None:
        if self.live:
            refuse_other_networks(self.scenario, "a live agent or service")

    @cached_property
    def stations(self) -> list[int]:
        """The number that each BS has in the scenario."""
        return list(range(self.scenario.cells)) if self.kept_stations is None else self.kept_stations.tolist()

    @cached_property
    def places(self) -> dict[int, int]:
        """From the scenario's number of each BS that is on to this drop's."""
        return {bs: place for place, bs in enumerate(self.stations)}

    @cached_property
    def users(self) -> Ints:
        """The number that each user has in the scenario."""
        return np.arange(sum(self.scenario.users)) if self.moved_users is None else self.moved_users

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
    def starts_idle(self) -> bool:
        """Nobody waits until a BS says so. Otherwise every BS has full buffers until it says that it has not."""
        return self.scenario.bursty and not self.live

    def served_by(self, servers: Ints, off: Sequence[int] | Ints) -> "Drop":
        """From the scenario's network to the one without the BSs that are off, and with these for each user.

        `servers` is (user,), or (user, server) with each one's own BS first.
        """
        servers = servers.reshape(len(servers), -1)
        serving = servers[:, 0]
        whole, users = self.scenario, np.argsort(serving, kind="stable")
        stations = np.setdiff1d(np.arange(whole.cells), off)
        counts = np.bincount(serving, minlength=whole.cells)[stations]

        def by_bs(value: Any) -> Any:
            return [value[bs] for bs in stations] if isinstance(value, list) else value

        def by_user(key: str) -> Any:
            values = whole.per_user(key)[users]
            return (
                [each.tolist() for each in np.split(values, counts.cumsum()[:-1])]
                if np.ptp(values)
                else values[0].item()
            )

        keys: dict[str, Any] = {key: by_bs(getattr(whole, key)) for key in (*PER_BS_KEYS, "bs_labels")}
        keys |= {key: by_user(key) for key in ("weights", "load_bps")}
        keys["sleep_states"] = [each | {"power_w": by_bs(each["power_w"])} for each in whole.sleep_states]
        keys |= {"cells": len(stations), "users_per_cell": counts.tolist(), "cells_off": [], "user_labels": None}
        clusters = (servers[users] == stations[:, None, None]).any(axis=2) if whole.joint else None
        left = replace(whole, **keys, total_users=None)
        return replace(self, scenario=left, kept_stations=stations, moved_users=users, clusters=clusters)


def handed_over(gains: Floats, serving: Ints, off: Sequence[int]) -> Ints:
    """(user,): each one's BS, from gains (bs, user). Those of a BS that is off go to their strongest that is on."""
    is_off = np.isin(np.arange(len(gains)), off)
    return np.where(is_off[serving], np.where(is_off[:, None], -1, gains).argmax(axis=0), serving)


def refuse_other_networks(scenario: Scenario, what: str) -> None:
    """For what works only on the network as the scenario lists it."""
    if keys := scenario.reassigned:
        raise InputError(f"{keys[0]} does not work with {what}, which needs each user in its listed cell alone")
