"""`joulebeam split`: one file for each BS, so that a host gets only its own CSI."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.checks.errors import InputError
from ...common.files.channels.opening import SPLIT_FORMAT, SPLIT_MARKER
from ...common.files.channels.reader import ChannelFile, ChannelReader
from ..inputs.prepare import build_job
from ..inputs.request import Request
from ..results.output import add_array, staged


def split_channels(request: Request, out: Path, overwrite: bool) -> list[Path]:
    job, _ = build_job(replace(request, channels_only=True))
    file, scenario = job.channels, job.scenario
    assert file is not None
    if file.size("bs") < scenario.cells:
        raise InputError(f"{file.title} is split already")
    names = [f"bs{bs}.npz" for bs in range(scenario.cells)]
    (sizes, layout) = _leading_axes(file)
    with staged(out, names, overwrite) as stage:
        for bs, name in enumerate(names):
            reader = ChannelReader(file, bs)
            note = {"format": 1, "bs": bs, "users": scenario.users, "user_order": file.user_order} | layout
            text = np.array(json.dumps(note | {"scale_db": file.scale_db, "noise_normalised": file.noise_normalised}))
            with zipfile.ZipFile(stage / name, "w") as archive:
                chunks = (block.astype(reader.dtype).tobytes() for _, block in reader.blocks())
                add_array(archive, "H", (*sizes, sum(scenario.users), scenario.antennas), reader.dtype, chunks)
                add_array(archive, SPLIT_MARKER, (), text.dtype, [text.tobytes()])
    return [out / name for name in names]


def _leading_axes(file: ChannelFile) -> tuple[list[int], dict[str, Any]]:
    """The sizes before (user, antenna), and what the file must say of them. Plain slots need no more than format 1."""
    if file.size("subband") > 1:
        return [file.size("slot"), file.size("subband")], {"format": SPLIT_FORMAT, "axes": ["slot", "subband"]}
    if file.carrier_axis is None:
        return [file.size("slot")], {}
    slots = [axis for axis, name in enumerate(file.axes) if name == "slot"]
    layout = {"format": SPLIT_FORMAT, "axes": ["slot"] * len(slots), "carrier_axis": 1 + slots.index(file.carrier_axis)}
    return [file.shape[axis] for axis in slots], layout
