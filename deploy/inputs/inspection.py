"""`joulebeam inspect`: what a channel file holds, and how it would be read."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.checks.notices import some
from ...common.files.channels.file_patterns import find_files
from ...common.files.channels.reader import ChannelFile
from ...common.files.formats.array_files import file_variables
from ...common.files.formats.lazy_array import LazyArray
from .channel_inputs import FileInput
from .plausibility import serving_snr_db
from .prepare import build_job
from .request import Request


def slot_meaning(file: ChannelFile) -> str:
    """What a slot is, and any assumption that the reader makes."""
    assumed = f"; {file.assumed}" if file.assumed else ""
    if file.carrier_axis is not None:
        return f"; a slot is one subcarrier at one instant (--subbands keeps an instant's together){assumed}"
    return f"; a slot has {file.size('subband')} subbands" * (file.size("subband") > 1) + assumed


def _described(array: LazyArray) -> str:
    if array.problem:
        return array.problem.partition(": ")[0].partition(". ")[0]
    cells = f", of which the first {sum(map(len, array.cells))} axes are cells" * bool(array.cells)
    return f"{array.shape} {array.dtype.name if array.numeric else 'not numbers'}{cells}"


def inspect_channels(request: Request) -> Iterator[str]:
    """Lines of text. The variables come first, so they show even if the layout is then refused."""
    assert request.channels is not None
    paths, _ = find_files(request.channels.files)
    yield paths[0] + (f", the first of {len(paths)} files" if len(paths) > 1 else "")
    for name, array in file_variables(Path(paths[0])).items():
        if not (array.alias and name.endswith("/value")):  # Octave's variables are listed by their own names
            yield f"  {name or '(the array)'}: {_described(array)}"
    job, channel_input = build_job(replace(request, channels_only=True))
    assert isinstance(channel_input, FileInput) and channel_input.scan is not None
    file, scenario, scan = channel_input.file, job.scenario, channel_input.scan
    yield f"read {file.names[0] or 'the array'} as " + ", ".join(
        f"{a}={n}" for a, n in zip(file.axes, file.shape, strict=True)
    )
    yield f"  base stations: {scenario.cells}, with {scenario.antennas} antennas each"
    yield f"  users in each cell: {some(scenario.users, 20)}" + (
        " (by their strongest BS)" if len(file.user_order or ()) == file.users else ""
    )
    yield f"  slots: {file.size('slot')}, of which the first {job.warmup} are warm-up{slot_meaning(file)}"
    if scan.odd_warmup:
        yield "  the warm-up is unlike the later slots: if the slots are subcarriers, read them as subbands"
    if channel_input.positions(scenario):
        yield "  positions of the sites and users, for the report's map"
    scale = f", scaled by {file.scale_db:g} dB" if file.scale_db else ""
    unit = "already divided by the noise" if file.noise_normalised else "linear amplitude with path loss"
    yield f"  {'y = hᴴx' if file.hermitian else 'y = Σ H x'}, {unit}{scale}"
    if len(scan.gains) == scenario.cells and len(
        snr := serving_snr_db(scenario, scan.gains * file.power_scale(scenario.noise_w))
    ):
        spread = f"{snr.min():.1f} to {snr.max():.1f} dB, median {np.median(snr):.1f}"
        yield f"  serving SNR per antenna at full power: {spread}"
