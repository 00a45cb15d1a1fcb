"""From what the user says of a channel file to a settled layout. Nothing is guessed from sizes."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..arguments import number_array, whole_number
from ..errors import InputError, check_format, unknown
from ..notices import collect_notices, notice, some
from .channels import ChannelFile
from .formats import reading, variables
from .naming import find_files
from .stored import Stored, held

NATIVE_AXES = "slot,bs,cell,user,antenna"
ARRAY_TITLE = "the channels array"
EXPORT_MARKER, EXPORT_FORMAT = "joulebeam_format", 1
SPLIT_MARKER, SPLIT_FORMAT = "joulebeam_split", 2
_NATIVE_SUBBAND_AXES = "slot,subband,bs,cell,user,antenna"
_AXES = ("slot", "subband", "bs", "cell", "user", "antenna", "_")
_LIMITS = {"bs": 10_000, "antenna": 4096, "user": 20_000, "slot": 10**10, "subband": 1024}
_MAX_SLOT_VALUES = 2**24

PRESETS: dict[str, dict[str, Any]] = {
    "native": {"axes": NATIVE_AXES},
    "sionna-rt": {"axes": "user,_,bs,antenna,slot,slot"},
    "sionna-phy": {"axes": "_,user,_,bs,antenna,slot,slot"},
    "deepmimo": {"axes": "user,_,antenna,slot", "attach": "strongest"},
    "quadriga": {"axes": "user,bs,_,antenna,slot,slot"},
    # The book's code divides by the noise in mW, and our powers are in W.
    "mimobook": {
        "axes": "antenna,slot,user,cell,bs",
        "hermitian": True,
        "noise_normalised": True,
        "scale_db": 30.0,
    },
    "eefair": {"axes": "antenna,user,cell,bs", "hermitian": True},
    "sumrate": {"axes": "_,antenna,user,bs", "noise_normalised": True},
}
_WITH_SUBBANDS = {
    "user,_,bs,antenna,slot,slot": "user,_,bs,antenna,slot,subband",
    "_,user,_,bs,antenna,slot,slot": "_,user,_,bs,antenna,slot,subband",
    "user,_,antenna,slot": "user,_,antenna,subband",
    "user,bs,_,antenna,slot,slot": "user,bs,_,antenna,subband,slot",
}
"""The presets' axes that take subcarriers as slots, and the same with those as subbands."""


@dataclass(frozen=True)
class Channels:
    """A channel file, and how to read it. Each field is a flag of `joulebeam run`.

    `files` is one path, a list with one file for each BS, or a pattern with `{bs}` and perhaps
    `{user}` where the numbers stand. From Python it may be the array itself. A field that is None
    comes from the preset.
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
class Layout:
    file: ChannelFile
    users: tuple[int, ...] | None
    """Users in each cell, if the file itself says."""
    attach_strongest: bool


def settle_layout(channels: Channels) -> Layout:
    options = _with_preset(channels)
    array = number_array("channels", options.files) if hasattr(options.files, "__array__") else None
    paths, grid = find_files(options.files) if array is None else ([ARRAY_TITLE], {})
    found = [variables(Path(path)) for path in paths] if array is None else [{"": held(array)}]
    if SPLIT_MARKER in found[0]:
        return _split_layout(paths, found, channels)
    names = [_choose(path, arrays, options.variable) for path, arrays in zip(paths, found, strict=True)]
    arrays = [each[name] for each, name in zip(found, names, strict=True)]
    _require_equal([array.shape for array in arrays], paths, "shape")
    axes, shape, carrier_axis = _axes_with_carriers(paths[0], arrays[0], options, list(grid))
    file = ChannelFile(
        paths,
        names,
        list(grid.values()),
        [*grid, *axes],
        [*grid.values(), *shape],
        bool(options.hermitian),
        options.scale_db or 0.0,
        bool(options.noise_normalised),
        carrier_axis=None if carrier_axis is None else len(grid) + carrier_axis,
        array=array,
    )
    _check_sizes(file)
    if options.preset == "deepmimo" and options.scale_db is None:
        carriers = file.size("subband") if "subband" in file.axes else file.size("slot")
        file = replace(file, scale_db=10 * math.log10(carriers))
        notice(
            f"DeepMIMO divides the power by its number of subcarriers, which is taken to be the {carriers} in the "
            f"file (--scale-db {file.scale_db:.4g}): if you saved only some, give 10·log10 of the total instead"
        )
    counts = (file.size("user"),) * file.size("cell") if "cell" in file.axes else None
    if counts and EXPORT_MARKER in found[0]:
        with reading(paths[0]):
            check_format(found[0][EXPORT_MARKER].whole().item(), EXPORT_FORMAT, paths[0])
            counts = tuple(found[0]["users_per_cell"].whole().ravel().tolist())
    return Layout(file, counts, options.attach == "strongest")


def _with_preset(channels: Channels) -> Channels:
    if channels.preset is not None:
        if str(channels.preset) not in PRESETS:
            raise unknown("preset", str(channels.preset), PRESETS)
        unset = {key: value for key, value in PRESETS[channels.preset].items() if getattr(channels, key) is None}
        channels = replace(channels, **unset)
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


def _choose(path: str, arrays: dict[str, Stored], wanted: str | None) -> str:
    if wanted is not None and "" not in arrays:
        name = wanted.lstrip("/")
        if name not in arrays:
            raise InputError(f"{path}: {unknown('variable', wanted, arrays)}")
    elif "H" in arrays or len(arrays) == 1:
        name = "H" if "H" in arrays else next(iter(arrays))
    else:
        real = [n for n, a in arrays.items() if a.numeric and len(a.shape) > 1 and math.prod(a.shape) > 1]
        likely = [n for n in real if arrays[n].dtype.kind == "c"] or real
        if len(likely) != 1:
            choices = some([f"{n} {a.shape}" for n, a in arrays.items()]) or "nothing"
            raise InputError(f"{path} holds {choices}: name the complex channel array with --variable")
        name = likely[0]
    if not arrays[name].numeric:
        raise InputError(
            f"{path}: {name or 'the array'} is not a plain array of numbers. Pickled objects are never opened, "
            "and the cells of a MATLAB cell array must all have one size"
        )
    return name


def _axes_with_carriers(
    path: str, array: Stored, options: Channels, outer: list[str]
) -> tuple[list[str], list[int], int | None]:
    """The axes and the shape in each file, and the slot axis that is known to run over subcarriers."""
    given = options.axes and options.axes.replace(" ", "").lower()
    if given in (None, NATIVE_AXES) and len(array.shape) == 6 and not outer:
        given = _NATIVE_SUBBAND_AXES
    wide = _WITH_SUBBANDS.get(given or "") if options.preset or "slot,slot" in (given or "") else None
    if options.subbands and wide is None and "subband" not in (given or ""):
        raise InputError("--subbands is for a preset with subcarriers: else name that axis subband in --axes")
    axes, shape = _inner_axes(path, array, given, outer)
    if wide is None:
        return axes, shape, None
    with collect_notices(quiet=True):
        wide_axes, _ = _inner_axes(path, array, wide, outer)
    return (wide_axes, shape, None) if options.subbands else (axes, shape, wide_axes.index("subband"))


def _inner_axes(path: str, array: Stored, given: str | None, outer: list[str]) -> tuple[list[str], list[int]]:
    """The axes and the shape of the array in each file, less those that the grid of files supplies."""
    names = [name.strip().lower() for name in (given or NATIVE_AXES).split(",")]
    for name in names:
        if name not in _AXES:
            raise unknown("axis", name, _AXES)
        if names.count(name) > 1 and name not in ("slot", "_"):
            raise InputError(f"--axes names '{name}' twice: only slot and _ may repeat")
    shape = list(array.shape)
    if len(shape) == len(names) and all(n == 1 for name, n in zip(names, shape, strict=True) if name in outer):
        names = ["_" if name in outer else name for name in names]
    else:
        names = [name for name in names if name not in outer]
    if array.matlab and given and len(shape) < len(names):
        if dropped := [name for name in names[len(shape) :] if name not in ("slot", "subband", "_")]:
            notice(f"{path} has no axis for {some(dropped)}, so the size is 1 (MATLAB drops such axes at the end)")
        shape += [1] * (len(names) - len(shape))
    if len(shape) != len(names):
        fitting = [name for name, preset in PRESETS.items() if preset["axes"].count(",") + 1 == len(shape)]
        raise InputError(
            f"{path} has {len(shape)} axes, {array.shape}, and {','.join(names)} names {len(names)}: "
            f"its axes must be named with --axes, or by a --preset ({', '.join(fitting or PRESETS)})"
        )
    for axis, (name, size) in enumerate(zip(names, shape, strict=True)):
        if size == 0 or (name == "_" and size != 1):
            cure = "it is empty" if size == 0 else "'_' is for size 1: check --axes (a user has one antenna)"
            raise InputError(f"{path}: axis {axis} of {array.shape} has size {size}: {cure}")
    return names, shape


def _check_sizes(file: ChannelFile) -> None:
    if "cell" in file.axes and file.size("cell") != file.size("bs"):
        raise InputError(f"{file.title} has {file.size('bs')} BSs and {file.size('cell')} cells: check --axes")
    for axis, limit in _LIMITS.items():
        if (size := file.users if axis == "user" else file.size(axis)) > limit:
            raise InputError(f"{file.title}: {size} along '{axis}' is over the limit of {limit}: check --axes")
    if file.size("subband") * file.users * file.size("antenna") > _MAX_SLOT_VALUES:
        raise InputError(
            f"{file.title}: subbands × users × antennas is over the limit of {_MAX_SLOT_VALUES}: check --axes"
        )


def _require_equal(values: Sequence[object], paths: Sequence[str], what: str) -> None:
    for path, value in zip(paths, values, strict=True):
        if value != values[0]:
            raise InputError(f"{path} has the {what} {value}, and {paths[0]} has {values[0]}: they must agree")


def _split_layout(paths: list[str], found: list[dict[str, Stored]], channels: Channels) -> Layout:
    """Files from `joulebeam split` describe themselves. There may be one of them, or all."""
    if replace(channels, warmup=None) != Channels(channels.files):
        raise InputError(f"{paths[0]} comes from `joulebeam split` and carries its own layout: drop the layout flags")
    notes, stations = [], []
    for path, arrays in zip(paths, found, strict=True):
        if SPLIT_MARKER not in arrays:
            raise InputError(f"{path} does not come from `joulebeam split`, as {paths[0]} does")
        with reading(path):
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
        first_bs=min(stations),
    )
    return Layout(file, tuple(note["users"]), attach_strongest=False)
