"""One pass over a channel file before a run: it finds bad numbers, the mean gains and the users' cells."""

import json
import os
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...common.algebra.arrays import Floats, norm2
from ...common.checks.errors import InputError
from ...common.files.channels.opening import OpenedChannels
from ...common.files.channels.reader import ChannelFile, ChannelReader
from .slot_axis_checks import PowerDecay, WarmupMismatch, is_mismatched


@dataclass(frozen=True, eq=False)
class FileScan:
    gains: Floats
    """(bs, user): mean |H|² per antenna over all slots, at the file's own scale."""
    early_gains: Floats
    """The same over the slots that give the statistics."""
    peak: float
    real_valued: bool
    steep_falls: dict[int, float]
    """Axis → dB, for each slot or subband axis along which the power of nearly every link falls steeply."""
    odd_warmup: bool
    """The early slots have their power in other directions than the later ones."""
    attached_by_warmup: bool = False
    """Each user went to the BS that is strongest in the early slots."""


def scan_file(file: ChannelFile, warmup: int) -> FileScan:
    if file.array is not None:
        return _scan(file, max(warmup, 1))
    stamps = tuple((stat.st_mtime_ns, stat.st_size) for stat in map(os.stat, file.paths))
    return _cached_scan(json.dumps(file.to_json()), max(warmup, 1), stamps)


@lru_cache(maxsize=4)
def _cached_scan(described: str, early_slots: int, _stamps: object) -> FileScan:
    """Each point of a sweep asks for it."""
    return _scan(ChannelFile(**json.loads(described)), early_slots)


def _scan(file: ChannelFile, early_slots: int) -> FileScan:
    slots = file.size("slot")
    antennas = file.size("antenna")
    total, early = np.zeros((2, file.size("bs"), file.users))
    peak = 0.0
    real_valued = True
    decay = PowerDecay(file)
    distances = np.zeros_like(total)
    for bs in range(file.size("bs")):
        mismatch = WarmupMismatch(file, early_slots)
        for first, channels in ChannelReader(file, file.first_bs + bs).blocks():
            with np.errstate(over="ignore", invalid="ignore"):
                by_subband = norm2(channels).reshape(-1, file.size("subband"), file.users) / antennas
                energy = by_subband.mean(axis=1)
                total[bs] += energy.sum(axis=0)
                early[bs] += energy[: max(early_slots - first, 0)].sum(axis=0)
                decay.add(bs, first, by_subband)
                mismatch.add(first, channels)
            peak = max(peak, float(energy.max()))
            real_valued = real_valued and not channels.imag.any()
        distances[bs] = mismatch.distance()
    return FileScan(
        total / slots, early / early_slots, peak, real_valued, decay.steep(), is_mismatched(distances[total > 0])
    )


def assign_cells(
    opened: OpenedChannels, scan: FileScan, users_per_cell: object
) -> tuple[ChannelFile, tuple[int, ...], FileScan]:
    """The file with its users in cell order, the number in each cell, and the scan in that order."""
    file = opened.file
    cells = opened.file.size("bs")
    if opened.attach_strongest:
        # By the early slots alone, so that no later slot can change an earlier beam.
        serving = scan.early_gains.argmax(axis=0)
        order = np.argsort(serving, kind="stable")
        counts = tuple(np.bincount(serving, minlength=cells).tolist())
        scan = replace(scan, gains=scan.gains[:, order], attached_by_warmup=True)
        return replace(file, user_order=order.tolist()), counts, scan
    if opened.users is not None:
        wanted = users_per_cell if isinstance(users_per_cell, list) else list(opened.users)
        if "cell" in file.axes and (real := _unpadded(file, scan, wanted)) is not None:
            return replace(file, user_order=real), tuple(wanted), replace(scan, gains=scan.gains[:, real])
        return file, (file.size("user"),) * cells if "cell" in file.axes else opened.users, scan
    if isinstance(users_per_cell, list):
        whole = all(isinstance(count, int) for count in users_per_cell)
        if not whole or len(users_per_cell) != cells or sum(users_per_cell) != file.users:
            raise InputError(
                f"users_per_cell must share out the {file.users} users of {file.title} among {cells} cells"
            )
        return file, tuple(users_per_cell), scan
    if file.users % cells:
        raise InputError(
            f"{file.title}: {file.users} users do not make {cells} equal cells: "
            "use --attach strongest, or --set 'users_per_cell=[...]', or check --axes"
        )
    return file, (file.users // cells,) * cells, scan


def _unpadded(file: ChannelFile, scan: FileScan, counts: list[Any]) -> list[int] | None:
    """The file's users that are real, if these counts leave out some, and only all-zero ones."""
    size = file.size("user")
    if len(counts) != file.size("cell") or not all(isinstance(count, int) and 0 <= count <= size for count in counts):
        return None
    real = (np.arange(size) < np.array(counts)[:, None]).ravel()
    return None if real.all() or not real.any() or scan.gains[:, ~real].any() else np.flatnonzero(real).tolist()
