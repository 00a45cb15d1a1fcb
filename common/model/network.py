"""What every process knows of the network: its sizes, weights, limits and power model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.arrays import Bools, Complexes, Floats, Ints
from .subbands import Subbands

_BY_BS = ("max_power_w", "inefficiency", "circuit_power_w", "static_power_w", "active")


@dataclass(frozen=True, eq=False)
class Network:
    users: tuple[int, ...]
    """Users in each cell; a cell may have none."""
    antennas: int
    weights: Floats
    """(user,)"""
    max_power_w: Floats
    """(bs,)"""
    inefficiency: Floats
    """(bs,): ζ."""
    circuit_power_w: Floats
    """(bs,): P_c, for each active antenna."""
    static_power_w: Floats
    """(bs,): P_0."""
    active: Ints
    """(bs,): how many of its first antennas each BS uses. Its power limit is for those."""
    bandwidth_hz: float
    """What is left for data, after the pilots and `rate_factor`."""
    noise_w: float
    min_sinr: float = 0.0
    """The SINR at which a user gets its minimum rate."""
    max_sinr: float = math.inf
    """The SINR cap: a higher SINR buys no more rate."""
    subbands: int = 1
    pilots: Ints | None = None
    """(user,): the pilot that each sends, where sharing one makes estimates parallel and schemes allow for that."""

    @property
    def cells(self) -> int:
        return len(self.users)

    @cached_property
    def total_users(self) -> int:
        return sum(self.users)

    @cached_property
    def serving(self) -> Ints:
        """(user,): the BS of each user."""
        return np.repeat(np.arange(self.cells), self.users)

    @cached_property
    def own(self) -> tuple[slice, ...]:
        """For each BS, where its own users lie on the user axis."""
        return tuple(slice(end - n, end) for n, end in zip(self.users, accumulate(self.users), strict=True))

    def by_cell(self, values: Floats) -> list[list[float]]:
        """One value per user, nested as [cell][user]."""
        return [values[own].tolist() for own in self.own]

    @cached_property
    def places(self) -> Bools:
        """(cell, user): where there is a user, with every cell padded to the largest."""
        return np.arange(max(self.users)) < np.array(self.users)[:, None]

    def padded(self, values: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """Split the user axis into (cell, user), with zeros where a cell is smaller than the largest."""
        axis %= values.ndim
        most = max(self.users)
        if min(self.users) == most:
            return values.reshape(*values.shape[:axis], len(self.users), most, *values.shape[axis + 1 :]).copy()
        padded = np.zeros((*values.shape[:axis], *self.places.shape, *values.shape[axis + 1 :]), values.dtype)
        padded[(slice(None),) * axis + (self.places,)] = values
        return padded

    def by_bs(self, values: Floats) -> Floats:
        """(..., bs): the sums of values (..., user) over each BS's own users."""
        sums: Floats = self.padded(values).sum(axis=-1)
        return sums

    def only(self, stations: Sequence[int]) -> "tuple[Network, Ints]":
        """The network of these BSs alone, and the numbers that its users have in this one."""
        if list(stations) == list(range(self.cells)):
            return self, np.arange(self.total_users)
        kept = np.flatnonzero(np.isin(self.serving, stations))
        smaller = replace(
            self,
            users=tuple(self.users[bs] for bs in stations),
            weights=self.weights[kept],
            **{name: getattr(self, name)[list(stations)] for name in _BY_BS},
            pilots=None if self.pilots is None else self.pilots[kept],
        )
        return smaller, kept

    def with_users(self, kept: Ints) -> "Network":
        """The same BSs with these users alone, whose numbers rise."""
        users = tuple(np.bincount(self.serving[kept], minlength=self.cells).tolist())
        pilots = None if self.pilots is None else self.pilots[kept]
        return replace(self, users=users, weights=self.weights[kept], pilots=pilots)

    def of_waiting(self, users: Ints, weights: Floats, fixed_w: float) -> "tuple[Network, Ints]":
        """The network of these users and their BSs, which draw `fixed_w` in all; and the numbers of those BSs."""
        counts = np.bincount(self.serving[users])
        stations = counts.nonzero()[0]
        smaller = replace(
            self,
            users=tuple(counts[stations].tolist()),
            weights=np.asarray(weights, dtype=float),
            max_power_w=self.max_power_w[stations],
            inefficiency=self.inefficiency[stations],
            circuit_power_w=np.zeros(len(stations)),
            static_power_w=np.full(len(stations), fixed_w / len(stations)),
            active=self.active[stations],
            pilots=None if self.pilots is None else self.pilots[users],
        )
        return smaller, stations

    def split_interference(self, received: Sequence[Floats]) -> tuple[Floats, Floats]:
        """From what each BS puts on the users (slot, user): the part from their own BS, and from the others."""
        within, between = np.zeros((2, *received[0].shape))
        for own, each in zip(self.own, received, strict=True):
            within[:, own] = each[:, own]
            for others in (slice(own.start), slice(own.stop, None)):
                between[:, others] += each[:, others]
        return within, between

    def physical(self, csi: Complexes) -> Complexes:
        """From noise units to the public convention: linear amplitude with path loss, and y = Σ csi[n]·x[n]."""
        return csi.conj() * math.sqrt(self.noise_w)

    @cached_property
    def bands(self) -> Subbands:
        return Subbands(self.subbands)

    @cached_property
    def idle_power_w(self) -> Floats:
        """(bs,): n·P_c + P_0, which a BS draws whatever it sends."""
        return self.active * self.circuit_power_w + self.static_power_w

    @cached_property
    def total_idle_w(self) -> float:
        return float(self.idle_power_w.sum())

    @cached_property
    def worst_inefficiency(self) -> float:
        return float(self.inefficiency.max())

    @cached_property
    def relative_inefficiency(self) -> Floats:
        """(bs,): what a radiated watt costs here, over what it costs at the least efficient BS."""
        shares: Floats = self.inefficiency / self.worst_inefficiency
        return shares

    def effective_w(self, used_w: Floats) -> Any:
        """From each BS's radiated power (..., bs) to what the least efficient one would radiate for the same cost."""
        return np.vecdot(used_w, self.relative_inefficiency)

    def consumed_w(self, effective_w: Any) -> Any:
        """Σ ζ‖v‖² + Σ (n·P_c + P_0). Where all amplifiers are alike, the argument is just the radiated power."""
        return self.worst_inefficiency * effective_w + self.total_idle_w

    def muted_to(self, counts: Ints | int) -> "Network":
        """The network with these antennas active, as wide as the most of them. Each limit follows the active share."""
        active = np.full(self.cells, counts)
        return replace(
            self, antennas=int(active.max()), active=active, max_power_w=self.max_power_w * (active / self.active)
        )

    def with_power_priced(self, factors: Floats | float) -> "Network":
        """The network as a scheme sees it, if each BS's radiated watts are to cost that many times what they do."""
        return replace(self, inefficiency=self.inefficiency * factors)

    @cached_property
    def has_cap(self) -> bool:
        return self.max_sinr < math.inf

    def nats(self, sinr: Floats, library: Any = np) -> Floats:
        """What a channel use carries. Every rate comes from here, also with the tensors of another library."""
        carried: Floats = library.log1p(sinr.clip(None, self.max_sinr) if self.has_cap else sinr)
        return carried

    def rate_bps(self, sinr: Floats, library: Any = np) -> Floats:
        rate: Floats = self.bandwidth_hz / math.log(2) * self.nats(sinr, library)
        return rate

    def efficiency(self, sinr: Floats, effective_w: Any, more_bps: Any = 0.0) -> Any:
        """EE in bit/J, from sinr (..., user) and the whole network's effective power (...)."""
        return (np.vecdot(self.rate_bps(sinr), self.weights) + more_bps) / self.consumed_w(effective_w)

    def power_price(self, ee_bit_per_joule: Any) -> Any:
        """ηζ·ln 2: what an effective watt costs, in weighted nat per channel use, at this EE."""
        return ee_bit_per_joule * (self.worst_inefficiency * math.log(2) / self.bandwidth_hz)
