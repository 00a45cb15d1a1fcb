"""Fading of unit variance. Any slot can be drawn at any time, and is always the same."""

import math
from functools import lru_cache

import numpy as np

from ..algebra.arrays import Complexes, Floats
from .streams import generator

LIGHT_M_PER_S = 299_792_458.0
_PATHS = 32
"""The plane waves in each coefficient of `JakesFading`."""
_CHUNK_VALUES = 2**12
"""Independent slots are drawn in chunks of about so many coefficients, each chunk from a stream of its own."""


def complex_normal(random: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    parts = random.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(complex)[..., 0]


def correlation_spectrum(rho: float, antennas: int) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of the exponential correlation R[i, j] = ρ^|i − j|."""
    if not rho:
        return np.ones(antennas), np.eye(antennas)
    index = np.arange(antennas)
    values, vectors = np.linalg.eigh(float(rho) ** np.abs(index[:, None] - index))
    return np.maximum(values, 0), vectors


def doppler_hz(speed_kmh: float, carrier_hz: float) -> float:
    return speed_kmh / 3.6 * carrier_hz / LIGHT_M_PER_S


class BlockFading:
    """Independent slots. The channel holds still within a slot."""

    def __init__(self, stream: tuple[int, ...], shape: tuple[int, int]) -> None:
        self._stream = stream
        self._shape = shape
        self._chunk_slots = max(_CHUNK_VALUES // math.prod(shape), 1)
        # Slots are often read one by one. With sounding on demand, a run is a quarter slower without this cache.
        self._chunk = lru_cache(maxsize=1)(self._draw)

    def _draw(self, chunk: int) -> Complexes:
        sign = 1 if chunk < 0 else 0  # Aged CSI reaches back before slot 0, and a key cannot be negative.
        random = generator(*self._stream, sign, abs(chunk))
        return complex_normal(random, (self._chunk_slots, *self._shape))

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        chunk, skip = divmod(first - whole_slots(age_slots), self._chunk_slots)
        chunks = range(chunk, chunk + math.ceil((skip + count) / self._chunk_slots))
        drawn = self._chunk(chunk) if len(chunks) == 1 else np.concatenate([self._chunk(each) for each in chunks])
        return drawn[skip : skip + count]


class JakesFading:
    """A sum of plane waves from all round, so that the autocorrelation is J₀(2π·f_D·τ) at any lag τ."""

    def __init__(self, stream: tuple[int, ...], shape: tuple[int, int], doppler_per_slot: float) -> None:
        self._stream = stream
        self._shape = shape
        self._doppler = doppler_per_slot

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        random = generator(*self._stream)
        cycles = (self._doppler * (first + np.arange(count) - age_slots))[:, None, None]
        turn = random.random(self._shape)
        total = np.zeros((count, *self._shape), dtype=complex)
        for path in range(_PATHS):
            phase = cycles * np.cos(np.pi * (path + turn) / _PATHS) + random.random(self._shape)
            # Reduced to one turn, the phase is exact enough in float32, whose sine is much faster.
            angle = (2 * np.pi * (phase - np.rint(phase))).astype(np.float32)
            total.real += np.cos(angle)
            total.imag += np.sin(angle)
        total /= math.sqrt(_PATHS)
        return total


class TurningPhases:
    """e^(iθ) of each link's direct wave: new in every independent slot, or turning at its own Doppler shift."""

    def __init__(self, stream: tuple[int, ...], subbands: int, users: int, doppler_per_slot: float | None) -> None:
        self._users = users
        self._doppler = doppler_per_slot
        self._independent = BlockFading(stream, (subbands, users))
        random = generator(*stream, 2)  # `BlockFading` takes 0 and 1 here.
        self._heading = 2 * np.pi * random.random(users)
        self._start = random.random((subbands, users))

    def read(self, first: int, count: int, age_slots: float = 0.0) -> Complexes:
        """(slot and subband, user)"""
        angle: Floats
        if self._doppler is None:
            angle = np.angle(self._independent.read(first, count, age_slots))
        else:
            cycles = self._doppler * (first + np.arange(count) - age_slots)
            angle = 2 * np.pi * (cycles[:, None, None] * np.cos(self._heading) + self._start)
        phases: Complexes = np.exp(1j * angle)
        return phases.reshape(-1, self._users)


def whole_slots(age_slots: float) -> int:
    """How many slots back an instant lies, for channels that exist only slot by slot."""
    return math.ceil(round(age_slots, 9))
