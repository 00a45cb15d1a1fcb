"""The channels that a run would draw, in the native form: for `draw`, and as the file of `joulebeam channels`."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...agents.radio.sources import open_source
from ...common.algebra.arrays import Complexes
from ...common.checks.arguments import whole_number
from ...common.checks.errors import InputError
from ...common.files.channels.opening import EXPORT_FORMAT, EXPORT_MARKER
from ...common.model.scenario import Scenario
from ...common.radio.geometry import site_positions
from ...common.radio.placement import user_positions
from ...common.run.job import Job
from ..results.output import add_array, atomic_file
from .prepare import prepare
from .request import Request


def simulated_job(request: Request, drop: int) -> Job:
    if not 0 <= whole_number("drop", drop) < 10**6:
        raise InputError(f"drop must be from 0 to 999999, not {drop}")
    return prepare(replace(request, channels_only=True)).job


def native_shape(scenario: Scenario) -> tuple[int, ...]:
    network = scenario.network
    return scenario.slots, *network.bands.public_shape(network.cells, *network.places.shape, network.antennas)


def native_blocks(job: Job, drop: int) -> Iterator[Complexes]:
    """H, in the job's blocks of slots."""
    network = job.scenario.network
    sources = [open_source(job, bs, drop) for bs in range(network.cells)]
    for slots in job.blocks():
        csi = np.stack([source.read(slots.start, len(slots)) for source in sources], axis=1)
        yield network.bands.to_public(network.padded(network.physical(csi), axis=-2))


def export_channels(request: Request, drop: int, out: Path, overwrite: bool) -> tuple[int, ...]:
    """Write the .npz file, and return the shape of its H."""
    if out.suffix.lower() != ".npz":
        raise InputError(f"{out} must end in .npz")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another name, or pass --overwrite")
    job = simulated_job(request, drop)
    scenario, network = job.scenario, job.scenario.network
    gains = np.array([open_source(job, bs, drop).statistics().gains for bs in range(network.cells)])
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(network.padded(gains * network.noise_w))
    beside = {
        "gain_db": gain_db,
        "bs_xyz": site_positions(scenario, drop),
        "ue_xyz": user_positions(scenario, drop),
        "users_per_cell": np.array(network.users),
        EXPORT_MARKER: np.array(EXPORT_FORMAT),
    }
    with atomic_file(out) as file, zipfile.ZipFile(file, "w") as archive:
        add_array(
            archive, "H", native_shape(scenario), complex, (block.tobytes() for block in native_blocks(job, drop))
        )
        for name, array in beside.items():
            add_array(archive, name, array.shape, array.dtype, [array.tobytes()])
    return native_shape(scenario)
