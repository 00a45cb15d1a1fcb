"""Writers of the formats that no Python library here writes. The layouts are those of MATLAB's and Octave's files."""

import struct
import zlib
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


def _octave_array(name, value):
    """The bytes of an array, and by how many Octave overstates their number. A list of letters is a column."""
    if isinstance(value, dict):
        fields = [_octave_array("", each) for each in value.values()]
        kind, shape, excess = 2, (1, 1), sum(each for _, each in fields)
        names = b"".join(field.encode().ljust(64, b"\0") for field in value)
        body = struct.pack("<HHI", 5, 4, 64) + _element(1, names) + b"".join(data for data, _ in fields)
    elif isinstance(value, list):
        kind, shape, excess = 4, (len(value), 1), 4
        body = struct.pack("<HH4s", 16, len(value), "".join(value).encode())
    else:
        kind, shape, excess = 0x806, value.shape, 0
        body = _element(9, value.real.tobytes("F")) + _element(9, value.imag.tobytes("F"))
    head = _element(6, struct.pack("<II", kind, 1)) + _element(5, np.int32(shape).tobytes())
    data = head + _element(1, name.encode()) + body
    return struct.pack("<II", 14, len(data) + excess) + data, excess


def _octave_v5(path, variables, compress):
    """As `save -v6`, or compressed as `save -v7`."""
    arrays = [_octave_array(name, value)[0] for name, value in variables.items()]
    if compress:
        arrays = [struct.pack("<II", 15, len(packed)) + packed for packed in map(zlib.compress, arrays)]
    Path(path).write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(arrays))


def _cells(shape, item):
    cells = np.empty(shape, dtype=object)
    for place in np.ndindex(shape):
        cells[place] = item(*place)
    return cells


@pytest.fixture
def write(here):
    return SimpleNamespace(
        v5=savemat, v73=_mat73, octave=_octave, octave_v5=_octave_v5, add_object=_add_object, cells=_cells
    )


@pytest.fixture(params=["v5", "v73", "octave"])
def save(request, write):
    """Each way of saving a MATLAB workspace."""
    return getattr(write, request.param)
