"""Opens channel files: finds them, picks the variable and names its axes. Nothing is guessed from sizes."""

import json
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...checks.arguments import number_array, whole_number
from ...checks.errors import InputError, check_format, unknown
from ...model.scenario import Scenario
from ..formats.array_files import file_variables, naming_read_errors
from ..formats.lazy_array import LazyArray, in_memory
from ..formats.variable_choice import cell_axis_names, choose_variable
from . import deepmimo
from .axis_roles import ChannelVariable
from .file_patterns import find_files
from .presets import NATIVE_AXES, PRESETS
from .reader import ChannelFile

ARRAY_TITLE = "the channels array"
EXPORT_MARKER, EXPORT_FORMAT = "joulebeam_format", 1
SPLIT_MARKER, SPLIT_FORMAT = "joulebeam_split", 2


@dataclass(frozen=True)
class Channels:
    """A channel file, and how to read it, for `channels=`. A field that is None comes from the preset.

    Args:
        files: One path, a list with one for each BS, a pattern with `{bs}` and perhaps `{user}` where the numbers
            stand, or the array itself.
        warmup: How many of the first slots give the statistics, and are not scored.
        preset: The layout of a known tool, such as "sionna-rt".
        axes: What each axis runs over, such as "slot,bs,cell,user,antenna".
        variable: The array's name in the file.
        hermitian: The file holds h with y = hᴴx, and not H with y = Σ H[n]·x[n].
        scale_db: This is added to every link's gain.
        noise_normalised: The file is divided by the noise's standard deviation, for powers in W.
        attach: "order" takes the users cell by cell, and "strongest" gives each to its strongest BS.
        subbands: A preset's subcarriers are the subbands of one slot.

    >>> from joulebeam import Channels, draw, run
    >>> channels = Channels(draw("paper", overrides={"slots": 30}), warmup=20)
    >>> run("paper", channels=channels, schemes=["zf"], in_process=True)["schemes"]["zf"]["scored_slots"]
    10
    """

    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | NDArray[Any]
    _: KW_ONLY
    warmup: int | None = None
    preset: str | None = None
    axes: str | None = None
    variable: str | None = None
    hermitian: bool | None = None
    scale_db: float | None = None
    noise_normalised: bool | None = None
    attach: str | None = None
    subbands: bool | None = None


@dataclass(frozen=True)
class OpenedChannels:
    file: ChannelFile
    users: tuple[int, ...] | None
    """Users in each cell, if the file itself says."""
    attach_strongest: bool


def open_channels(channels: Channels, bandwidth_hz: float = Scenario.bandwidth_hz) -> OpenedChannels:
    """The bandwidth is that of a frequency response that is made of paths."""
    options = _with_preset(channels)
    array = number_array("channels", options.files) if hasattr(options.files, "__array__") else None
    paths, grid = find_files(options.files) if array is None else ([ARRAY_TITLE], {})
    found = [file_variables(Path(path)) for path in paths] if array is None else [{"": in_memory(array)}]
    if SPLIT_MARKER in found[0]:
        return _open_split_files(paths, found, channels)
    from_deepmimo = options.preset == "deepmimo"
    usual = ("H", deepmimo.CHANNELS) if from_deepmimo else ("H",)
    chosen = [choose_variable(path, arrays, options.variable, usual) for path, arrays in zip(paths, found, strict=True)]
    name, first = chosen[0]
    cell_axes = cell_axis_names(options.variable, found[0])
    if from_deepmimo and channels.axes is None:
        options = replace(options, axes=deepmimo.preset_axes(first, PRESETS["deepmimo"]["axes"]))
    if from_deepmimo and not cell_axes:
        cell_axes = deepmimo.cell_axes(name, first, options.axes or "", grid)
    variable = ChannelVariable(paths[0], found[0], name, first, cell_axes, grid, options.axes, options.preset)
    roles = variable.axis_roles(subbands=bool(options.subbands), attached=options.attach is not None)
    _require_equal([roles.common_shape(array) for _, array in chosen], paths, "shape")
    file = ChannelFile(
        paths,
        [name for name, _ in chosen],
        list(grid.values()),
        [*grid, *roles.axes],
        [*grid.values(), *roles.shape],
        bool(options.hermitian),
        options.scale_db or 0.0,
        bool(options.noise_normalised),
        carrier_axis=None if roles.carrier_axis is None else len(grid) + roles.carrier_axis,
        view=roles.view,
        delays=roles.delays,
        array=array,
    )
    if roles.delays is not None:
        made = f"{roles.shape[-1]} carriers over bandwidth_hz are made of the paths in {name} and their {roles.delays}"
        file = replace(file, bandwidth_hz=bandwidth_hz, assumed=f"{made} (path:N in --axes makes N)")
    elif from_deepmimo and options.scale_db is None:
        file = deepmimo.rescaled(file, found[0], first, roles.terms)
    counts = (file.size("user"),) * file.size("cell") if "cell" in file.axes else None
    if counts and EXPORT_MARKER in found[0]:
        with naming_read_errors(paths[0]):
            check_format(found[0][EXPORT_MARKER].whole().item(), EXPORT_FORMAT, paths[0])
            counts = tuple(found[0]["users_per_cell"].whole().ravel().tolist())
    return OpenedChannels(file, counts, options.attach == "strongest")


def _with_preset(channels: Channels) -> Channels:
    if channels.attach is not None:
        channels = replace(channels, attach=str(channels.attach).strip().lower())
    if channels.preset is not None:
        preset = str(channels.preset).strip().lower()
        if preset not in PRESETS:
            raise unknown("preset", str(channels.preset), PRESETS)
        unset = {key: value for key, value in PRESETS[preset].items() if getattr(channels, key) is None}
        channels = replace(channels, preset=preset, **unset)
    if not isinstance(channels.axes, str | None):
        raise InputError(f"axes must be one string, such as '{NATIVE_AXES}'")
    if channels.attach not in (None, "order", "strongest"):
        raise unknown("--attach rule", str(channels.attach), ("order", "strongest"))
    if channels.warmup is not None:
        whole_number("warmup", channels.warmup)
    if not isinstance(channels.variable, str | None):
        raise InputError(f"variable must be a name, not {channels.variable!r}")
    if not isinstance(channels.scale_db, Real | None) or not abs(channels.scale_db or 0) <= 400:
        raise InputError(f"--scale-db {channels.scale_db} is not between -400 and 400")
    return channels


def _require_equal(values: Sequence[object], paths: Sequence[str], what: str) -> None:
    for path, value in zip(paths, values, strict=True):
        if value != values[0]:
            raise InputError(f"{path} has the {what} {value}, and {paths[0]} has {values[0]}: they must agree")


def _open_split_files(paths: list[str], found: list[dict[str, LazyArray]], channels: Channels) -> OpenedChannels:
    """Files from `joulebeam split` describe themselves. There may be one of them, or all."""
    if replace(channels, warmup=None) != Channels(channels.files):
        raise InputError(f"{paths[0]} comes from `joulebeam split` and carries its own layout: drop the layout flags")
    notes = []
    stations = []
    for path, arrays in zip(paths, found, strict=True):
        if SPLIT_MARKER not in arrays:
            raise InputError(f"{path} does not come from `joulebeam split`, as {paths[0]} does")
        with naming_read_errors(path):
            note = json.loads(str(arrays[SPLIT_MARKER].whole()))
            check_format(note["format"], SPLIT_FORMAT, path)
            stations.append(int(note.pop("bs")))
            notes.append(note | {"shape": list(arrays["H"].shape)})
    _require_equal(notes, paths, "layout")
    note = notes[0]
    if len(paths) > 1 and sorted(stations) != list(range(len(note["users"]))):
        raise InputError(f"the files hold the BSs {sorted(stations)}: give one for each of the {len(note['users'])}")
    axes = note.get("axes", ["slot"])
    file = ChannelFile(
        [path for _, path in sorted(zip(stations, paths, strict=True))],
        ["H"] * len(paths),
        [len(paths)],
        ["bs", *axes, "user", "antenna"],
        [len(paths), *note["shape"]],
        carrier_axis=note.get("carrier_axis"),
        scale_db=note["scale_db"],
        noise_normalised=note["noise_normalised"],
        split=True,
        split_order=note.get("user_order"),
        first_bs=min(stations),
    )
    return OpenedChannels(file, tuple(note["users"]), attach_strongest=False)
