"""NumPy's .npy and .npz files."""

import math
import os
import shutil
import struct
import tempfile
import weakref
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...checks.errors import InputError
from .lazy_array import LazyArray, from_raw_bytes, unreadable, unreadable_candidate, with_complex_fields
from .unsupported import PYTORCH

_MAX_INFLATED_BYTES = 2**33
_ENCRYPTED = 1
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


class _Handle:
    """A file that stays open for as long as an array needs it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        weakref.finalize(self, file.close)


def _header(file: IO[bytes], size: int, where: str) -> tuple[tuple[int, ...], np.dtype[Any], str, int]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read(file)
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and (needed > size or min(shape, default=0) < 0):
        raise InputError(f"{where} is cut off: its shape {shape} needs {needed} bytes, and it has {size}")
    return shape, dtype, "F" if fortran else "C", file.tell()


def _array(
    locate: Callable[[], tuple[IO[bytes], int]], shape: tuple[int, ...], dtype: np.dtype[Any], order: str
) -> LazyArray:
    if dtype.hasobject:
        return unreadable("holds Python objects. Pickled objects are never opened: save plain arrays of numbers", shape)
    return with_complex_fields(from_raw_bytes(locate, shape, dtype, order))


def npy_array(path: Path) -> LazyArray:
    handle = _Handle(path.open("rb"))
    shape, dtype, order, offset = _header(handle.file, path.stat().st_size, str(path))
    return _array(lambda: (handle.file, offset), shape, dtype, order)


def npz_variables(path: Path) -> dict[str, LazyArray]:
    handles = [_Handle(path.open("rb"))]

    def locate(member: zipfile.ZipInfo, offset: int) -> tuple[IO[bytes], int]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as source:
            if member.compress_type == zipfile.ZIP_STORED:
                while source.read(2**20):  # to the end, where zipfile checks the CRC
                    pass
                lengths = struct.unpack("<HH", os.pread(handles[0].file.fileno(), 4, member.header_offset + 26))
                return handles[0].file, member.header_offset + 30 + sum(lengths) + offset
            if member.file_size > _MAX_INFLATED_BYTES:
                raise InputError(f"{path}: {member.filename} unpacks to over 8 GiB: save it uncompressed")
            handles.append(_Handle(tempfile.TemporaryFile()))  # noqa: SIM115
            shutil.copyfileobj(source, handles[-1].file)
            handles[-1].file.flush()
            return handles[-1].file, offset

    found = {}
    with zipfile.ZipFile(path) as archive:
        _refuse_other_archives(path, archive.namelist())
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name == member.filename or name.startswith("__MACOSX/"):
                continue
            if member.flag_bits & _ENCRYPTED or member.compress_type not in _METHODS:
                found[name] = unreadable_candidate(
                    "is encrypted, or packed in a way that is not read: save it with numpy.savez"
                )
            else:
                with archive.open(member) as file:
                    shape, dtype, order, offset = _header(file, member.file_size, f"{path}: {name}")
                at = partial(locate, member, offset)
                found[name] = _array(at, shape, dtype, order)
    return found


def _refuse_other_archives(path: Path, members: list[str]) -> None:
    if any(name.endswith(".npy") for name in members) or not members:
        return
    if any(name.endswith("data.pkl") for name in members):
        raise InputError(f"{path} {PYTORCH}")
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{path} is a workbook or a document: give a table of gains, as .xlsx or CSV, with --gains")
    raise InputError(f"{path} is a zip archive with no .npy file in it: unpack it, and give the file that it holds")
