"""Checks, made block by block, that a file's slot axis holds fading: not taps, and not adjacent subcarriers."""

import numpy as np

from ...common.algebra.arrays import Complexes, Floats
from ...common.files.channels.reader import ChannelFile

_QUARTERS = 4
_STEEP_DB = 6
_SHARE_OF_LINKS = 0.85
_LEAST_SAMPLES = 12
_MOST_USERS = 256
_LEAST_SLOTS = 16
_MISMATCH_DISTANCE = 0.07
_OVER_CHANCE = 4
_MOST_BEAMS = 16
_LATER_SLOTS = 1000


class PowerDecay:
    """Each link's power in the quarters of each slot and subband axis. Over paths and taps it decays."""

    def __init__(self, file: ChannelFile) -> None:
        self._file = file
        self._axes = [axis for kind in ("slot", "subband") for axis, name in enumerate(file.axes) if name == kind]
        self._sizes = [file.shape[axis] for axis in self._axes]
        self._users = slice(None, None, -(-file.users // _MOST_USERS))
        links = file.size("bs"), _QUARTERS, len(range(file.users)[self._users])
        # The carriers that are made of paths need no check.
        checked_axes = [
            axis for axis in self._axes[: len(self._axes) - (file.delays is not None)] if file.shape[axis] > 1
        ]
        self._power = {axis: np.zeros(links) for axis in checked_axes}

    def add(self, bs: int, first: int, energy: Floats) -> None:
        """energy: (slot, subband, user), from the slot `first` on."""
        if not self._power:
            return
        rows = energy.reshape(-1, energy.shape[-1])[:, self._users]
        places = np.unravel_index(first * energy.shape[1] + np.arange(len(rows)), self._sizes)
        for axis, place, size in zip(self._axes, places, self._sizes, strict=True):
            if axis in self._power:
                parts = min(size, _QUARTERS)
                counts = np.diff(-(-np.arange(parts + 1) * size // parts))
                self._power[axis][bs, :parts] += (
                    (np.arange(parts)[:, None] == place * parts // size) @ rows / counts[:, None]
                )

    def steep(self) -> dict[int, float]:
        """Axis → the median fall in dB from its first half to its end, where that is steep on nearly every link."""
        found: dict[int, float] = {}
        for axis, power in self._power.items():
            parts = min(self._file.shape[axis], _QUARTERS)
            falls_db = [_fall_db(power[:, start], power[:, parts - 1]) for start in range(parts // 2)]
            samples = self._file.size("antenna") * self._file.size("slot") * self._file.size("subband") // parts
            for fall_db in falls_db:
                enough = len(fall_db) > 1 and len(fall_db) * samples >= _LEAST_SAMPLES
                if enough and np.median(fall_db) > _STEEP_DB and (fall_db > 1).mean() >= _SHARE_OF_LINKS:
                    found[axis] = max(found.get(axis, 0), float(np.median(fall_db)))
        return found


def _fall_db(start: Floats, end: Floats) -> Floats:
    """Of the links that have power. Absent paths are zeros, so the fall is cut at 100 dB."""
    has_power = (np.maximum(start, end) > 0) & np.isfinite(start) & np.isfinite(end)
    start = start[has_power]
    end = end[has_power]
    top = np.maximum(start, end)
    fall_db: Floats = 10 * np.log10(np.maximum(start / top, 1e-10) / np.maximum(end / top, 1e-10))
    return fall_db


class WarmupMismatch:
    """One BS's angular power spectrum in the warm-up's even slots, in its odd ones, and after the warm-up."""

    def __init__(self, file: ChannelFile, warmup: int) -> None:
        self._file = file
        self._warmup = warmup
        self._enough_slots = min(warmup, file.size("slot") - warmup) >= _LEAST_SLOTS
        self._step = max(file.size("slot") // _LATER_SLOTS, 1)
        self._power = np.zeros((3, file.users, min(file.size("antenna"), _MOST_BEAMS)))
        self._counts = np.zeros(3)

    def add(self, first: int, channels: Complexes) -> None:
        if not self._enough_slots:
            return
        by_slot = channels.reshape(-1, self._file.size("subband"), *channels.shape[1:])
        slots = first + np.arange(len(by_slot))
        early = slots < self._warmup
        groups = early & (slots % 2 == 0), early & (slots % 2 == 1), ~early & (slots % self._step == 0)
        for group, chosen in enumerate(groups):
            if chosen.any():
                beams = np.fft.fft(by_slot[chosen, ..., :_MOST_BEAMS])
                self._power[group] += (np.abs(beams) ** 2).sum(axis=(0, 1))
                self._counts[group] += chosen.sum()

    def distance(self) -> Floats:
        """(user,): from the warm-up to the rest, from 0 to 1. It is 0 where fading alone may explain it."""
        if not self._counts.all():
            return np.zeros(self._file.users)
        even, odd, later = self._power / self._counts[:, None, None]
        with np.errstate(all="ignore"):
            apart = _distance((even + odd) / 2, later)
            by_chance = _distance(even, odd)
            return np.where(apart > _OVER_CHANCE * by_chance, apart, 0.0)


def _distance(first: Floats, second: Floats) -> Floats:
    distance: Floats = np.abs(first - second).sum(axis=1) / (first + second).sum(axis=1)
    return distance


def is_mismatched(distances: Floats) -> bool:
    return bool(len(distances)) and float(distances.mean()) > _MISMATCH_DISTANCE
