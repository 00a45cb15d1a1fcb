"""Writers of the formats that no Python library here writes. The layouts are those of MATLAB's and Octave's files."""

import struct
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def _numbers(values):
    turned = np.ascontiguousarray(np.atleast_2d(values).T)
    return turned.view([("real", float), ("imag", float)]) if turned.dtype.kind == "c" else turned


def _mat73(path, variables):
    """A dict is a struct, and an array of objects is a cell array."""
    numbers = count()

    def put(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for field, each in value.items():
                put(item, field, each)
        elif np.asarray(value).dtype == object:
            item = group.create_dataset(name, value.T.shape, h5py.ref_dtype)
            for place, cell in np.ndenumerate(value):
                item[place[::-1]] = put(file.require_group("#refs#"), str(next(numbers)), cell).ref
        else:
            item = group.create_dataset(name, data=_numbers(value))
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _octave(path, variables):
    """As `save -hdf5`."""

    def put(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, dict):
            kind, inside = "scalar struct", group.create_group("value")
            for field, each in value.items():
                put(inside, field, each)
        elif np.asarray(value).dtype == object:
            kind, inside = "cell", group.create_group("value")
            inside["dims"] = value.shape[::-1]
            for number, cell in enumerate(value.ravel(order="F")):
                put(inside, f"_{number}", cell)
        else:
            kind, group["value"] = "complex matrix" if np.iscomplexobj(value) else "matrix", _numbers(value)
        group["type"] = np.bytes_(kind)

    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            put(file, name, value)


def _element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _add_object(path, name):
    """A string or a table in a v5 file: an array of class 17, which has no sizes."""
    words = b"".join(_element(1, word) for word in (name.encode(), b"MCOS", b"string"))
    with Path(path).open("ab") as file:
        file.write(_element(14, _element(6, struct.pack("<II", 17, 0)) + words + _element(14, b"")))


def _cells(shape, item):
    cells = np.empty(shape, dtype=object)
    for place in np.ndindex(shape):
        cells[place] = item(*place)
    return cells


@pytest.fixture
def write(here):
    return SimpleNamespace(v5=savemat, v73=_mat73, octave=_octave, add_object=_add_object, cells=_cells)


@pytest.fixture(params=["v5", "v73", "octave"])
def save(request, write):
    """Each way of saving a MATLAB workspace."""
    return getattr(write, request.param)
