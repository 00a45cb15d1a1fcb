"""`searched`: full CSI, and a search over which users each slot serves.

WMMSE never brings back a user whom it has switched off, so where it starts decides whom it serves. From the
conventional answer, this restarts it on neighbouring sets of users and keeps whatever is better. It proves no optimum.
"""

from collections.abc import Sequence

import numpy as np

from ...common.algebra.arrays import TINY, Bools, Complexes, Floats, Ints, abs2, norm2
from ...common.algebra.beams import with_power
from ...common.algebra.covariances import Covariances
from ...common.model.network import Network
from .ascent import TOLERANCE, ascend, own_channels, unbounded
from .batch import Padded, Solution
from .objectives import Efficiency
from .wmmse import at_one_price, from_two_starts, subband_credits

_HEATS = ((10, 0.9), (20, 0.985), (50, 1.0))
"""A trial runs these passes in turn, and goes on after each only if it has this share of the best EE so far."""
_LEAST_GAIN = 1e-4
"""A slot is swept again only if its EE has risen by this share."""
_SERVED = 1e-3
"""A user counts as served if it has this share of the largest power in its slot."""
_MOST_SWEEPS = 6
_LEAST_FLIPS, _MOST_FLIPS = 2, 4
"""A random restart switches so many users. The sweeps have tried each one alone."""


class _Search:
    """The best beams so far of every slot. Sets of users are (slot, user), over the padded network."""

    def __init__(
        self,
        network: Network,
        csi: Complexes,
        max_passes: int,
        errors: Sequence[Covariances] = (),
        tolerance: float = TOLERANCE,
    ) -> None:
        batch = Padded(network, csi, errors, tolerance)
        self._batch = batch
        self._network = batch.network
        self._max_passes = max_passes
        self._users = np.flatnonzero(batch.network.weights)
        beams, self._out_of_passes = from_two_starts(batch, max_passes)
        self._objective = Efficiency(subband_credits(batch, beams))
        self._beams, self._value, _ = ascend(batch, beams, self._objective, max_passes=0)

    def run(self, effort: int) -> Solution:
        slots = np.arange(len(self._value))
        random = np.random.default_rng(0)
        conventional = self._beams.copy()
        self._sweep(slots)
        before = self._value.copy()
        firsts = random.permutation(self._users)
        restarts = effort if len(firsts) else 0  # With traffic, all who wait may have a weight of zero.
        for turn in range(restarts):
            flipped = random.permutation(self._users)[: random.integers(_LEAST_FLIPS, _MOST_FLIPS + 1)]
            self._try(slots, self._served(self._beams) ^ self._set_of(flipped))
            first = firsts[turn % len(firsts)]
            self._try(slots, self._grown(np.r_[first, random.permutation(firsts[firsts != first])]))
        self._sweep(slots[self._value > before * (1 + _LEAST_GAIN)])
        beams, out_of_passes = at_one_price(self._batch, self._beams, self._out_of_passes, self._max_passes)
        return self._batch.solution(beams, out_of_passes, rival=conventional)

    def _sweep(self, slots: Ints) -> None:
        """Flip each user, and swap each idle one with its rival, for as long as that helps a slot."""
        for _ in range(_MOST_SWEEPS):
            before = self._value[slots]
            for user in self._users.tolist():
                self._try(slots, self._served(self._beams[slots]) ^ self._set_of(user))
                idle = slots[~self._served(self._beams[slots])[:, user]]
                served = self._served(self._beams[idle])
                rival = np.where(served, self._conflict(idle, user), 0).argmax(axis=1)
                served[np.arange(len(idle)), rival] = False
                self._try(idle, served | self._set_of(user))
            self._polish(slots)
            slots = slots[self._value[slots] > before * (1 + _LEAST_GAIN)]

    def _conflict(self, slots: Ints, user: int) -> Floats:
        """(slot, user): what a matched beam for one of the two puts on the other, for each watt."""
        network = self._network
        csi = self._batch.csi[slots]
        matched = with_power(own_channels(csi), 1.0)
        onto = abs2(np.vecdot(matched, csi[:, :, user, None])).reshape(len(slots), network.total_users)
        bs = network.serving[user]
        back = abs2(np.vecdot(matched[:, bs, user - network.own[bs].start, None], csi[:, bs]))
        signal = norm2(own_channels(csi)).reshape(onto.shape) + TINY
        conflict: Floats = onto / signal[:, user, None] + back / signal
        return conflict

    def _grown(self, order: Ints) -> Bools:
        """From the first of these users alone, flip each other in turn, twice over, where the start gains by it."""
        slots = np.arange(len(self._value))
        on = np.zeros((len(slots), self._network.total_users), dtype=bool)
        value = np.zeros(len(slots))
        for user in (*order, *order[1:]):
            flipped = on ^ self._set_of(user)
            _, reached, _ = ascend(self._batch, self._start(slots, flipped), self._objective, max_passes=0)
            on = np.where((reached > value)[:, None], flipped, on)
            value = np.maximum(reached, value)
        return on

    def _set_of(self, users: Ints | int) -> Bools:
        return np.isin(np.arange(self._network.total_users), users)

    def _served(self, beams: Complexes) -> Bools:
        power_w = norm2(beams).reshape(len(beams), self._network.total_users)
        served: Bools = power_w > _SERVED * power_w.max(axis=1, keepdims=True)
        return served

    def _start(self, slots: Ints, on: Bools) -> Complexes:
        """The closed form with β = w and p = w/λ for the users that are on."""
        network = self._network
        beta = np.where(on, network.weights, 0)
        by_bs = beta.reshape(len(slots), network.cells, -1)
        price = np.maximum(network.power_price(self._value[slots]), 1e-30)
        lam = np.maximum(by_bs.sum(axis=2) / network.max_power_w, price[:, None] * network.relative_inefficiency)
        return with_power(unbounded(self._batch.csi[slots], beta, lam, self._batch.errors), by_bs / lam[..., None])

    def _try(self, slots: Ints, on: Bools) -> None:
        """Restart these slots with the users that are `on`, and keep what beats the best so far."""
        if not len(slots):
            return
        beams = self._start(slots, on)
        for passes, bar in _HEATS:
            beams, value, _ = self._climb(slots, beams, passes)
            new = (self._served(beams) != self._served(self._beams[slots])).any(axis=1)
            going = (value >= self._value[slots]) | (new & (value >= bar * self._value[slots]))
            slots = slots[going]
            beams = beams[going]

    def _polish(self, slots: Ints) -> None:
        _, _, out_of_passes = self._climb(slots, self._beams[slots], self._max_passes)
        self._out_of_passes[slots] |= out_of_passes

    def _climb(self, slots: Ints, start: Complexes, passes: int) -> tuple[Complexes, Floats, Bools]:
        """Ascend, and keep what beats the best so far."""
        if not len(slots):
            return start, np.zeros(0), np.zeros(0, dtype=bool)
        objective = Efficiency(self._objective.credit_bps[slots])
        beams, value, out_of_passes = ascend(self._batch, start, objective, passes, slots)
        better = value > self._value[slots]
        self._beams[slots[better]] = beams[better]
        self._value[slots[better]] = value[better]
        return beams, value, out_of_passes


def search(
    network: Network,
    csi: Complexes,
    max_passes: int,
    effort: int,
    errors: Sequence[Covariances] = (),
    tolerance: float = TOLERANCE,
) -> Solution:
    """`effort` is the number of random restarts, beside the sweeps over single users."""
    return _Search(network, csi, max_passes, errors, tolerance).run(effort)
