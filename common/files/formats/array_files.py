"""The variables of a .npy, .npz, .mat or HDF5 file. The kind is told by the content, not by the name."""

import errno
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from ...checks.errors import InputError, RunError
from .lazy_array import LazyArray
from .mat5 import mat5_variables
from .numpy_files import npy_array, npz_variables
from .unsupported import unsupported_format

_HDF5_SIGNATURE = b"\x89HDF"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_FAULTS_OF_THE_MACHINE = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT, errno.ENOMEM)
_FAULTS_OF_THE_PATH = (
    errno.ENOENT,
    errno.EACCES,
    errno.EPERM,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.ELOOP,
    errno.ESPIPE,
    errno.ENAMETOOLONG,
)


@contextmanager
def naming_read_errors(path: object) -> Iterator[None]:
    """Every library has its own exceptions for a damaged file. Here they all become one."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except ImportError as error:
        raise RunError(f"reading {path} needs a library that fails to import ({error}): install it again") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (*_FAULTS_OF_THE_PATH, *_FAULTS_OF_THE_MACHINE):
            kind = InputError if error.errno in _FAULTS_OF_THE_PATH else RunError
            raise kind(f"cannot read {path}: {os.strerror(error.errno or 0)}") from None
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        if isinstance(error, NotImplementedError):
            raise InputError(f"{path} needs something that is not supported ({detail}): save it again") from None
        raise InputError(f"{path} is damaged or cut off ({detail}): copy or save it again") from None


def file_variables(path: Path, needed: Collection[str] | None = None) -> dict[str, LazyArray]:
    """Name → array. The one array of a .npy file has the empty name. With `needed`, others may be left out."""
    with naming_read_errors(path):
        kind, start = _kind(path)
        if kind == "npy":
            return {"": npy_array(path)}
        if kind == "npz":
            return npz_variables(path)
        if kind == "mat5":
            return mat5_variables(path, needed)
        if kind == "hdf5":
            return _hdf5_variables(path, needed, matlab=start.startswith(b"MATLAB"))
    unknown = f"is {'not' if start else 'empty, not'} a .npy, .npz, .mat (v5 to v7.3) or HDF5 file"
    if path.suffix.lower() in _TEXT_SUFFIXES:
        unknown += ": give a table of path gains with --gains"
    elif path.suffix.lower() == ".mat":
        unknown += ": write it with `save -v7`"
    raise InputError(f"{path} {unsupported_format(start) or unknown}")


def holds_arrays(path: Path) -> bool:
    """Whether this is a file for `file_variables` to read or to name, and no table."""
    if not path.is_file():  # a pipe can be read only once
        return False
    with naming_read_errors(path):
        kind, start = _kind(path)
    if kind == "npz":
        return path.suffix.lower() in (".npz", ".pt", ".pth") or b".npy" in start
    return kind is not None or (unsupported_format(start) is not None and path.suffix.lower() not in _TEXT_SUFFIXES)


def _kind(path: Path) -> tuple[str | None, bytes]:
    with path.open("rb") as file:
        start = file.read(128)
        if start.startswith(npy.MAGIC_PREFIX):
            return "npy", start
        if start.startswith(b"PK"):
            return "npz", start
        if start[124:] in (b"\0\1IM", b"\1\0MI"):
            return "mat5", start
        return ("hdf5" if _is_hdf5(file) else None), start


def _is_hdf5(file: IO[bytes]) -> bool:
    """The signature follows a user block, of no bytes or of 512 times a power of two."""
    at, size = 0, os.fstat(file.fileno()).st_size
    while at < size and os.pread(file.fileno(), len(_HDF5_SIGNATURE), at) != _HDF5_SIGNATURE:
        at = max(2 * at, 512)
    return at < size


def _hdf5_variables(path: Path, needed: Collection[str] | None, *, matlab: bool) -> dict[str, LazyArray]:
    try:
        from .hdf5 import hdf5_variables
    except Exception as error:  # a build for another NumPy raises ValueError
        cure = "`pip install --force-reinstall h5py`"
        raise RunError(f"reading {path} needs h5py, which fails to import ({error}): try {cure}") from None
    return hdf5_variables(path, needed, matlab=matlab)
