"""Slots of full CSI in the form that the solvers work on, and their beams back out of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...common.algebra.arrays import Bools, Complexes, Floats
from ...common.algebra.beams import vsinr
from ...common.algebra.covariances import Covariances, of_all_stations
from ...common.algebra.csi import LocalCsi
from ...common.model.network import Network
from .cap import under_cap


@dataclass(frozen=True)
class Solution:
    beams: Complexes
    """(slot, user, antenna), or (slot, bs, user, antenna) where several BSs serve a user."""
    out_of_passes: Bools
    """(slot,): the answer comes from a solve that stopped at `max_passes`. This is not the SINR cap."""


class Padded:
    """A batch of slots (slot, bs, user, antenna). Cells are padded to the largest with users whose channels are zero.

    A BS's best beams lie in the span of its channels, unless the estimation errors have directions. So with fewer
    users than antennas, channels and beams are in an orthonormal basis of that span.
    """

    def __init__(self, network: Network, csi: Complexes, errors: Sequence[Covariances], tolerance: float) -> None:
        self.tolerance = tolerance
        self._errors = errors
        self._basis = None
        if network.total_users < csi.shape[-1] and all(each.full is None for each in errors):
            self._basis, coordinates = np.linalg.qr(csi.mT)
            csi = coordinates.mT
        self._with_sinr_cap = network
        if network.has_cap:  # WMMSE solves without it, and `solution` brings it back.
            network = replace(network, max_sinr=math.inf)
        self.unpadded_network = network
        self.unpadded_csi = csi
        self.places = np.flatnonzero(network.places)
        """Where the real users are among the padded ones."""
        weights = network.padded(network.weights).ravel()
        self.network = replace(network, users=(max(network.users),) * network.cells, weights=weights)
        self.csi = network.padded(csi, axis=-2).reshape(*csi.shape[:2], len(weights), -1)

    @cached_property
    def unpadded_errors(self) -> Covariances:
        """(bs, user, ...)"""
        users, antennas = self.unpadded_csi.shape[2:]
        return of_all_stations(self._errors, users, antennas)

    @cached_property
    def errors(self) -> Covariances:
        """(bs, user, ...)"""
        users, antennas = self.csi.shape[2:]
        if users == len(self.places):
            return self.unpadded_errors
        return of_all_stations([each.spread(self.places, users) for each in self._errors], users, antennas)

    def start(self, power_w: Floats) -> Complexes:
        """VSINR beams (slot, bs, own user, antenna), with each BS at its power (bs,)."""
        slots, cells, users, antennas = self.csi.shape
        # With its own users first, every BS has a problem of the same form, and one call solves them all.
        stations = np.arange(cells)[:, None]
        served = users // cells
        own_first = self.csi[:, stations, (np.arange(users) + served * stations) % users]
        beams = vsinr(LocalCsi(own_first.reshape(-1, users, antennas), slice(0, served)), np.tile(power_w, slots))
        return beams.reshape(slots, cells, served, antennas)

    def solution(
        self, beams: Complexes, out_of_passes: Bools, rival: Complexes | None = None, *, sum_rate: bool = False
    ) -> Solution:
        """The answer, from the best beams without the SINR cap. Under that cap, a worse `rival` may come out ahead."""
        beams = self._unpadded(beams)
        if self._with_sinr_cap.has_cap:
            under_sinr_cap = partial(under_cap, self._with_sinr_cap, self.unpadded_csi, self._errors, sum_rate=sum_rate)
            beams, value = under_sinr_cap(beams)
            if rival is not None:
                rival, rival_value = under_sinr_cap(self._unpadded(rival))
                beams[rival_value > value] = rival[rival_value > value]
        if self._basis is not None:
            padded = self.unpadded_network.padded(beams, axis=1) @ self._basis.mT
            beams = padded[:, self.unpadded_network.places]
        return Solution(beams, out_of_passes)

    def _unpadded(self, beams: Complexes) -> Complexes:
        """(slot, user, antenna), from (slot, bs, own user, antenna)."""
        return beams.reshape(len(beams), -1, beams.shape[-1])[:, self.places]
