"""One BS's fading links: their covariances, and channels that have them. Antennas stand half a wavelength apart."""

import math

import numpy as np

from ..algebra.arrays import TINY, Complexes, Floats, each_link
from ..algebra.covariances import hermitian_root
from ..algebra.vectors import times_roots
from ..model.scenario import Scenario
from ..model.statistics import Statistics, shared_spectrum
from .fading import BlockFading, JakesFading, TurningPhases, correlation_spectrum, doppler_hz
from .propagation import Links
from .streams import DIRECT_WAVES, FADING


def plane_waves(azimuth: Floats, antennas: int) -> Complexes:
    """(user, antenna)"""
    return np.exp(1j * np.pi * np.multiply.outer(np.sin(azimuth), np.arange(antennas)))


def local_scattering(azimuth: Floats, spread: float, antennas: int) -> Complexes:
    """R[a, b] = exp(iπ(a − b) sin φ − (σπ(a − b) cos φ)²/2), as (user, antenna, antenna). Angles are in radians."""
    apart = np.pi * np.subtract.outer(range(antennas), range(antennas))
    phi = azimuth[:, None, None]
    matrices: Complexes = np.exp(1j * apart * np.sin(phi) - (spread * apart * np.cos(phi)) ** 2 / 2)
    return matrices


class FadingLinks:
    """h = √ε·(√(1 − κ)·R^½ z + √κ·e^(iθ)·a), with a plane wave a that has the share κ of a Rician link's power."""

    def __init__(self, scenario: Scenario, bs: int, drop: int, links: Links) -> None:
        antennas = scenario.antennas
        rho = scenario.correlation_at(bs)
        self._gains = links.gains / scenario.noise_w
        self._spectrum, vectors = correlation_spectrum(rho, antennas)
        self._root: Floats | Complexes | None = (vectors * np.sqrt(self._spectrum)) @ vectors.T if rho else None
        if scenario.angular_spread_deg is not None:
            spread = math.radians(scenario.angular_spread_deg)
            self._root = hermitian_root(local_scattering(links.azimuth, spread, antennas))
        self._alike = not scenario.directional
        self.white = self._alike and not rho
        self._antennas = antennas

        doppler = None
        if scenario.speed_kmh is not None:
            doppler = doppler_hz(scenario.speed_kmh, scenario.carrier_hz) * scenario.slot_ms / 1000
        stream = (scenario.entropy, FADING, drop, bs)
        shape = (scenario.subbands * len(links.gains), antennas)
        self._fading = BlockFading(stream, shape) if doppler is None else JakesFading(stream, shape, doppler)

        self._direct: Complexes | None = None
        self._scattered = np.ones(len(links.gains))
        if scenario.rician_k_db is not None:
            share = np.where(links.line_of_sight, 1 / (1 + 10 ** (-scenario.rician_k_db / 10)), 0.0)
            self._direct = np.sqrt(self._gains * share)[:, None] * plane_waves(links.azimuth, antennas)
            self._scattered = 1 - share
            self._phases = TurningPhases(
                (scenario.entropy, DIRECT_WAVES, drop, bs), scenario.subbands, len(share), doppler
            )

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        """(slot and subband, user, antenna), in noise units."""
        csi = self._fading.read(first, count, age_slots).reshape(-1, len(self._gains), self._antennas)
        csi = times_roots(csi, self._gains * self._scattered)
        if self._root is not None:
            csi = csi @ self._root if self._root.ndim == 2 else each_link(self._root, csi)
        if self._direct is not None:
            csi += self._phases.read(first, count, age_slots)[..., None] * self._direct
        return csi

    def statistics(self, *, covariances: bool) -> Statistics:
        if self._alike and not covariances:
            return Statistics(self._gains, self._spectrum)
        shape = np.eye(self._antennas) if self._root is None else self._root @ self._root
        matrices = (self._gains * self._scattered)[:, None, None] * (shape + 0j)
        if self._direct is not None:
            matrices += self._direct[:, :, None] * self._direct[:, None].conj()
        spectrum = self._spectrum
        if not self._alike:
            spectrum = shared_spectrum(np.tensordot(1 / (self._gains + TINY), matrices, 1))
        return Statistics(self._gains, spectrum, matrices if covariances else None)
