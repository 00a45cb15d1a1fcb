"""Slots of full CSI in the form that the solvers work on, and their beams back out of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
    capped: Bools
    """(slot,): the answer comes from a solve that stopped at its cap on passes."""


class Padded:
    """A batch of slots (slot, bs, user, antenna). Cells are padded to the largest with users whose channels are zero.

    A BS's best beams lie in the span of its channels, unless the estimation errors have directions. So with fewer
    users than antennas, channels and beams are in an orthonormal basis of that span.
    """

    def __init__(self, network: Network, csi: Complexes, errors: Sequence[Covariances], tolerance: float) -> None:
        self.tolerance, self._errors, self._basis = tolerance, errors, None
        if network.total_users < csi.shape[-1] and all(each.full is None for each in errors):
            self._basis, coordinates = np.linalg.qr(csi.mT)
            csi = coordinates.mT
        self._with_cap, network = network, replace(network, max_sinr=math.inf) if network.has_cap else network
        self.unpadded_network, self.unpadded_csi = network, csi
        self.places = np.flatnonzero(network.places)
        """Where the real users are among the padded ones."""
        weights = network.padded(network.weights).ravel()
        self.network = replace(network, users=(max(network.users),) * network.cells, weights=weights)
        self.csi = network.padded(csi, axis=-2).reshape(*csi.shape[:2], len(weights), -1)

    @cached_property
    def unpadded_errors(self) -> Covariances:
        """(bs, user, ...)"""
        return of_all_stations(self._errors, *self.unpadded_csi.shape[2:])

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
        stations, served = np.arange(cells)[:, None], users // cells
        own_first = self.csi[:, stations, (np.arange(users) + served * stations) % users]
        beams = vsinr(LocalCsi(own_first.reshape(-1, users, antennas), slice(0, served)), np.tile(power_w, slots))
        return beams.reshape(slots, cells, served, antennas)

    def solution(self, beams: Complexes, capped: Bools, *rivals: Complexes, sum_rate: bool = False) -> Solution:
        """From the best beams without a cap on the SINR. Under one, worse `rivals` may still come out ahead."""
        found = [each.reshape(len(each), -1, each.shape[-1])[:, self.places] for each in (beams, *rivals)]
        beams = found[0]
        if self._with_cap.has_cap:
            tried = [
                under_cap(self._with_cap, self.unpadded_csi, self._errors, each, sum_rate=sum_rate) for each in found
            ]
            candidates, values = map(np.array, zip(*tried, strict=True))
            beams = candidates[values.argmax(axis=0), np.arange(len(beams))]
        if self._basis is not None:
            padded = self.unpadded_network.padded(beams, axis=1) @ self._basis.mT
            beams = padded[:, self.unpadded_network.places]
        return Solution(beams, capped)
